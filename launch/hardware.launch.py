"""The planning graph, and the node that picks with a real arm through MoveIt. See docs/hardware.md."""

import posixpath

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetRemap

from grasp_common.iiwa import BASE_FRAME
from grasp_common.io.files import share_dir
from graspline.launcher import hardware
from launch import LaunchDescription

ARGUMENTS = {
    "cell": ("iiwa14", "iiwa14, panda, ur5e, or your copy of one of those parameter files."),
    "plan_only": ("", "false lets the arm move. Empty: as the cell's file says, or else true."),
    "gripper": ("pg70", "A preset or a gripper file, unless the cell's file names one."),
    "depth_topics": ("", "The cameras' depth images, with commas between them."),
    "cloud_topics": ("camera/points", "The cameras' clouds, with commas between them."),
    "camera_pose": ("", "The hand-eye transform: x y z qx qy qz qw. Empty: from the cell's file, or TF."),
    "continuous": ("false", "Plan on each new frame, and publish grasp_plan."),
    "sim": ("false", "Run the simulator in place of the iiwa's driver and the camera."),
    "use_sim_time": ("false", "Follow /clock. sim:=true implies it."),
    "namespace": ("", "The namespace of our nodes. The driver's is the cell's robot_namespace."),
    "rviz": ("false", "Open RViz."),
    "viewer": ("false", "Serve the browser viewer, on loopback."),
}


def nodes(context):
    """Returns the actions that start the graph. They depend on the arguments and on the cell's file."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}

    def flag(name):
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    hardware.check_installed()
    cell = hardware.find_cell(given["cell"])
    namespace = given["namespace"]
    from_cell = hardware.execution_parameters(cell, namespace)
    gripper = str(from_cell.get("gripper", given["gripper"]))
    base_frame = from_cell.get("base_frame", BASE_FRAME)
    driver_namespace = posixpath.join("/", namespace, str(from_cell.get("robot_namespace") or "")).rstrip("/")
    use_sim_time = flag("sim") or flag("use_sim_time")

    # These come after the file, so that no file can overrule plan_only:=true.
    overrides = {"gripper": gripper, "use_sim_time": use_sim_time}
    if given["plan_only"]:
        overrides["plan_only"] = flag("plan_only")
    if given["camera_pose"]:
        overrides["camera_pose"] = hardware.parse_numbers("camera_pose", given["camera_pose"])
    actions = [node("moveit", "execution", namespace, [str(cell), overrides])]

    planning_arguments = {
        "params": str(cell),
        "gripper": gripper,
        "fixed_frame": base_frame,
        "up_frame": base_frame,
        "use_sim_time": str(use_sim_time).lower(),
    }
    if flag("sim"):
        planning_arguments["cloud_topics"] = f"{driver_namespace}/camera/points"
        planning_arguments["capture_service"] = f"{driver_namespace}/sim/capture"
        actions.append(node("sim", "sim", driver_namespace, [{"gripper": gripper}, str(cell)]))
    return [*actions, planning_graph(planning_arguments, driver_namespace)]


def planning_graph(arguments, driver_namespace):
    """Includes planning.launch.yaml, which needs the driver's description to take the robot out of a view."""
    source = AnyLaunchDescriptionSource(str(share_dir() / "launch" / "planning.launch.yaml"))
    remap = SetRemap("robot_description", f"{driver_namespace}/robot_description")
    return GroupAction([remap, IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def node(kind, name, namespace, parameters):
    """Returns a node that is never respawned: after a crash, a person decides whether the arm may move."""
    return Node(
        package="graspline",
        executable="node",
        arguments=[kind],
        name=name,
        namespace=namespace,
        parameters=parameters,
        additional_env={"OPENBLAS_NUM_THREADS": "1"},
        output="screen",
    )


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=about)
        for name, (default, about) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
