"""The viewer's node. It plans when a page asks, and never commands the arm.

Subscribes to grasp_plan, robot_description and TF. Calls plan_grasp and perception/segment. Reads and sets
the perception node's parameters for the workspace and the fixtures.
"""

import math
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn
from xml.etree.ElementTree import ParseError

import numpy as np
from graspline_msgs.msg import Plan
from graspline_msgs.srv import PlanGrasp
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String

from grasp_common.geometry.frame_tree import NoTransform
from grasp_common.geometry.poses import invert
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable, receive, send
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import gripper_from_ros, result_from_ros, target_to_ros
from grasp_common.ros.segmentation import SceneClient
from grasp_common.ros.tf import Transforms
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.settings import Settings, setting
from graspline.pictures.viewpoints import View
from graspline.ros.box_parameters import BoxParameters
from graspline.ros.continuous import AGE
from graspline.viewer.boxes import StatedBoxes
from graspline.viewer.panel import Panel
from graspline.viewer.robot import RobotModel
from graspline.viewer.server import LOOPBACK, Server
from graspline.viewer.sources import Answer, Choice, in_cloud

FRAME_PERIOD = 0.05  # s between moves of the robot
DISCOVERY_TIMEOUT = 2.0  # s for a service to appear
REPLY_TIMEOUT = 65.0  # s, which is past the ranking node's longest default
STREAM_PAUSE = 0.5  # s after drawing a continuous result, so that the page and the planning keep up
OWN_PLAN_STAY = 15.0  # s for which continuous results do not replace a plan that the page asked for
REMEMBERED_PLANS = 16  # of the viewer's own, since the topic may bring one back after later ones

# The first view, if the robot comes before any scene. It is widened to take in the table around the arm.
ROBOT_VIEW = View(toward=unit(np.array([0.5, -0.9, 0.5])), up=np.array([0.0, 0.0, 1.0]))
ROBOT_VIEW_STRETCH = (1.5, 1.5, 0.8)


@dataclass(frozen=True)
class ViewerSettings(Settings):
    host: str = setting(LOOPBACK, "The address to listen on. Anyone who reaches it can use the viewer.")
    port: int = setting(8080, "The port, or the next that is free. 0: any.", 0, 65535)
    gripper: str = setting("pg70", "The gripper that is chosen at first: a preset or a YAML file.")
    fixed_frame: str = setting("world", "The frame in which the robot and the scene are drawn.")
    models: str = setting("", "The folder that taught models are saved in: the transfer node's `models`.")


class ViewerNode(GraphNode):
    """Serves the page, is its panel's source of plans, and moves the drawn robot as TF says."""

    def __init__(self, **options: Any) -> None:
        super().__init__("viewer", **options)
        self._settings = self.declare(ViewerSettings(), live=False).value
        first = Choice("auto", load_gripper(self._settings.gripper))
        self._transforms = Transforms(self)
        self._planning = self.connect(PlanGrasp, "plan_grasp")
        self._scenes = SceneClient(self)
        self._box_parameters = BoxParameters(self)
        self._server = Server(self._settings.host, self._settings.port)
        self._panel = Panel(self._server, self, first, self._settings.models)
        self._panel.say("Press Plan, or wait for another caller's plan.")
        self._drawing = ThreadPoolExecutor(1)  # The panel may be busy, and the node must go on spinning.
        self._urdf = ""
        self._beside_robot = True  # whether TF could place the last scene in the fixed frame
        self._newest_plan: Plan | None = None
        self._handled_plan: Plan | None = None
        self._own_plan_at = -math.inf  # s on the monotonic clock
        self._own_timings = deque[Any](maxlen=REMEMBERED_PLANS)
        self.create_subscription(Plan, "grasp_plan", self._follow_plan, qos.LATCHED)
        self.create_subscription(String, "robot_description", self._follow_robot, qos.LATCHED)
        self.get_logger().info(f"Open {self._server.url}")

    def plan(self, choice: Choice) -> Answer:
        """Asks the graph for a plan on the cameras' cloud, with what the panel's controls say."""
        target = choice.target
        if target is not None and self._beside_robot:
            _, header = self._scenes.scene(PointCloud2(), REPLY_TIMEOUT)
            target = in_cloud(target, self._T_world_cloud(header))
        request = PlanGrasp.Request(
            planner=choice.planner,
            gripper=choice.gripper.name,
            target=target_to_ros(target),
            model=choice.model,
            preshape=choice.preshape,
            return_scene=True,
        )
        pending = send(self._planning, request, DISCOVERY_TIMEOUT)
        response = receive(self._planning, pending, time.monotonic() + REPLY_TIMEOUT)
        self._own_timings.append(response.timings)
        self._own_plan_at = time.monotonic()
        return self._answer(response, choice.gripper)

    def set_boxes(self, boxes: StatedBoxes) -> None:
        """Gives the perception node a workspace and fixtures, which then hold for every caller."""
        self._box_parameters.write(boxes)

    def run(self) -> None:
        """Keeps the drawn robot in step with its description and with TF."""
        robot = None
        drawn_urdf = ""
        while self.context.ok():
            time.sleep(FRAME_PERIOD)
            if self._urdf != drawn_urdf:
                drawn_urdf = self._urdf
                robot = self._redraw_robot(robot)
            if robot is not None and (self._server.get_clients() or not self._panel.view.framed):
                self._move_robot(robot)

    def close(self) -> None:
        self._server.stop()

    def _follow_robot(self, message: String) -> None:
        self._urdf = message.data

    def _follow_plan(self, message: Plan) -> None:
        self._newest_plan = message
        self._drawing.submit(self._show_newest_plan)

    def _show_newest_plan(self) -> None:
        """Shows another caller's plan. The viewer's own is known by its timings, and is shown already."""
        message = self._newest_plan
        if message is None or message is self._handled_plan:
            return
        self._handled_plan = message
        is_continuous = any(timing.stage == AGE for timing in message.timings)
        if is_continuous and time.monotonic() < self._own_plan_at + OWN_PLAN_STAY:
            return
        with self._panel.guarded():
            if message.timings not in self._own_timings and not self._panel.teaching:
                self._panel.show(self._answer(message, gripper_from_ros(message.gripper)))
        if is_continuous:
            time.sleep(STREAM_PAUSE)

    def _answer(self, message: Any, gripper: Gripper) -> Answer:
        result = result_from_ros(message)
        T_world_cloud = self._T_world_cloud(message.header)
        if result.scene is not None:
            self._beside_robot = T_world_cloud is not None
        boxes, T_cloud_boxes = self._boxes_beside(message.header)
        return Answer(result, gripper, T_world_cloud, boxes, T_cloud_boxes, T_page_cloud=T_world_cloud)

    def _boxes_beside(self, header: Header) -> tuple[StatedBoxes, Floats | None]:
        """The perception node's boxes, and their frame's pose (4, 4) in a cloud's, if TF knows it."""
        try:
            boxes, frame = self._box_parameters.read()
        except Unavailable as error:
            self.get_logger().warning(f"The workspace and the fixtures cannot be shown: {error}")
            return StatedBoxes(), None
        if header.frame_id in ("", frame):
            return boxes, np.eye(4)
        try:
            return boxes, invert(self._transforms.lookup(frame, header.frame_id, header.stamp))
        except NoTransform:
            return boxes, None

    def _T_world_cloud(self, header: Header) -> Floats | None:
        try:
            return self._transforms.lookup(self._settings.fixed_frame, header.frame_id, header.stamp)
        except NoTransform:
            return None

    def _redraw_robot(self, robot: RobotModel | None) -> RobotModel | None:
        """Replaces `robot` by the one that is now described, or by None if that cannot be drawn."""
        if robot is not None:
            robot.remove()
        try:
            return RobotModel(self._server, self._urdf)
        except (ParseError, LookupError, ValueError) as error:
            self.get_logger().warning(f"robot_description cannot be drawn: {error}")
            return None

    def _move_robot(self, robot: RobotModel) -> None:
        """Places each link that TF knows. Beside a cloud that TF cannot place, it places none."""
        poses = {}
        for link in robot.links if self._beside_robot else ():
            with suppress(NoTransform):
                poses[link] = self._transforms.lookup(self._settings.fixed_frame, link, timeout=0)
        robot.move(poses)
        if len(poses) == len(robot.links) > 0 and not self._panel.view.framed:
            link_origins = np.array([pose[:3, 3] for pose in poses.values()])
            self._panel.view.look_at(link_origins * ROBOT_VIEW_STRETCH, ROBOT_VIEW.toward, ROBOT_VIEW.up)


def main() -> NoReturn:
    run_node(ViewerNode)
