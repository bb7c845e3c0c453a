"""What the MoveIt back end is built from: descriptions, configurations, joint states and grasps."""

import shutil
import time
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from sensor_msgs.msg import JointState

from grasp_common.gripper import load_gripper
from grasp_common.iiwa import BASE_FRAME, JOINT_NAMES, urdf_path
from grasp_common.ros.geometry import point_from_ros, pose_from_ros, seconds_to_ros
from grasp_common.types.commands import RobotError
from grasp_common.types.status import InputError
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.grasps import grasp_to_moveit
from grasp_execution.moveit.joints import JointWatcher
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings, SafetySettings
from graspline.client import GraspClient
from graspline.launcher import hardware
from graspline.launcher.description import Description
from graspline.launcher.private import free_domain, stay_on_localhost

from support.cells import top_grasp
from support.graphs import eventually

PG70 = load_gripper("pg70")


def test_the_hand_and_a_wrist_camera_are_added_and_may_touch_the_wrist_only():
    def equipped(camera):
        description = RobotDescription(
            urdf_path().read_text(), MoveItConfig("iiwa14").srdf, ArmSettings(), BASE_FRAME
        )
        description.equip(PG70, HandSettings(), camera)
        return description

    camera = HandEyeSettings(camera_pose=(0.05, 0, 0, 0, 0, 0, 1))
    description = equipped(camera)
    pairs = ElementTree.fromstring(description.srdf).findall("disable_collisions")
    partners = {pair.get("link2") for pair in pairs if pair.get("link1") == "hand"}
    assert partners == {"camera_body", "lbr_link_6", "lbr_link_7"}
    assert "<inertial" in urdf_path().read_text() and "<inertial" not in description.urdf
    assert "camera_body" not in equipped(replace(camera, camera_parent=BASE_FRAME)).links


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The iiwa's configuration as a package of a sourced workspace."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    return shutil.copytree(MoveItConfig("iiwa14").folder, tmp_path / "share" / "my_moveit_config" / "config")


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (
            "joint_limits.yaml",
            "A3: {has_acceleration_limits: true",
            "A3: {x: 1",
            "A3.has_acceleration_limits",
        ),
        ("pilz_cartesian_limits.yaml", "max_trans_vel", "vel", "cartesian_limits.max_trans_vel"),
        ("pilz_cartesian_limits.yaml", "vel: 0.5", "vel: fast", "max_trans_vel must be a number"),
        ("kinematics.yaml", "arm:", "manipulator:", "arm.kinematics_solver"),
        ("moveit_controllers.yaml", ", lbr_A7]", "]", "no FollowJointTrajectory controller for lbr_A7"),
        ("iiwa14.srdf", '<group name="arm">', '<group name="arms">', "Did you mean 'arms'"),
        ("iiwa14.srdf", "</robot>", "", "not valid XML"),
    ],
)
def test_a_broken_configuration_names_its_cause(package, file, old, new, cause):
    (package / file).write_text((package / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        config = MoveItConfig("my_moveit_config")
        config.parameters(
            RobotDescription(urdf_path().read_text(), config.srdf, ArmSettings(), BASE_FRAME), False
        )
        config.check_limits(JOINT_NAMES)
        config.arm_actions(JOINT_NAMES)


def test_the_default_controller_is_taken_and_another_for_the_joints_that_it_lacks(package):
    (package / "moveit_controllers.yaml").write_text(
        """moveit_simple_controller_manager:
          controller_names: [spare, hand, scaled, rail]
          spare: {type: FollowJointTrajectory, action_ns: follow, joints: [a, b]}
          hand: {type: GripperCommand, action_ns: cmd, default: true, joints: [x]}
          scaled: {type: FollowJointTrajectory, action_ns: follow, default: true, joints: [a, b]}
          rail: {type: FollowJointTrajectory, joints: [x]}"""
    )
    actions = MoveItConfig("my_moveit_config").arm_actions(["x", "a", "b"])
    assert actions == [("scaled/follow", ["a", "b"]), ("rail", ["x"])]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: MoveItConfig("no_such_package"), "no folder, and no package"),
        (lambda: SafetySettings(workspace=(0, 1, 0, 1, 0, 1)), "lowest x, y, z"),
        (lambda: HandEyeSettings(camera_pose=(0, 0, 0, 0.1, 0.2, 0.3)), "qx, qy, qz, qw"),
        (lambda: HandEyeSettings(camera_pose=(0, 0, 0, 1, 0.05, 0, 0.3)), "unit quaternion"),
        (lambda: HandSettings(gripper_range=(0.1, 0.1)), "two different numbers"),
        (lambda: hardware.find_cell("pnada"), "Did you mean 'panda'"),
        (lambda: hardware.parse_numbers("camera_pose", "1 2 x"), "camera_pose must be numbers"),
    ],
)
def test_a_bad_setting_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_cell_whose_section_misses_the_node_is_refused(tmp_path):
    (path := tmp_path / "cell.yaml").write_text("execution:\n  ros__parameters: {group: left}\n")
    assert hardware.execution_parameters(path, "") == {"group": "left"}
    with pytest.raises(InputError, match="no section for /cell/execution"):
        hardware.execution_parameters(path, "cell")


def test_without_moveit_the_hardware_launch_says_what_to_install(monkeypatch):
    monkeypatch.setattr(hardware, "find_spec", lambda _: None)
    monkeypatch.setenv("AMENT_PREFIX_PATH", "")
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(InputError, match=r"apt install ros-jazzy-moveit-py .*ros-jazzy-pilz-industrial"):
        Description("hardware")


def test_a_moveit_grasp_has_the_mounting_links_pose():
    grasp = replace(top_grasp((0.5, 0.1, 0.03)), score=0.7)
    message = grasp_to_moveit(grasp, "panda", "base", gripper_joint="panda_finger_joint1")
    flange = pose_from_ros(message.grasp_pose.pose)
    np.testing.assert_allclose(flange[:3, 3], (0.5, 0.1, 0.03 + 0.1034))
    np.testing.assert_allclose(
        flange[:3, :3] @ (0.5**0.5, 0.5**0.5, 0), (0, 1, 0), atol=1e-9
    )  # the fingers' line
    moves = (message.pre_grasp_approach, message.post_grasp_retreat, message.post_place_retreat)
    np.testing.assert_allclose([point_from_ros(move.direction.vector)[2] for move in moves], (-1, 1, 1))
    assert (
        {move.direction.header.frame_id for move in moves} == {message.grasp_pose.header.frame_id} == {"base"}
    )
    opened = message.pre_grasp_posture.points[0]
    closed = message.grasp_posture.points[0]
    assert (*opened.positions, *closed.positions, *closed.effort, message.grasp_quality) == (0.04, 0, 20, 0.7)
    narrow = grasp_to_moveit(replace(grasp, opening=0.05), "panda", "base")
    assert list(narrow.pre_grasp_posture.points[0].positions) == pytest.approx([0.025])


def test_a_jointed_hands_moveit_grasp_has_its_joints():
    hand = load_gripper("allegro")
    grasp = top_grasp((0.5, 0, 0.1))
    with pytest.raises(InputError, match="not planned for allegro"):
        grasp_to_moveit(grasp, hand, "base")
    count = len(hand.linkage.joint_names)
    posture = grasp_to_moveit(
        replace(grasp, open_joints=(0,) * count, closed_joints=(1,) * count), hand, "base"
    ).grasp_posture
    assert (tuple(posture.joint_names), list(posture.points[0].positions)) == (
        hand.linkage.joint_names,
        [1] * count,
    )


def test_joint_states_that_are_missing_old_or_on_another_clock_are_refused():
    stay_on_localhost()
    with free_domain() as domain, GraspClient(domain_id=domain) as client:
        timeout = [0.05]
        watcher = JointWatcher(client.node, "joint_states", lambda: timeout[0])
        publisher = client.node.create_publisher(JointState, "joint_states", 10)

        def send(name, age):
            state = JointState(name=[name], position=[0.5])
            state.header.stamp = seconds_to_ros(time.time() - age)
            eventually(lambda: publisher.publish(state) or watcher.has_heard(name))

        send("arm", 0.0)
        send("finger", 1000.0)
        with pytest.raises(RobotError, match=r"not given the position of elbow\. It has: arm, finger"):
            watcher.positions(["elbow"])
        with pytest.raises(RobotError, match="/joint_states has been silent about arm"):
            time.sleep(0.2)
            watcher.positions(["arm"])
        timeout[0] = 100.0
        assert watcher.positions(["arm"]) == [0.5]
        assert "use_sim_time" in watcher.staleness(["arm", "finger"])
