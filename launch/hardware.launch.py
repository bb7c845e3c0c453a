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
    "cell": ("iiwa14", "iiwa14, panda, or your copy of one of those parameter files."),
    "plan_only": ("", "false lets the arm move. Empty: as the cell's file says, or else true."),
    "gripper": ("pg70", "A preset or a gripper file, unless the cell's file names one."),
    "cloud_topics": ("camera/points", "The cameras' topics, with commas between them."),
    "camera_pose": ("", "The hand-eye transform: x y z qx qy qz qw. Empty: from the cell's file, or TF."),
    "sim": ("false", "Run the simulator in place of the iiwa's driver and the camera."),
    "use_sim_time": ("false", "Follow /clock. sim:=true implies it."),
    "namespace": ("", "The namespace of our nodes. The driver's is the cell's robot_namespace."),
    "rviz": ("false", "Open RViz."),
    "viewer": ("false", "Serve the browser viewer, on loopback."),
}


def nodes(context):
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}

    def flag(name):
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    hardware.check_installed()
    cell, namespace = hardware.find_cell(given["cell"]), given["namespace"]
    robot = hardware.execution_parameters(cell, namespace)
    gripper, base = str(robot.get("gripper", given["gripper"])), robot.get("base_frame", BASE_FRAME)
    driver = posixpath.join("/", namespace, str(robot.get("robot_namespace") or "")).rstrip("/")
    use_sim_time = flag("sim") or flag("use_sim_time")

    planning = {
        "params": str(cell),
        "gripper": gripper,
        "fixed_frame": base,
        "up_frame": base,
        "use_sim_time": str(use_sim_time).lower(),
    }
    # These come after the file, so that no file can overrule plan_only:=true.
    asked = {"gripper": gripper, "use_sim_time": use_sim_time}
    if given["plan_only"]:
        asked["plan_only"] = flag("plan_only")
    if given["camera_pose"]:
        asked["camera_pose"] = hardware.parse_numbers("camera_pose", given["camera_pose"])
    actions = [node("moveit", "execution", namespace, [str(cell), asked])]
    if flag("sim"):
        planning |= {"cloud_topics": f"{driver}/camera/points", "capture_service": f"{driver}/sim/capture"}
        actions.append(node("sim", "sim", driver, [{"gripper": gripper}, str(cell)]))
    source = AnyLaunchDescriptionSource(str(share_dir() / "launch" / "planning.launch.yaml"))
    include = IncludeLaunchDescription(source, launch_arguments=planning.items())
    return [*actions, GroupAction([SetRemap("robot_description", f"{driver}/robot_description"), include])]


def node(kind, name, namespace, parameters):
    """Never respawned: after a crash, a person decides whether the arm may move again."""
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
