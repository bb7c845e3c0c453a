"""Plans moves with MoveIt: checked IK and OMPL for a free move, and Pilz's LIN for a straight one."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
MAX_FAILED_SEEDS = 4  # if the first so many seeds give no solution, the pose counts as out of reach
MAX_SEARCHES = 2  # goals that a free path is searched for, which is the slow step
SAME_POSTURE = 1e-3  # rad; postures whose joints all differ by less are one posture
MIN_SPEED_SCALE = 1e-3  # Pilz refuses a tenth of this
SPEED_SLACK = 1.05  # times the allowed speed is accepted, for the rounding in a sampled trajectory
LINE_ATTEMPTS = 3  # times that a line is planned, each slower than the last
MIN_STEP_TIME = 1e-6  # s; this guards a division where two points of a trajectory coincide
# Why a plan failed, by the name of MoveIt's error code.
REASONS = {
    "START_STATE_IN_COLLISION": "the arm is in collision: it is outside the workspace, or the camera sees it",
    "START_STATE_INVALID": "a joint starts past its limit",
    "INVALID_MOTION_PLAN": "the way is blocked",
    "NO_IK_SOLUTION": "the way leaves the arm's reach",
}


class _Pipeline(NamedTuple):
    """One of MoveIt's planning pipelines, and the planner to use in it."""

    name: str
    planner_id: str
    label: str  # its name in messages


OMPL = _Pipeline("ompl", "", "OMPL")
PILZ_LINE = _Pipeline("pilz_industrial_motion_planner", "LIN", "LIN")


@dataclass(frozen=True, eq=False)
class Motion:
    """One planned move."""

    trajectory: Any  # MoveIt's RobotTrajectory, or None if the arm is there already
    start: Floats  # the group's joint positions, rad
    end: Floats
    seen_at: float | None = None  # monotonic time of the scene's last view, for a motion toward a grasp


@dataclass(frozen=True, eq=False)
class _MoveStart:
    """The world as it will be when a move starts."""

    scene: Any  # MoveIt's PlanningScene
    state: Any  # MoveIt's RobotState
    carried: str  # the name of the collision object in the hand, or ""


class MotionPlanner:
    """Plans moves with MoveIt, and runs none of them.

    Args:
        moveit: The `MoveItPy`.
        world: Our part of its planning scene.
        description: The names of the arm's group and links.
        T_flange_tcp: The TCP's pose on the flange, (4, 4).
        top_line_speed: The tool's speed, m/s, that Pilz's scaling factor multiplies.
    """

    def __init__(
        self,
        moveit: Any,
        world: CollisionWorld,
        description: RobotDescription,
        T_flange_tcp: Floats,
        top_line_speed: float,
    ) -> None:
        self._world = world
        self._description = description
        self._T_flange_tcp = T_flange_tcp
        self._top_line_speed = top_line_speed
        self._settings = SafetySettings()  # those of the present call to `plan`
        self._component = moveit.get_planning_component(description.group)
        self._parameters = PlanRequestParameters(moveit, "")

        model = moveit.get_robot_model()
        group = model.get_joint_model_group(description.group)
        bounds = [variables[0] for variables in group.active_joint_model_bounds]
        self.joint_names: list[str] = list(group.active_joint_model_names)
        self._model_frame = model.model_frame
        self._min_positions = np.array([bound.min_position for bound in bounds])
        self._max_positions = np.array([bound.max_position for bound in bounds])
        self._top_speeds = np.array(
            [bound.max_velocity if bound.velocity_bounded else np.inf for bound in bounds]
        )

    def tcp_pose(self, state: Any, joints: Mapping[str, float]) -> Floats:
        """Returns the TCP's pose (4, 4) in the base frame, for MoveIt's `state` moved to `joints`, rad."""
        state = _at_rest(state, joints)
        T_model_flange = state.get_global_link_transform(self._description.flange)
        return invert(self._T_model_base(state)) @ T_model_flange @ self._T_flange_tcp

    def plan(
        self, joints: Mapping[str, float], moves: Sequence[Move], settings: SafetySettings
    ) -> list[Motion]:
        """Returns a motion for each move, the first from `joints` (rad, by name), or raises `NoPath`."""
        self._settings = settings
        workspace = np.array(settings.workspace)
        if not all(inside(move.pose[:3, 3], workspace) for move in moves):
            raise NoPath("the pose is outside the workspace")
        scene = self._world.snapshot(workspace)
        state = _at_rest(scene.current_state, joints)
        return self._plan(_MoveStart(scene, state, self._world.attached), moves)

    def is_free(self, joints: Mapping[str, float], settings: SafetySettings) -> bool:
        """Returns whether the arm at `joints` (rad, by name) is in the workspace and touches nothing."""
        scene = self._world.snapshot(np.array(settings.workspace))
        return bool(scene.is_state_valid(_at_rest(scene.current_state, joints), self._description.group))

    def _plan(self, start: _MoveStart, moves: Sequence[Move]) -> list[Motion]:
        """Plans the first move, and by recursion the later ones from where it ends."""
        if not moves:
            return []
        move, *later_moves = moves
        if move.carrying and not start.carried:
            scene, carried = self._world.with_load(start.scene, start.state, move.carrying)
            start = _MoveStart(scene, copy.copy(scene.current_state), carried)

        if move.straight:
            motion = self._straight_motion(start, move)
            end = replace(start, state=self._state_at(start, motion.end))
            return [motion, *self._plan(end, later_moves)]

        # The later moves are planned first, since they rule a goal out more cheaply than a search does.
        failure = NoPath("")
        searches = 0
        for goal in self._goals(start, move):
            try:
                later_motions = self._plan(replace(start, state=goal), later_moves)
                searches += 1
                return [self._free_motion(start, goal), *later_motions]
            except NoPath as error:
                failure = error
            if searches == MAX_SEARCHES:
                break
        raise failure

    def _goals(self, start: _MoveStart, move: Move) -> list[Any]:
        """Returns the valid states that reach `move`, nearest first. MoveIt's IK ignores collisions."""
        group = self._description.group
        start_joints = self._joints(start.state)
        flange_pose = self._flange_goal(start, move).pose
        rng = np.random.default_rng(0)
        solutions: list[Any] = []
        for seeds_tried, spread in enumerate(SEED_SPREADS, 1):
            seed = np.clip(rng.normal(start_joints, spread), self._min_positions, self._max_positions)
            state = self._state_at(start, seed)
            if state.set_from_ik(group, flange_pose, self._description.flange, IK_TIMEOUT):
                state.update()
                if not any(self._same_posture(state, known) for known in solutions):
                    solutions.append(state)
            elif seeds_tried == MAX_FAILED_SEEDS and not solutions:
                raise NoPath("the pose is out of reach")
        valid = [state for state in solutions if start.scene.is_state_valid(state, group)]
        if not valid:
            raise NoPath("the pose is blocked")
        return sorted(valid, key=lambda state: float(np.linalg.norm(self._joints(state) - start_joints)))

    def _free_motion(self, start: _MoveStart, goal: Any) -> Motion:
        """OMPL's paths graze what they pass, so it searches among enlarged obstacles where the ends allow."""
        if self._same_posture(start.state, goal):
            joints = self._joints(start.state)
            return Motion(None, joints, joints)
        group = self._description.group
        scene = self._world.with_margin(start.scene, self._settings.clearance, start.carried)
        if not (scene.is_state_valid(start.state, group) and scene.is_state_valid(goal, group)):
            scene = copy.copy(start.scene)
        self._component.set_goal_state(robot_state=goal)
        return self._solve(start, scene, OMPL, self._settings.speed_scale)

    def _straight_motion(self, start: _MoveStart, move: Move) -> Motion:
        """Pilz scales the tool's speed alone. If that leaves a joint too fast, the line is planned slower."""
        scene = self._world.with_contact(start.scene, move.touching, start.carried)
        goal = self._flange_goal(start, move)
        self._component.set_goal_state(pose_stamped_msg=goal, pose_link=self._description.flange)
        allowed_share = self._settings.speed_scale
        speed_scale = min(allowed_share, move.speed / self._top_line_speed)
        for _ in range(LINE_ATTEMPTS):
            motion = self._solve(start, scene, PILZ_LINE, max(speed_scale, MIN_SPEED_SCALE))
            excess = self._speed_share(motion.trajectory) / allowed_share
            if excess <= SPEED_SLACK:
                return motion
            speed_scale /= excess * SPEED_SLACK
        raise NoPath("the line passes too near a singularity")

    def _solve(self, start: _MoveStart, scene: Any, pipeline: _Pipeline, speed_scale: float) -> Motion:
        """Plans from `start` to the goal that the planning component has been given."""
        parameters = self._parameters
        parameters.planning_pipeline = pipeline.name
        parameters.planner_id = pipeline.planner_id
        parameters.planning_time = self._settings.planning_time
        parameters.planning_attempts = 1
        parameters.max_velocity_scaling_factor = float(speed_scale)
        parameters.max_acceleration_scaling_factor = self._settings.acceleration_scale
        self._component.set_start_state(robot_state=start.state)
        response = self._component.plan(single_plan_parameters=parameters, planning_scene=scene)
        if not response:
            raise NoPath(_reason(response.error_code.val, pipeline.label))
        trajectory = response.trajectory
        end_state = trajectory[len(trajectory) - 1]
        return Motion(trajectory, self._joints(start.state), self._joints(end_state))

    def _speed_share(self, trajectory: Any) -> float:
        """Returns the largest share of its top speed that any joint uses."""
        joints = np.array([self._joints(trajectory[index]) for index in range(len(trajectory))])
        step_times = np.maximum(trajectory.get_waypoint_durations(), MIN_STEP_TIME)[1:, None]
        speeds = np.abs(np.diff(joints, axis=0)) / step_times
        return float((speeds / self._top_speeds).max(initial=0.0))

    def _flange_goal(self, start: _MoveStart, move: Move) -> PoseStamped:
        T_model_flange = self._T_model_base(start.state) @ move.pose @ invert(self._T_flange_tcp)
        return PoseStamped(header=Header(frame_id=self._model_frame), pose=pose_to_ros(T_model_flange))

    def _T_model_base(self, state: Any) -> Floats:
        return np.asarray(state.get_global_link_transform(self._description.base))

    def _same_posture(self, state: Any, other: Any) -> bool:
        return bool(np.abs(self._joints(state) - self._joints(other)).max() < SAME_POSTURE)

    def _joints(self, state: Any) -> Floats:
        positions = state.joint_positions
        return np.array([positions[name] for name in self.joint_names])

    def _state_at(self, start: _MoveStart, joints: Floats) -> Any:
        return _at_rest(start.state, dict(zip(self.joint_names, joints.tolist(), strict=True)))


def _at_rest(state: Any, joints: Mapping[str, float]) -> Any:
    """Returns a copy at `joints`, with no speed. Pilz refuses the slightest, and encoders show some."""
    state = copy.copy(state)
    state.joint_positions = dict(joints)
    state.joint_velocities = dict.fromkeys(state.joint_positions, 0.0)
    state.update()
    return state


def _reason(code: int, planner: str) -> str:
    """Returns why a plan failed, in plain words and then by the name of MoveIt's error code."""
    names = [name for name in dir(MoveItErrorCodes) if name.isupper()]
    name = next((name for name in names if getattr(MoveItErrorCodes, name) == code), str(code))
    return f"{REASONS.get(name, 'no path was found')} ({planner}: {name})"
