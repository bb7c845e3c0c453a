"""Runs one node by its name: `ros2 run graspline node NAME`, or `python -m graspline.launcher.nodes NAME`."""

import sys
from importlib import import_module

from grasp_common.types.status import GrasplineError, unknown_name

EXIT_MISCONFIGURED = 2  # The launcher stops the whole graph.
EXIT_NOT_INSTALLED = 3  # The launcher goes on without the node.

# The module of each node, which has a `main`. A planner that is not listed gets the generic node.
NODES = {
    "execution": "grasp_execution.ros.iiwa_node",
    "moveit": "grasp_execution.moveit.node",
    "perception": "grasp_perception.ros.node",
    "ranking": "graspline.ros.plan_grasp_node",
    "sim": "sim_bridge.ros.node",
    "transfer": "grasp_planners.ros.transfer_node",
    "viewer": "graspline.ros.viewer_node",
}


def main() -> None:
    """Runs the node that the first argument names. The exit code tells the launcher why it could not run."""
    name = sys.argv.pop(1) if len(sys.argv) > 1 else ""
    try:
        _run(name)
    except GrasplineError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(EXIT_MISCONFIGURED)
    except ModuleNotFoundError as error:
        from graspline.cli.install_hints import install_hint

        print(f"The node {name} cannot run. {install_hint(error.name or '')}", file=sys.stderr)
        sys.exit(EXIT_NOT_INSTALLED)
    except KeyboardInterrupt:
        pass


def _run(name: str) -> None:
    """Imports only what this one node needs, and runs it."""
    if name == "moveit":
        import_module("graspline.launcher.hardware").check_installed()
    if name in NODES:
        import_module(NODES[name]).main()
        return
    from grasp_planners.registry import planner_names

    if name not in planner_names():
        raise unknown_name("node", name, {*NODES, *planner_names()})
    import_module("grasp_planners.ros.planner_node").main(name)


if __name__ == "__main__":
    main()
