"""The demo: the launched graph clears the simulated table, tote or shelf."""

import time
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from graspline_msgs.action import ClearTable
from graspline_msgs.srv import GetObjects
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from std_srvs.srv import Trigger

from grasp_common.gripper import load_gripper
from grasp_common.ros.calls import succeeded
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import InputError
from grasp_planners.registry import planners_for
from graspline.client import GraspClient, TaskReply
from graspline.launcher.graph import interrupt_on_termination
from graspline.launcher.private import private_graph
from graspline.launcher.scope import BOOLEANS
from sim_bridge.settings import SimSettings

ANIMATION_TIMEOUT = 600.0  # s allowed for drawing the animation
LIVE_VIEWS = ("gui", "rviz", "viewer")  # with any of these launch arguments the arm moves in real time
PLACES = {"table": "on the table", "tote": "in the tote", "shelf": "on the shelf"}
DEFAULT_VIEWER_PORT = "8080"  # as in planning.launch.yaml


def run_demo(arguments: Mapping[str, str], planner: str, animation: Path) -> bool:
    """Runs the demo, and returns whether every object has ended in the bin by the simulator's own account.

    Args:
        arguments: Launch arguments of sim.launch.yaml, by name.
        planner: The planner's name, or "auto".
        animation: The GIF file to write, unless `arguments` names another, or "" for none.
    """
    # These two refuse a missing package, or a planner that cannot serve the gripper, before anything starts.
    import_module("sim_bridge.simulation")
    planners_for(PlanRequest(load_gripper(arguments.get("gripper", "pg70")), planner))
    layout = SimSettings().updated(
        {name: arguments[name] for name in ("scene", "camera") if name in arguments}
    )
    place = PLACES[layout.scene]
    values = _launch_values(arguments, animation)
    console = Console(highlight=False, markup=False, soft_wrap=True)
    started = time.monotonic()
    interrupt_on_termination()
    with private_graph("sim", values) as running:
        console.print(f"Starting the graph in ROS domain {running.domain}. A first run also compiles.")
        running.wait_until_ready(robot=True)
        client = running.client
        if "viewer" in running.graph.pids:
            console.print(f"Watch at http://127.0.0.1:{values.get('viewer_port', DEFAULT_VIEWER_PORT)}")
        names = _whereabouts(client).on_table
        console.print(
            f"Ready after {time.monotonic() - started:.0f} s. {place.capitalize()}: {', '.join(names)}."
        )
        reply = _clear_with_progress_bar(client, planner, len(names), console)
        console.print(reply.message)
        if "sim" not in running.graph.pids:
            console.print(running.log_tail())
            return False
        if values["animation"]:
            saved = succeeded(
                client.call(Trigger, "sim/save_animation", Trigger.Request(), ANIMATION_TIMEOUT)
            )
            console.print(f"Animation: {saved.message}")
        objects = _whereabouts(client)
    _print_summary(console, objects, place, reply.attempts, time.monotonic() - started)
    return reply.success and not objects.on_table and not objects.elsewhere


def _launch_values(arguments: Mapping[str, str], animation: Path) -> dict[str, str]:
    """Returns the user's launch arguments, with the demo's speed and animation where they give none."""
    watched = any(BOOLEANS.get(arguments.get(name, "").lower()) for name in LIVE_VIEWS)
    values = {"speed": "1.0" if watched else "0.0", "animation": str(animation.resolve()), **arguments}
    if values["animation"] and not values["animation"].lower().endswith(".gif"):
        raise InputError(f"The animation is a .gif file, which {values['animation']} is not.")
    return values


def _whereabouts(client: GraspClient) -> GetObjects.Response:
    """Asks the simulator which objects are on the table, in the bin and elsewhere."""
    return succeeded(client.call(GetObjects, "sim/objects", GetObjects.Request()))


def _clear_with_progress_bar(client: GraspClient, planner: str, count: int, console: Console) -> TaskReply:
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as progress:
        task = progress.add_task("", total=count)

        def show(feedback: ClearTable.Feedback) -> None:
            progress.update(
                task, completed=feedback.picked, description=f"{feedback.phase} {feedback.message}"
            )
            if feedback.phase == "result":
                console.print(f"[{feedback.picked}/{count}] {feedback.message}")

        return client.clear_table(planner, feedback=show)


def _print_summary(
    console: Console, objects: GetObjects.Response, place: str, attempts: int, seconds: float
) -> None:
    if objects.on_table:
        console.print(f"Still {place}: {', '.join(objects.on_table)}.")
    if objects.elsewhere:
        console.print(f"Fallen: {', '.join(objects.elsewhere)}.")
    total = len(objects.in_bin) + len(objects.on_table) + len(objects.elsewhere)
    console.print(
        f"{len(objects.in_bin)} of {total} objects in the bin: {attempts} attempts, {seconds:.0f} s."
    )
