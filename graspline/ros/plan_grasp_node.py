"""The node that serves /plan_grasp. Its name in the graph is `ranking`.

For each request it gets the scene, asks the planners side by side, and merges, filters and ranks the grasps.
With `continuous`, it also does so for each new frame of the cameras.

Calls perception/segment and planners/<name>/plan. Publishes grasp_markers and grasp_plan. Subscribes to
perception/_settings and execution/_settings, so that it perceives and judges reach as those nodes would,
and to robot_description and held_object, to take the robot out of a request's cloud.
"""

import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from graspline_msgs.msg import Plan
from graspline_msgs.srv import PlanGrasp
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from grasp_common.gripper import Gripper, load_gripper, preset_names
from grasp_common.iiwa import BASE_FRAME
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable, wait_until
from grasp_common.ros.clouds import cloud_from_ros, is_absent
from grasp_common.ros.diagnostics import WARN
from grasp_common.ros.geometry import direction_from_ros
from grasp_common.ros.images import labels_from_ros
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import checked_name, plan_to_ros, request_from_ros, result_to_ros
from grasp_common.ros.segmentation import Perceived, SceneClient
from grasp_common.ros.tf import Transforms
from grasp_common.runtime.compiling import someone_is_compiling, turn_to_compile
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, unknown_name
from grasp_execution.iiwa import reach
from grasp_execution.ros.shared_settings import PICK_SETTINGS_TOPIC, pick_settings_from_ros
from grasp_execution.settings import PickSettings
from grasp_perception import pipeline
from grasp_perception.ros.perceiver import SETTINGS_TOPIC, FrameSettings, Perceiver, Query, perceiver_from_ros
from grasp_perception.ros.robot_filter import RobotFilter
from grasp_planners import registry, warmup
from grasp_planners.ranking import RankingSettings, Reachable
from graspline.api import plan_scene
from graspline.ros.continuous import ContinuousPlanning
from graspline.ros.markers import markers_to_ros
from graspline.ros.planner_pool import PlannerPool, Round
from graspline.ros.result_topic import ResultTopic
from graspline.steady import Conditions, SteadyBest

MAX_CONCURRENT_REQUESTS = 8  # requests worked on at once; more wait their turn
MAX_TIMEOUT = 3600.0  # s; a request that asks for longer is refused
READY_POLL_PERIOD = 0.5  # s between looks at whether another node is still compiling
MARKER_LOAD = 0.2  # of the time, at most, goes to markers, which take longer to make than a plan
POSE_TIMEOUT = 0.05  # s that a frame's result waits for the camera's pose, which only steadies it
SWITCH_POLL_PERIOD = 0.25  # s between looks at whether `continuous` has been set
RANKING_SHARE = 0.2  # of a request's time is kept back from the planners, for ranking and replying


@dataclass(frozen=True)
class RequestSettings(Settings):
    """The defaults for what a request leaves out. These may be changed while the node runs."""

    planner: str = setting("auto", "The planner of a request that names none.")
    timeout: float = setting(5.0, "The deadline of a request that gives none, s.", 0.01, MAX_TIMEOUT)
    model_timeout: float = setting(60.0, "The deadline of one that names a model, s.", 0.01, MAX_TIMEOUT)
    continuous: bool = setting(False, "Plan on each new frame, and publish grasp_plan and grasp_markers.")


@dataclass(frozen=True)
class SetupSettings(Settings):
    """What is fixed for as long as the node runs."""

    gripper: str = setting("pg70", "The gripper of a request that names none: a preset or a YAML file.")
    gripper_dir: str = setting("", "A folder of gripper files that requests may name.")
    robot: str = setting("none", "The arm whose reach filters the grasps.", choices=("none", "iiwa14"))
    base_frame: str = setting(BASE_FRAME, "The frame of that arm's base.")
    start_timeout: float = setting(
        15.0, "How long to wait for the other nodes, while none compiles, before serving, s.", 0.0, 3600.0
    )


class RankingNode(GraphNode):
    """Serves plan_grasp. The planning itself is `graspline.api.plan_scene`, as it is without ROS."""

    def __init__(self, **options: Any) -> None:
        super().__init__("ranking", **options)
        self._ranking = self.declare(RankingSettings())
        self._defaults = self.declare(RequestSettings())
        self._setup = self.declare(SetupSettings(), live=False).value
        self._gripper = load_gripper(self._setup.gripper)
        # This raises if the default planner is unknown, or does not serve the default gripper.
        registry.planners_for(PlanRequest(self._gripper, self._defaults.value.planner))
        if self._setup.gripper_dir and not Path(self._setup.gripper_dir).expanduser().is_dir():
            raise InputError(f"gripper_dir is no folder: {self._setup.gripper_dir}")

        self._planner_names = registry.planner_names()
        self._planners = PlannerPool(self, self._planner_names)
        self._transforms = Transforms(self, self.diagnostics)
        self._robot = RobotFilter(self, self._transforms)
        self._steady = SteadyBest()
        self._scenes = SceneClient(self)
        self._markers = ResultTopic(self, MarkerArray, "grasp_markers", markers_to_ros, MARKER_LOAD)
        self._plans = ResultTopic(self, Plan, "grasp_plan", plan_to_ros)

        self._perceiver: Perceiver | None = None  # None until the perception node shares its settings
        self.create_subscription(String, SETTINGS_TOPIC, self._follow_perception, qos.LATCHED)
        self._pick_settings = PickSettings()  # the defaults stand until an execution node shares its own
        self.create_subscription(String, PICK_SETTINGS_TOPIC, self._follow_execution, qos.LATCHED)

    def start(self) -> None:
        with turn_to_compile():
            pipeline.warm_up()
            self._robot.warm_up()
            warmup.warm_up_ranking()
            if self._setup.robot != "none":
                reach.warm_up()
        self._wait_for_others()
        self.serve(PlanGrasp, "plan_grasp", self._plan, MAX_CONCURRENT_REQUESTS)

    def run(self) -> None:
        """Plans on the cameras' frames whenever the parameter `continuous` is set."""
        planning = ContinuousPlanning(self, self._plan_frame, self._publish_frame)
        while self.context.ok():
            if self._defaults.value.continuous:
                planning.run(lambda: self.context.ok() and self._defaults.value.continuous)
            time.sleep(SWITCH_POLL_PERIOD)

    def _wait_for_others(self) -> None:
        """Waits for perception and the planners, so that a caller who finds plan_grasp finds them ready."""

        def all_ready() -> bool:
            return self._perceiver is not None and not self._planners.missing(self._planner_names)

        quiet_since = time.monotonic()
        while not wait_until(all_ready, READY_POLL_PERIOD):
            if someone_is_compiling():
                quiet_since = time.monotonic()
            if time.monotonic() - quiet_since > self._setup.start_timeout:
                break
        for name in self._planners.missing(self._planner_names):
            self.diagnostics.report(f"planner {name}", WARN, f"The planner {name} is not running.")

    def _follow_perception(self, message: String) -> None:
        self._perceiver = perceiver_from_ros(message, self._transforms, self._robot)

    def _follow_execution(self, message: String) -> None:
        self._pick_settings = pick_settings_from_ros(message)

    def _plan(self, message: PlanGrasp.Request, arrival: float) -> PlanGrasp.Response:
        """Answers one request, which came in at `arrival`, s on the monotonic clock."""
        started = time.monotonic()
        gripper = self._named_gripper(message.gripper)
        request = request_from_ros(message, gripper, message.planner or self._defaults.value.planner)
        registry.planners_for(request)  # This refuses a wrong planner before any time is spent.
        timeout = self._timeout(message, request)
        planners = Round(self._planners, arrival + (1 - RANKING_SHARE) * timeout)
        if started > planners.deadline:
            raise Unavailable(f"Other requests kept {self.get_name()} busy until the deadline.")

        perceived = self._scene(message, request, planners.deadline)
        timings = {"perception": time.monotonic() - started}
        result = self._plan_scene(perceived.scene, self._conditions(request, perceived), planners)
        result = replace(result, timings=timings | result.timings)
        header = perceived.header
        if header.frame_id and not self._defaults.value.continuous:
            self._markers.show(result, gripper, header)
            self._plans.show(result, gripper, header)
        return result_to_ros(result, header, message.return_scene)

    def _plan_frame(self, perceived: Perceived) -> PlanResult:
        """Plans on a frame of the cameras as an empty request would, but keeps the best grasp steady."""
        defaults = self._defaults.value
        planners = Round(self._planners, time.monotonic() + (1 - RANKING_SHARE) * defaults.timeout)
        conditions = self._conditions(PlanRequest(self._gripper, defaults.planner), perceived)
        result = self._plan_scene(perceived.scene, conditions, planners)
        return self._steady.steadied(result, conditions, self._camera_pose(perceived.header))

    def _publish_frame(self, result: PlanResult, header: Header) -> None:
        self._plans.show(result, self._gripper, header, at_once=True)
        self._markers.show(result, self._gripper, header, at_once=True)

    def _conditions(self, request: PlanRequest, perceived: Perceived) -> Conditions:
        scene, header, depth_error_left = perceived
        ranking = self._ranking.value
        settings = replace(ranking, depth_error=ranking.depth_error * depth_error_left)
        return Conditions(request, settings, self._reach_filter(header, request.gripper, scene))

    def _plan_scene(self, scene: Scene, conditions: Conditions, planners: Round) -> PlanResult:
        settings = {"ranking": asdict(conditions.settings)}
        result = plan_scene(scene, conditions.request, settings, conditions.reachable, planners.gather)
        return replace(result, message=" ".join([result.message, *planners.notes()]))

    def _camera_pose(self, header: Header) -> Floats:
        """Returns T_fixed_cloud (4, 4). A camera that TF cannot place is taken to stand still."""
        pose = self._transforms.find(self._frames().fixed_frame, header.frame_id, header.stamp, POSE_TIMEOUT)
        return np.eye(4) if pose is None else pose

    def _frames(self) -> FrameSettings:
        return self._perceiver.frames if self._perceiver else FrameSettings()

    def _timeout(self, message: PlanGrasp.Request, request: PlanRequest) -> float:
        """Returns the seconds from a request's arrival until its reply is due."""
        defaults = self._defaults.value
        timeout: float = message.timeout or (defaults.model_timeout if request.model else defaults.timeout)
        if not 0 < timeout <= MAX_TIMEOUT:
            raise InputError(f"timeout must be from 0 to {MAX_TIMEOUT:g} s, not {timeout}.")
        return timeout

    def _scene(self, message: PlanGrasp.Request, request: PlanRequest, deadline: float) -> Perceived:
        """Returns the scene, and the header of the cloud that it was perceived from.

        A cloud in the request is perceived here, which saves sending it on. With none, the perception node
        is asked for what its cameras see.
        """
        query = Query(direction_from_ros(message.up, "up"), request.target, labels_from_ros(message.labels))
        perceiver = self._perceiver
        if is_absent(message.cloud) or perceiver is None:
            timeout = deadline - time.monotonic()
            return self._scenes.perceive(message.cloud, timeout, query.up, message.target, message.labels)
        header = message.cloud.header
        seen = perceiver.without_robot(cloud_from_ros(message.cloud), header)
        return Perceived(perceiver.perceive(seen, header, query), header)

    def _reach_filter(self, header: Header, gripper: Gripper, scene: Scene) -> Reachable | None:
        """Returns the test of which grasps the arm can take, or None if all are to be kept.

        A cloud with no frame has no place beside the arm, so nothing in it is out of reach.
        """
        if self._setup.robot == "none" or not header.frame_id:
            return None
        T_base_cloud = self._transforms.lookup(
            self._setup.base_frame, header.frame_id, header.stamp, self._frames().tf_timeout
        )
        return reach.reach_filter(gripper, T_base_cloud, scene, self._pick_settings)

    def _named_gripper(self, name: str) -> Gripper:
        """Returns the node's own gripper, a preset, or one from `gripper_dir`. A path is refused."""
        if name in ("", self._gripper.name):
            return self._gripper
        known: dict[str, str | Path] = {preset: preset for preset in preset_names()}
        if self._setup.gripper_dir:
            files = Path(self._setup.gripper_dir).expanduser().glob("*.y*ml")
            known |= {path.stem: path for path in files}
        if checked_name(name, "gripper") not in known:
            raise unknown_name("gripper", name, {*known, self._gripper.name})
        return load_gripper(known[name])


def main() -> NoReturn:
    run_node(RankingNode, takes_clouds=True)
