"""Moves into MoveIt's trajectories: checked IK and OMPL for a free move, Pilz's LIN for a straight one."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit.planning import PlanRequestParameters
from moveit_msgs.msg import MoveItErrorCodes
from std_msgs.msg import Header

from grasp_common.geometry.poses import invert
from grasp_common.ros.geometry import pose_to_ros
from grasp_common.types.arrays import Floats
from grasp_execution.moveit.boxes import inside
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.settings import SafetySettings
from grasp_execution.moveit.world import CollisionWorld
from grasp_execution.robot import Move, NoPath

# rad: how far each seed of the IK strays from the start. Near seeds give near postures.
SEED_SPREADS = (0.0, 0.2, 0.2, 0.4, 0.4, 0.6, 0.6, 0.9, 0.9, 1.2, 1.5, 2.0)
IK_TIMEOUT = 0.02  # s for one seed
HOPELESS = 4  # seeds with no solution at all, after which the pose counts as out of reach
SEARCHES = 2  # goals that a free path is searched for, which is the slow step
SAME_POSTURE = 1e-3  # rad
LEAST_SCALE = 1e-3  # Pilz refuses a tenth of this
SPEED_SLACK = 1.05  # for the rounding in a sampled trajectory
# Why a plan failed, by the name of MoveIt's error code.
REASONS = {
    "START_STATE_IN_COLLISION": "the arm is in collision: it is outside the workspace, or the camera sees it",
    "START_STATE_INVALID": "a joint starts past its limit",
    "INVALID_MOTION_PLAN": "the way is blocked",
    "NO_IK_SOLUTION": "the way leaves the arm's reach",
}


@dataclass(frozen=True, eq=False)
class Motion:
    trajectory: Any  # MoveIt's RobotTrajectory, or None if the arm is there already
    start: Floats  # the group's joints
    end: Floats
    seen_at: float | None = None  # monotonic time of the scene's last view, for a motion toward a grasp


@dataclass(frozen=True, eq=False)
class _Stage:
    """Where a move starts."""

    scene: Any
    state: Any
    carried: str


class Planner:
    def __init__(
        self,
        moveit: Any,
        world: CollisionWorld,
        description: RobotDescription,
        T_flange_tcp: Floats,
        line_speed: float,
    ) -> None:
        self._world, self._description, self._T_flange_tcp = world, description, T_flange_tcp
        self._line_speed, self._settings = line_speed, SafetySettings()
        self._component = moveit.get_planning_component(description.group)
        self._parameters = PlanRequestParameters(moveit, "")
        model = moveit.get_robot_model()
        self._model_frame, group = model.model_frame, model.get_joint_model_group(description.group)
        self.joint_names: list[str] = list(group.active_joint_model_names)
        bounds = [variables[0] for variables in group.active_joint_model_bounds]
        self._ranges = np.array([(bound.min_position, bound.max_position) for bound in bounds]).T
        self._speeds = np.array(
            [bound.max_velocity if bound.velocity_bounded else np.inf for bound in bounds]
        )

    def tcp_pose(self, state: Any, joints: Mapping[str, float]) -> Floats:
        state = _at_rest(state, joints)
        T_model_flange = state.get_global_link_transform(self._description.flange)
        return invert(self._T_model_base(state)) @ T_model_flange @ self._T_flange_tcp

    def plan(
        self, joints: Mapping[str, float], moves: Sequence[Move], settings: SafetySettings
    ) -> list[Motion]:
        """A motion for each move, the first from `joints`."""
        self._settings, workspace = settings, np.array(settings.workspace)
        if not all(inside(move.pose[:3, 3], workspace) for move in moves):
            raise NoPath("the pose is outside the workspace")
        scene = self._world.snapshot(workspace)
        return self._plan(_Stage(scene, _at_rest(scene.current_state, joints), self._world.attached), moves)

    def is_free(self, joints: Mapping[str, float], settings: SafetySettings) -> bool:
        scene = self._world.snapshot(np.array(settings.workspace))
        return bool(scene.is_state_valid(_at_rest(scene.current_state, joints), self._description.group))

    def _plan(self, stage: _Stage, moves: Sequence[Move]) -> list[Motion]:
        if not moves:
            return []
        move, rest = moves[0], moves[1:]
        if move.carrying and not stage.carried:
            scene, carried = self._world.with_load(stage.scene, stage.state, move.carrying)
            stage = _Stage(scene, copy.copy(scene.current_state), carried)
        if move.straight:
            motion = self._line(stage, move)
            return [motion, *self._plan(replace(stage, state=self._state(stage, motion.end)), rest)]
        failure, searches = NoPath(""), 0
        for goal in self._goals(stage, move):
            try:
                following = self._plan(replace(stage, state=goal), rest)
                searches += 1
                return [self._free(stage, goal), *following]
            except NoPath as error:
                failure = error
            if searches == SEARCHES:
                break
        raise failure

    def _goals(self, stage: _Stage, move: Move) -> list[Any]:
        """The valid states that reach `move`, nearest first. MoveIt's IK itself ignores collisions."""
        group, start = self._description.group, self._joints(stage.state)
        pose, rng = self._flange_goal(stage, move).pose, np.random.default_rng(0)
        solved: list[Any] = []
        for count, spread in enumerate(SEED_SPREADS, 1):
            state = self._state(stage, np.clip(rng.normal(start, spread), *self._ranges))
            if state.set_from_ik(group, pose, self._description.flange, IK_TIMEOUT):
                state.update()
                if all(
                    np.abs(self._joints(state) - self._joints(old)).max() > SAME_POSTURE for old in solved
                ):
                    solved.append(state)
            elif count == HOPELESS and not solved:
                raise NoPath("the pose is out of reach")
        valid = [state for state in solved if stage.scene.is_state_valid(state, group)]
        if not valid:
            raise NoPath("the pose is blocked")
        return sorted(valid, key=lambda state: float(np.linalg.norm(self._joints(state) - start)))

    def _free(self, stage: _Stage, goal: Any) -> Motion:
        """OMPL's paths graze what they pass, so it searches among enlarged obstacles where the ends allow."""
        start, group = self._joints(stage.state), self._description.group
        if np.abs(self._joints(goal) - start).max() < SAME_POSTURE:
            return Motion(None, start, start)
        scene = self._world.with_margin(stage.scene, self._settings.clearance, stage.carried)
        if not (scene.is_state_valid(stage.state, group) and scene.is_state_valid(goal, group)):
            scene = copy.copy(stage.scene)
        self._component.set_goal_state(robot_state=goal)
        return self._solve(stage, scene, "ompl", "", self._settings.speed_scale)

    def _line(self, stage: _Stage, move: Move) -> Motion:
        """Pilz scales the tool's speed alone. If that leaves a joint too fast, the line is planned slower."""
        scene = self._world.with_contact(stage.scene, move.touching, stage.carried)
        goal, allowed = self._flange_goal(stage, move), self._settings.speed_scale
        self._component.set_goal_state(pose_stamped_msg=goal, pose_link=self._description.flange)
        scale = min(allowed, move.speed / self._line_speed)
        for _ in range(3):
            motion = self._solve(
                stage, scene, "pilz_industrial_motion_planner", "LIN", max(scale, LEAST_SCALE)
            )
            excess = self._speed_share(motion.trajectory) / allowed
            if excess <= SPEED_SLACK:
                return motion
            scale /= excess * SPEED_SLACK
        raise NoPath("the line passes too near a singularity")

    def _solve(self, stage: _Stage, scene: Any, pipeline: str, planner: str, speed: float) -> Motion:
        parameters = self._parameters
        parameters.planning_pipeline, parameters.planner_id = pipeline, planner
        parameters.planning_time, parameters.planning_attempts = self._settings.planning_time, 1
        parameters.max_velocity_scaling_factor = float(speed)
        parameters.max_acceleration_scaling_factor = self._settings.acceleration_scale
        self._component.set_start_state(robot_state=stage.state)
        response = self._component.plan(single_plan_parameters=parameters, planning_scene=scene)
        if not response:
            raise NoPath(_reason(response.error_code.val, planner or "OMPL"))
        trajectory = response.trajectory
        return Motion(trajectory, self._joints(stage.state), self._joints(trajectory[len(trajectory) - 1]))

    def _speed_share(self, trajectory: Any) -> float:
        """The most that any joint uses of its top speed."""
        joints = np.array([self._joints(trajectory[index]) for index in range(len(trajectory))])
        seconds = np.maximum(trajectory.get_waypoint_durations(), 1e-6)[1:, None]
        return float((np.abs(np.diff(joints, axis=0)) / seconds / self._speeds).max(initial=0.0))

    def _flange_goal(self, stage: _Stage, move: Move) -> PoseStamped:
        T_model_flange = self._T_model_base(stage.state) @ move.pose @ invert(self._T_flange_tcp)
        return PoseStamped(header=Header(frame_id=self._model_frame), pose=pose_to_ros(T_model_flange))

    def _T_model_base(self, state: Any) -> Floats:
        return np.asarray(state.get_global_link_transform(self._description.base))

    def _joints(self, state: Any) -> Floats:
        positions = state.joint_positions
        return np.array([positions[name] for name in self.joint_names])

    def _state(self, stage: _Stage, joints: Floats) -> Any:
        return _at_rest(stage.state, dict(zip(self.joint_names, joints.tolist(), strict=True)))


def _at_rest(state: Any, joints: Mapping[str, float]) -> Any:
    """A copy at `joints`. Pilz refuses to start from the slightest speed, and encoders always show some."""
    state = copy.copy(state)
    state.joint_positions = dict(joints)
    state.joint_velocities = dict.fromkeys(state.joint_positions, 0.0)
    state.update()
    return state


def _reason(code: int, planner: str) -> str:
    names = [name for name in dir(MoveItErrorCodes) if name.isupper()]
    name = next((name for name in names if getattr(MoveItErrorCodes, name) == code), str(code))
    return f"{REASONS.get(name, 'no path was found')} ({planner}: {name})"
