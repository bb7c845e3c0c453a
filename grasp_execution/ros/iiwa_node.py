"""The execution node for the simulated iiwa: `ros2 run graspline node execution`.

It offers all that `node.py` lists. It also publishes joint_trajectory and gripper_command, and
subscribes to joint_states and controller_state. The node for a real arm is `grasp_execution.moveit.node`.
"""

from dataclasses import dataclass
from typing import Any, NoReturn

from grasp_common.iiwa import CAMERAS, SCENES
from grasp_common.ros.node import run_node
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.settings import Settings, setting
from grasp_execution.iiwa import reach
from grasp_execution.iiwa.cell import pick_settings_for
from grasp_execution.iiwa.robot import IiwaRobot
from grasp_execution.robot import Robot
from grasp_execution.ros.iiwa_driver import TopicDriver
from grasp_execution.ros.node import ExecutionNode
from grasp_execution.settings import MotionSettings, PickSettings


@dataclass(frozen=True)
class LayoutSettings(Settings):
    """The simulator's settings of the same names, which decide the defaults of where the arm looks from."""

    scene: str = setting("table", "What the simulated objects are on or in.", choices=SCENES)
    camera: str = setting("wrist", "Where the simulated camera is.", choices=CAMERAS)


class IiwaNode(ExecutionNode):
    """Plans the iiwa's motions itself, and sends them to the simulator."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._motion_settings = self.declare(MotionSettings())
        self._driver = TopicDriver(self)

    def default_pick_settings(self) -> PickSettings:
        layout = self.declare(LayoutSettings(), live=False).value
        return pick_settings_for(layout.scene, layout.camera)

    def prepare_robot(self) -> None:
        self._driver.wait_for_new_state()

    def connect_robot(self) -> Robot:
        with turn_to_compile():
            reach.warm_up()
        self.wait_for("the simulator", self._driver.is_connected)
        robot = IiwaRobot(self._driver, self.gripper, self._motion_settings.value)

        def apply_settings() -> None:
            robot.settings = self._motion_settings.value

        self._motion_settings.on_change = apply_settings
        return robot


def main() -> NoReturn:
    run_node(IiwaNode)
