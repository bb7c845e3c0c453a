"""Describes the public surface of the graspline that is on the path, as flat facts: {"what": value}.

test_released_surface.py compares these facts with the ones in released/, which this file wrote at the
release: `python surface_probe.py PART CHECKOUT released/PART.json`. It therefore enters graspline only by
public doors, and does not care in which module a class lives or what an internal class is called.
"""

import dataclasses
import dis
import enum
import inspect
import io
import json
import pkgutil
import re
import runpy
import sys
import typing
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

FUNCTIONS = [
    "graspline:correspond",
    "graspline:load_cloud",
    "graspline:load_gripper",
    "graspline:load_mesh",
    "graspline:plan",
    "graspline:segment",
    "graspline:stitch",
    "graspline:teach",
    "graspline.conventions:from_convention",
    "graspline.conventions:to_convention",
    "graspline.pictures:draw_result",
    "graspline.pictures:save_picture",
    "graspline.pictures.dimensions:save_drawing",
    "graspline.teaching:prepare",
    "grasp_execution.clearing:clear_table",
    "grasp_execution.moveit.grasps:grasp_to_moveit",
    "sim_bridge.description:robot_urdf",
]
# These are public with their constructors and all their members.
CLASSES = [
    "graspline:Cloud",
    "graspline:Cone",
    "graspline:Grasp",
    "graspline:GrasplineError",
    "graspline:InputError",
    "graspline:PlanResult",
    "graspline:Status",
    "graspline:Target",
    "graspline.client:GraspClient",
    "graspline.client:PlanReply",
    "graspline.client:TaskReply",
    "sim_bridge.settings:SimSettings",
]
# Of these classes, only the members that the docs and examples name are public. A class that had no public
# name is given by a way to it: "f > a" is the type of the field `a` of what `f` returns.
MEMBERS = {
    "graspline.benchmarks.rig:Rig": ["__init__", "__enter__", "__exit__", "robot", "eyes", "reset"],
    "graspline:load_gripper >": ["T_flange_tcp", "linkage"],
    "graspline:load_gripper > linkage": ["joint_names"],
    "graspline:segment >": ["labels", "scene"],
    "graspline:segment > scene": ["T_cloud_scene", "up", "estimated"],
    "graspline:plan > shapes": ["kind", "object_id", "points", "error"],
    "graspline:teach >": ["save"],
    "graspline.teaching:prepare >": ["vertices", "faces", "regions", "colours", "region_at", "teach"],
    "grasp_execution.clearing:clear_table >": ["outcome", "message", "picked", "attempts"],
    "grasp_execution.robot:Robot": [],
}
ENUMS = ["graspline:Status", "graspline.client:GraspClient.pick > outcome"]
COMMANDS = [
    *("demo", "doctor", "launch", "plan", "teach", "transfer", "view"),
    *("bench clearance", "bench clutter", "bench segmentation", "bench soak", "bench speed"),
    *("bench stability", "bench superquadric", "bench transfer"),
]
PLANNERS = ["surface", "spectgrasp", "locomo", "superquadric", "geograsp", "transfer"]
NODES = ["perception", "ranking", "execution", "sim", "viewer", *PLANNERS]
GRIPPERS = ["allegro", "panda", "pg70", "pg70_wide", "robotiq_2f85", "robotiq_3f"]


class Caught(BaseException):
    """Stops a command or a node once it is built and before it runs. It carries what was built."""


def python_facts(_checkout):
    facts = {}
    for name in FUNCTIONS:
        facts |= signature_facts(name, resolve(name))
    for name in CLASSES:
        kind = resolve(name)
        facts[f"{name} ancestry includes"] = [base.__name__ for base in kind.__mro__ if is_public_base(base)]
        if not issubclass(kind, enum.Enum):
            facts |= member_facts(name, kind, members_of(kind))
    for name, members in MEMBERS.items():
        facts |= member_facts(name, resolve(name), members)
    for name in ENUMS:
        facts |= {f"{name} {member.name}": member.value for member in resolve(name)}
    for name in GRIPPERS:
        linkage = resolve("graspline:load_gripper")(name).linkage
        facts[f"gripper {name} joint_names"] = " ".join(linkage.joint_names) if linkage else ""
    facts["graspline.__all__ includes"] = list(import_module("graspline").__all__)
    return facts


def resolve(name):
    path, returns, field = name.partition(" >")
    found = pkgutil.resolve_name(path)
    if returns:
        found = typing.get_type_hints(found)["return"]
    if field:
        found = typing.get_type_hints(found)[field.strip()]
    while typing.get_args(found):  # `X | None` and `tuple[X, ...]` both stand for X
        found = typing.get_args(found)[0]
    return found


def is_public_base(base):
    return base.__module__ == "builtins" or any(name.endswith(f":{base.__name__}") for name in CLASSES)


def members_of(kind):
    """The public methods, properties, fields and attributes of a class, without Python's own."""
    special = ("__init__", "__len__", "__enter__", "__exit__")
    names = set()
    for base in kind.__mro__:
        if base.__module__ == "builtins" or base.__name__ == "Settings":
            continue
        names |= set(vars(base))
        names |= (
            {field.name for field in dataclasses.fields(base)} if dataclasses.is_dataclass(base) else set()
        )
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            steps = dis.get_instructions(constructor)
            names |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return sorted(name for name in names if name in special or not name.startswith("_"))


def member_facts(name, kind, wanted):
    facts = {name: "class"}
    present = members_of(kind)
    for member in (member for member in wanted if member in present):
        value = inspect.getattr_static(kind, member, None)
        if inspect.isfunction(value) and member != "__exit__":
            facts |= signature_facts(f"{name} .{member}", value)
        else:
            facts[f"{name} .{member}"] = "member"
    return facts


def signature_facts(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    facts = {f"{name} requires": [each.name for each in named if each.default is each.empty]}
    for position, parameter in enumerate(named):
        key = f"{name}({parameter.name})"
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts[f"{key} position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts[key] = "by name"
        if parameter.default is not parameter.empty:
            facts[f"{key} default"] = repr(parameter.default)
    return facts


def command_facts(_checkout):
    import typer

    from graspline.cli import main

    build = typer.main.get_command

    def catch(app):
        raise Caught(build(app))

    facts = {}
    for name in COMMANDS:
        try:
            with mock.patch("typer.main.get_command", catch), suppress(SystemExit):
                main(name.split())
        except Caught as caught:
            facts |= option_facts(name, *caught.args)
    return facts


def option_facts(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    facts = {f"{name} requires": []}
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"argument {arguments.index(parameter) + 1}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.required:
            facts[f"{name} requires"].append(spellings[0])
        for spelling in spellings:
            key = f"{name} {spelling}"
            repeats = parameter.multiple or parameter.nargs == -1
            facts[key] = "flag" if getattr(parameter, "is_flag", False) else "values" if repeats else "value"
            if not parameter.required:
                facts[f"{key} default"] = str(parameter.default)
            limits = getattr(parameter, "type", parameter)  # where typer keeps them depends on its version
            facts[f"{key} range"] = [getattr(limits, end, None) for end in ("min", "max")]
    for word, subcommand in getattr(command, "commands", {}).items():
        facts |= option_facts(f"{name} {word}", subcommand)
    return facts


def launch_facts(checkout):
    from graspline.cli import main

    facts = {}
    for file in ("planning", "planners", "sim"):
        with redirect_stdout(io.StringIO()) as listing, suppress(SystemExit):
            main(["launch", file, "--show-args"])
        for name, default in re.findall(r"^(\w+):=(.*)$", listing.getvalue(), re.MULTILINE):
            facts[f"{file} {name}"] = re.sub(r".*/config/", "config/", default)

    # ROS's launcher is not among the wheels, so the Python launch file declares its arguments to a mock.
    modules = ["launch", "launch_ros", "launch_ros.actions", "launch.actions", "launch.conditions"]
    modules += ["launch.launch_description_sources", "launch.substitutions"]
    launcher = mock.MagicMock()
    sys.modules.update(dict.fromkeys(modules, launcher))
    try:
        runpy.run_path(str(checkout / "launch" / "hardware.launch.py"))["generate_launch_description"]()
    finally:
        for module in modules:
            del sys.modules[module]
    for call in launcher.DeclareLaunchArgument.call_args_list:
        facts[f"hardware {call.args[0]}"] = call.kwargs["default_value"]
    return facts


def message_facts(checkout):
    """From the definitions, since the installed messages may have been built before the last edit."""
    facts = {}
    sections = {".msg": [""], ".srv": [" request", " response"], ".action": [" goal", " result", " feedback"]}
    for path in sorted((checkout / "interfaces" / "graspline_msgs").glob("*/*")):
        if path.suffix not in sections:
            continue
        text = re.sub(r"#.*", "", path.read_text())
        for section, body in zip(sections[path.suffix], text.split("---"), strict=True):
            facts[f"{path.name}{section}"] = "defined"
            for kind, name, value in re.findall(r"^(\S+) +(\w+)(.*)$", body, re.MULTILINE):
                facts[f"{path.name}{section} {name}"] = f"{kind} {value.replace(' ', '')}".strip()
    return facts


def parameter_facts(checkout):
    """Builds each node as `ros2 run graspline node NAME` does. It ends ROS, so give it its own process."""
    import rclpy
    from rclpy.executors import Executor

    def catch(_executor, node):
        raise Caught(node)

    facts = {}
    for name in NODES:
        sys.argv = ["node", name, *(["--ros-args", "-p", "port:=0"] if name == "viewer" else [])]
        try:
            with mock.patch.object(Executor, "add_node", catch):
                runpy.run_path(str(checkout / "scripts" / "node"))
        except Caught as caught:
            facts |= node_facts(*caught.args)
        rclpy.try_shutdown()
    del facts["viewer port default"]  # it was overridden; the launch argument viewer_port has the default
    return facts | moveit_facts()


def node_facts(node):
    facts = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if name == "start_type_description_service":  # rclpy's own, and not in every release of ROS
            continue
        key = f"{node.get_name()} {name}"
        descriptor = node.describe_parameter(name)
        facts[f"{key} default"] = parameter.value
        if not descriptor.read_only:
            facts[f"{key} can be set"] = True
        for limits in (*descriptor.integer_range, *descriptor.floating_point_range):
            facts[f"{key} range"] = [limits.from_value, limits.to_value]
        if choices := descriptor.additional_constraints.partition(": ")[2]:
            facts[f"{key} choice includes"] = choices.split(", ")
    return facts


def moveit_facts():
    """The MoveIt node cannot be built without control_msgs, so this reads every setting of its package."""
    package = import_module("grasp_execution.moveit")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        with suppress(ImportError):
            import_module(module.name)
    settings_class = next(
        base for base in resolve("sim_bridge.settings:SimSettings").__mro__ if base.__name__ == "Settings"
    )
    facts = {}
    kinds = [settings_class]
    for kind in kinds:
        kinds += kind.__subclasses__()
        if kind.__module__.startswith(package.__name__):
            facts |= {f"moveit {name} default": value for name, value in vars(kind()).items()}
    return facts


def graph_facts(node):
    """The services, actions and topics that `node` can see in a running graph, with their types."""
    from rclpy.action import get_action_server_names_and_types_by_node

    facts = {}
    for peer in node.get_node_names_and_namespaces():
        offers = {
            "service": node.get_service_names_and_types_by_node(*peer),
            "action": get_action_server_names_and_types_by_node(node, *peer),
            "publishes": node.get_publisher_names_and_types_by_node(*peer),
            "subscribes": node.get_subscriber_names_and_types_by_node(*peer),
        }
        for role, names in offers.items():
            facts |= {f"{role} {name}": " ".join(types) for name, types in names}
    return facts


PARTS = {
    "python": python_facts,
    "commands": command_facts,
    "launch": launch_facts,
    "messages": message_facts,
    "parameters": parameter_facts,
}

if __name__ == "__main__":
    part, checkout, output = sys.argv[1:]
    found = PARTS[part](Path(checkout))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()]
    Path(output).write_text("{\n" + ",\n".join(lines) + "\n}\n")
