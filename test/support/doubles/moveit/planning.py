"""The classes of moveit.planning."""

import copy
import signal
import threading
from contextlib import contextmanager
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject

from grasp_common.io.parameter_files import read_parameters
from moveit._joint_states import OverRos
from moveit._pipelines import Request
from moveit._strict import typed
from moveit.core import PlanningScene, RobotModel, RobotState

JITTER = 1e-5  # rad/s, that the encoders of an arm at rest show


class PlanningSceneMonitor:
    def __init__(self, model, joint_states):
        self._scene = PlanningScene(model)
        self._joint_states = joint_states
        self._lock = threading.Lock()

    @contextmanager
    def read_only(self):
        assert self._lock.acquire(blocking=False), "The real monitor would deadlock."
        try:
            state = self._scene.current_state
            known = {name: at for name, at in self._joint_states().items() if name in state._positions}
            state.joint_positions = known
            state.joint_velocities = dict.fromkeys(known, JITTER)
            state.update()
            yield self._scene
        finally:
            self._lock.release()

    @typed
    def process_collision_object(self, collision_object_msg: CollisionObject, color_msg=None):
        with self.read_only() as scene:
            return scene._process(collision_object_msg)

    @typed
    def process_attached_collision_object(self, attached_collision_object_msg: AttachedCollisionObject):
        with self.read_only() as scene:
            return scene.process_attached_collision_object(attached_collision_object_msg)


class MoveItPy:
    """It has no `execute`: the real one never returns if the controller dies."""

    _joint_states = None  # a test's function that gives them. Without one it subscribes.

    @typed
    def __init__(
        self,
        node_name: str = "moveit_py",
        name_space: str = "",
        launch_params_filepaths: list = (),
        config_dict: dict = None,  # noqa: RUF013
        provide_planning_service: bool = True,
        remappings: dict = None,  # noqa: RUF013
    ):
        assert config_dict is None, "With use_sim_time in it, the real one ends the process."
        (path,) = launch_params_filepaths
        self._config = config = read_parameters(Path(path))["/**"]
        for name, value in config.items():
            assert not (name.rpartition(".")[2].startswith("max_") and type(value) is int), (
                f"{name} is no float"
            )
        if not config.get("planning_pipelines.pipeline_names"):
            raise RuntimeError("Failed to load planning pipelines from parameter server")
        self._model = RobotModel(config["robot_description"], config["robot_description_semantic"])
        assert config.get("sensors"), "The real one logs an error."
        if self._joint_states is None:
            self._joint_states = OverRos(node_name, name_space)
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # rclcpp takes Ctrl-C, and is gone at once
        self._monitor = PlanningSceneMonitor(self._model, self._joint_states)

    @typed
    def get_planning_component(self, planning_component_name: str):
        return PlanningComponent(planning_component_name, self)

    def get_planning_scene_monitor(self):
        return self._monitor

    def get_robot_model(self):
        return self._model


class PlanRequestParameters:
    _DEFAULTS = {  # noqa: RUF012
        "planner_id": "",
        "planning_pipeline": "",
        "planning_attempts": 5,
        "planning_time": 1.0,
        "max_velocity_scaling_factor": 1.0,
        "max_acceleration_scaling_factor": 1.0,
    }

    @typed
    def __init__(self, moveit_py: MoveItPy, prefix: str, /):
        for name in self._DEFAULTS:
            assert f"plan_request_params.{name}" in moveit_py._config, "The real one logs a warning."
        self.__dict__.update(self._DEFAULTS)

    def __setattr__(self, name, value):
        assert isinstance(value, type(self._DEFAULTS[name]))
        self.__dict__[name] = value


class PlanningComponent:
    @typed
    def __init__(self, joint_model_group_name: str, moveit_py_instance: MoveItPy):
        self._group = joint_model_group_name
        self._config = moveit_py_instance._config
        self._start = self._goal = self._workspace = None

    @typed
    def set_workspace(
        self, min_x: float, min_y: float, min_z: float, max_x: float, max_y: float, max_z: float
    ):
        self._workspace = (min_x, min_y, min_z, max_x, max_y, max_z)

    @typed
    def set_start_state(self, configuration_name: str = None, robot_state: RobotState = None):  # noqa: RUF013
        if (configuration_name is None) == (robot_state is None):
            raise ValueError("Exactly one argument is needed")
        self._start = copy.copy(robot_state)
        return True

    @typed
    def set_goal_state(
        self,
        configuration_name: str = None,  # noqa: RUF013
        robot_state: RobotState = None,
        pose_stamped_msg: PoseStamped = None,
        pose_link: str = None,  # noqa: RUF013
        motion_plan_constraints: list = None,  # noqa: RUF013
    ):
        goals = [configuration_name, robot_state, pose_stamped_msg, motion_plan_constraints]
        if sum(goal is not None for goal in goals) != 1 or (pose_link is None) != (pose_stamped_msg is None):
            raise ValueError("Exactly one goal is needed, and a pose with its link")
        self._goal = copy.copy(robot_state) if pose_link is None else (pose_stamped_msg, pose_link)
        return True

    @typed
    def plan(
        self,
        single_plan_parameters: PlanRequestParameters = None,
        multi_plan_parameters=None,
        planning_scene: PlanningScene = None,
        solution_selection_function=None,
        stopping_criterion_callback=None,
    ):
        """A failure does not raise. The scene's state is overwritten."""
        assert self._workspace and single_plan_parameters.planner_id, "The real one logs a warning."
        self._start.update()
        planning_scene.current_state = self._start
        request = Request(
            self._config, self._group, single_plan_parameters, planning_scene, self._start, self._goal
        )
        return request.solve()
