"""The MoveIt back end on the doubles of moveit_py and of a controller, which moves the PyBullet arm."""

import time
from xml.etree import ElementTree

import numpy as np
from moveit.planning import MoveItPy

from grasp_common.iiwa import BASE_FRAME, JOINT_NAMES
from grasp_common.io.parameter_files import write_parameters
from grasp_common.types.commands import RobotError
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.hardware import Hardware
from grasp_execution.moveit.model import ArmModel
from grasp_execution.moveit.planner import MotionPlanner
from grasp_execution.moveit.robot import MoveItRobot
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings
from sim_bridge.world.physics import RATE

from support import ros2_control


class Cell:
    """The simulator as the arm's driver would show it."""

    def __init__(self, simulation, folder, monkeypatch):
        self.simulation = simulation
        self.controller = ros2_control.TrajectoryController(simulation, JOINT_NAMES)
        self.stale = ""
        self.readings = {}  # positions that are reported in place of the simulator's
        self._folder = folder
        self._monkeypatch = monkeypatch

    def start(self, urdf, arm=None, hand=None, gripper=None, base=BASE_FRAME, camera=None):
        """Returns the robot, as the node would build it."""
        arm = arm or ArmSettings()
        hand = hand or HandSettings()
        gripper = gripper or self.simulation.gripper
        config = MoveItConfig(arm.moveit_config)
        description = RobotDescription(urdf, config.srdf, arm, base)
        description.equip(gripper, hand, camera or HandEyeSettings())
        path = self._folder / "moveit.yaml"
        write_parameters(path, {"/**": config.parameters(description, False)})
        bound = type("Bound", (MoveItPy,), {"_joint_states": self.joint_states})
        self.moveit = bound(launch_params_filepaths=[str(path)])

        model = ArmModel(self.moveit.get_robot_model(), description, gripper, hand)
        actions = config.arm_actions(model.limits.names)
        ros2_control.serve(self._monkeypatch, {action.name: self.controller for action in actions})
        node = ros2_control.node_on(lambda: self.simulation.world.steps / RATE)
        hardware = Hardware(self, ros2_control.ActionArm(node, actions, config), self.simulation)
        self.planner = MotionPlanner(self.moveit, model, config.top_line_speed)
        return MoveItRobot(self.planner, hardware, config.joint_tolerance)

    def joint_states(self):
        state = self.simulation.joint_state()
        return dict(zip(state.names, state.positions, strict=True)) | self.readings

    def silence(self, names):
        return self.stale

    def positions(self, names):
        if self.stale:
            raise RobotError(self.stale)
        return np.array([self.joint_states()[name] for name in names])

    def objects(self):
        """The collision objects in MoveIt's world, and the attached ones."""
        with self.moveit.get_planning_scene_monitor().read_only() as scene:
            return set(scene._objects), set(scene.current_state._loads)

    def during(self, stage, action, delay=RATE // 4):
        """A report that calls `action` some steps into a stage, then leaves the back end time to see it."""
        world = self.simulation.world

        def report(progress):
            if progress.stage == stage:
                due = world.steps + delay
                world.on_step.append(lambda: world.steps == due and (action(), time.sleep(0.2)))

        return report

    def assert_still(self, joints=None):
        self.controller.join()
        joints = self.simulation.joint_positions() if joints is None else joints
        self.simulation.world.step(RATE // 4)
        np.testing.assert_allclose(self.simulation.joint_positions(), joints, atol=1e-3)


def without_hand(urdf):
    """As lbr_fri_ros2_stack describes the arm: with nothing on the flange."""
    robot = ElementTree.fromstring(urdf)
    for part in list(robot):
        if part.tag != "material" and not part.get("name").startswith("lbr_"):
            robot.remove(part)
    return ElementTree.tostring(robot, encoding="unicode")


def allow(robot, **changes):
    robot.settings = robot.settings.updated(changes)
