"""The execution node for a real arm: `ros2 run graspline node moveit`.

Serves pick and clear_table. In `robot_namespace` it subscribes to robot_description and joint_states, calls
the gripper's action, and runs MoveIt, which calls the arm's controller. Publishes the hand-eye transform on
/tf_static.
"""

import signal
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from graspline_msgs.action import ClearTable
from moveit.planning import MoveItPy
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import String

from grasp_common.io.parameter_files import write_parameters
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import ERROR, OK, PERIOD
from grasp_common.ros.node import run_node
from grasp_common.ros.tf import Broadcaster
from grasp_common.types.status import InputError
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.fingers import ActionFingers
from grasp_execution.moveit.joints import JointWatcher
from grasp_execution.moveit.robot import MoveItRobot
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings, SafetySettings
from grasp_execution.outcomes import PickResult, Report
from grasp_execution.pick import plan_only
from grasp_execution.robot import Robot
from grasp_execution.ros.node import ExecutionNode


class MoveItNode(ExecutionNode):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if self.gripper.fingers > 2:
            raise InputError(f"A gripper action drives one joint, which is too few for {self.gripper.name}.")
        self._arm = arm = self.declare(ArmSettings(), live=False).value
        self._hand = hand = self.declare(HandSettings(), live=False).value
        self._camera = camera = self.declare(HandEyeSettings(), live=False).value
        self._safety = self.declare(SafetySettings())
        self._config = MoveItConfig(arm.moveit_config)
        self._joints = JointWatcher(
            self, arm.in_namespace("joint_states"), lambda: self._safety.value.state_timeout
        )
        self._fingers = ActionFingers(
            self, arm.in_namespace(hand.gripper_action), self.gripper, hand, self._joints
        )
        self._urdf = ""
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._descriptions = self.create_subscription(
            String, arm.in_namespace("robot_description"), self._keep_description, qos.LATCHED
        )
        if (pose := camera.T_parent_camera) is not None:
            frames = (camera.camera_parent or arm.flange_link, camera.camera_frame)
            Broadcaster(self).send_static({frames: pose}, self.get_clock().now().to_msg())

    def connect_robot(self) -> Robot:
        self.wait_for(self._descriptions.topic_name, lambda: bool(self._urdf))
        description = RobotDescription(self._urdf, self._config.srdf, self._arm, self.cell.base_frame)
        description.equip(self.gripper, self._hand, self._camera)
        # The node keeps it for good, as MoveItPy's destructor crashes.
        self._moveit = self._start_moveit(description)
        robot = MoveItRobot(
            self._moveit,
            self._config,
            description,
            self.gripper,
            self._hand,
            self._joints,
            self._fingers,
            lambda: self._eyes.captured_at,
        )
        self._safety.on_change = lambda: setattr(robot, "settings", self._safety.value)
        self._safety.on_change()
        joints = [*robot.joint_names, self._hand.gripper_joint]
        for joint in joints:
            self.wait_for(f"{joint} on {self._joints.topic}", partial(self._joints.has_heard, joint))
        self.wait_for(f"{self._fingers.name} ({self._hand.gripper_interface})", self._fingers.is_connected)
        self.every(PERIOD, lambda: self._diagnose(joints))
        return robot

    def close(self) -> None:
        super().close()
        if self._scratch is not None:
            self._scratch.cleanup()

    def pick_once(self, report: Report, place: bool) -> PickResult:
        if not self._safety.value.plan_only:
            return super().pick_once(report, place)
        return plan_only(self.robot, self._eyes, self.pick_settings.value, self._cancel, report)

    def _clear_table(self, handle: ServerGoalHandle) -> ClearTable.Result:
        if self._safety.value.plan_only:
            raise InputError("plan_only is set, so the table cannot be cleared. A pick is planned and shown.")
        return super()._clear_table(handle)

    def _start_moveit(self, description: RobotDescription) -> Any:
        parameters = self._config.parameters(description, self.get_parameter("use_sim_time").value)
        namespace = self.resolve_topic_name(self._arm.in_namespace("moveit")).rpartition("/")[0]
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        self._scratch = tempfile.TemporaryDirectory(prefix="graspline-")
        # A file for every node of the process: with use_sim_time in a `config_dict`, MoveIt aborts.
        write_parameters(path := Path(self._scratch.name, "moveit.yaml"), {"/**": parameters})
        try:
            return MoveItPy(node_name="moveit", name_space=namespace, launch_params_filepaths=[str(path)])
        except RuntimeError as error:
            raise InputError(f"MoveIt did not start with {self._config.folder}: {error}") from None
        finally:
            # rclcpp's handlers would shut MoveIt down on Ctrl-C before it could stop the arm.
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _keep_description(self, message: String) -> None:
        self._urdf = message.data

    def _diagnose(self, joints: list[str]) -> None:
        stale, mode = self._joints.staleness(joints), "plan only" if self._safety.value.plan_only else "live"
        self.diagnostics.report("robot", ERROR if stale else OK, stale or f"Connected, {mode}.", log=False)


def main() -> NoReturn:
    run_node(MoveItNode)
