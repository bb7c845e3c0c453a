"""The execution node for a real arm: `ros2 run graspline node moveit`.

It offers all that `grasp_execution.ros.node` lists. In `robot_namespace` it subscribes to
robot_description and joint_states, runs MoveIt, and calls the actions of the arm's and the gripper's
controllers. It publishes the hand-eye transform on /tf_static.
"""

import signal
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from moveit.planning import MoveItPy
from std_msgs.msg import String

from grasp_common.io.parameter_files import write_parameters
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import ERROR, OK, PERIOD
from grasp_common.ros.node import run_node
from grasp_common.ros.tf import Broadcaster
from grasp_common.types.status import InputError
from grasp_execution.moveit.arm import ActionArm
from grasp_execution.moveit.backlog import Backlog
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.controller import Controller
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.fingers import ActionFingers
from grasp_execution.moveit.hardware import Hardware
from grasp_execution.moveit.joints import JointWatcher
from grasp_execution.moveit.model import ArmModel
from grasp_execution.moveit.planner import MotionPlanner
from grasp_execution.moveit.robot import MoveItRobot
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings, SafetySettings
from grasp_execution.outcomes import PickResult, Report
from grasp_execution.pick import plan_only
from grasp_execution.robot import Robot
from grasp_execution.ros.node import ExecutionNode


class MoveItNode(ExecutionNode):
    """Plans and runs the motions of any arm with a parallel gripper through MoveIt."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if not self.gripper.is_parallel:
            raise InputError(f"A gripper action drives one joint, which is too few for {self.gripper.name}.")
        self._arm = self.declare(ArmSettings(), live=False).value
        self.flange_frame = self._arm.flange_link
        self._hand = self.declare(HandSettings(), live=False).value
        self._camera = self.declare(HandEyeSettings(), live=False).value
        self._safety = self.declare(SafetySettings())
        self._config = MoveItConfig(self._arm.moveit_config)

        joint_topic = self._arm.in_namespace("joint_states")
        self._joints = JointWatcher(self, joint_topic, lambda: self._safety.value.state_timeout)
        gripper_action = self._arm.in_namespace(self._hand.gripper_action)
        self._fingers = ActionFingers(self, gripper_action, self.gripper, self._hand, self._joints)
        self._backlog = Backlog(self)
        self._urdf = ""
        self._urdf_subscription = self.create_subscription(
            String, self._arm.in_namespace("robot_description"), self._on_urdf, qos.LATCHED
        )
        self._scratch: tempfile.TemporaryDirectory[str] | None = None  # holds MoveIt's parameter file
        self._publish_camera_pose()

    def connect_robot(self) -> Robot:
        self.wait_for(self._urdf_subscription.topic_name, lambda: bool(self._urdf))
        description = RobotDescription(self._urdf, self._config.srdf, self._arm, self.cell.base_frame)
        description.equip(self.gripper, self._hand, self._camera)
        # The node keeps it for good, as MoveItPy's destructor crashes.
        self._moveit = self._start_moveit(description)
        model = ArmModel(self._moveit.get_robot_model(), description, self.gripper, self._hand)
        self._config.check_limits(model.limits.names)
        actions = [
            action._replace(name=self._arm.in_namespace(action.name))
            for action in self._config.arm_actions(model.limits.names)
        ]
        arm = ActionArm(self, actions, self._config)
        robot = MoveItRobot(
            MotionPlanner(self._moveit, model, self._config.top_line_speed),
            Hardware(self._joints, arm, self._fingers),
            self._config.joint_tolerance,
            last_view_time=lambda: self.grasp_source.captured_at,
            catch_up=self._backlog.work_off,
        )

        def apply_settings() -> None:
            robot.settings = self._safety.value

        self._safety.on_change = apply_settings
        apply_settings()

        joint_names = [*model.limits.names, self._hand.gripper_joint]
        for name in joint_names:
            self.wait_for(f"{name} on {self._joints.topic}", partial(self._joints.has_heard, name))
        controllers = [*arm.controllers, self._fingers.controller]
        for controller in controllers:
            self.wait_for(controller.label, controller.is_connected)
        self.every(PERIOD, lambda: self._diagnose(joint_names, controllers))
        return robot

    def close(self) -> None:
        super().close()
        if self._scratch is not None:
            self._scratch.cleanup()

    def pick_once(self, report: Report, place: bool) -> PickResult:
        if self._safety.value.plan_only:
            return plan_only(self.robot, self.grasp_source, self.pick_settings.value, self.cancel, report)
        return super().pick_once(report, place)

    def check_may_clear_table(self) -> None:
        if self._safety.value.plan_only:
            raise InputError("plan_only is set, so the table cannot be cleared. A pick is planned and shown.")

    def _publish_camera_pose(self) -> None:
        """Puts the hand-eye calibration on TF, if the settings give one."""
        T_parent_camera = self._camera.T_parent_camera
        if T_parent_camera is not None:
            parent = self._camera.camera_parent or self._arm.flange_link
            transforms = {(parent, self._camera.camera_frame): T_parent_camera}
            Broadcaster(self).send_static(transforms, self.get_clock().now().to_msg())

    def _start_moveit(self, description: RobotDescription) -> Any:
        parameters = self._config.parameters(description, self.get_parameter("use_sim_time").value)
        namespace, _, _ = self.resolve_topic_name(self._arm.in_namespace("moveit")).rpartition("/")
        # The parameters go in a file for every node of the process: with use_sim_time in a `config_dict`,
        # MoveIt aborts.
        self._scratch = tempfile.TemporaryDirectory(prefix="graspline-")
        path = Path(self._scratch.name, "moveit.yaml")
        write_parameters(path, {"/**": parameters})

        own_handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            return MoveItPy(node_name="moveit", name_space=namespace, launch_params_filepaths=[str(path)])
        except RuntimeError as error:
            raise InputError(f"MoveIt did not start with {self._config.folder}: {error}") from None
        finally:
            # rclcpp's handlers would shut MoveIt down on Ctrl-C before it could stop the arm.
            for number, handler in own_handlers.items():
                signal.signal(number, handler)

    def _on_urdf(self, message: String) -> None:
        self._urdf = message.data

    def _diagnose(self, joint_names: list[str], controllers: list[Controller]) -> None:
        faults = [self._joints.staleness(joint_names), *(controller.absence() for controller in controllers)]
        fault = " ".join(filter(None, faults))
        mode = "plan only" if self._safety.value.plan_only else "live"
        self.diagnostics.report("robot", ERROR if fault else OK, fault or f"Connected, {mode}.", log=False)


def main() -> NoReturn:
    run_node(MoveItNode)
