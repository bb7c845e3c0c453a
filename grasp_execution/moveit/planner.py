"""Plans moves with MoveIt: checked IK and OMPL for a free move, and Pilz's LIN for a straight one."""

import copy
from collections.abc import Sequence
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
from grasp_execution.moveit.config import OMPL_PLANNER
from grasp_execution.moveit.model import ArmModel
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
    "START_STATE_IN_COLLISION": "the arm is in collision: it is outside the workspace, or touches something",
    "START_STATE_INVALID": "a joint starts past its limit",
    "INVALID_MOTION_PLAN": "the way is blocked",
    "NO_IK_SOLUTION": "the way leaves the arm's reach",
}


class _Pipeline(NamedTuple):
    """One of MoveIt's planning pipelines, and the planner to use in it."""

    name: str
    planner_id: str
    label: str  # its name in messages


OMPL = _Pipeline("ompl", OMPL_PLANNER, "OMPL")
PILZ_LINE = _Pipeline("pilz_industrial_motion_planner", "LIN", "LIN")


@dataclass(frozen=True, eq=False)
class Motion:
    """One planned move."""

    trajectory: Any  # MoveIt's RobotTrajectory, or None if the arm is there already
    start: Floats  # the group's joint positions, rad
    end: Floats
    seen_at: float | None = None  # monotonic time of the scene's last view, for a motion toward a grasp


@dataclass(frozen=True, eq=False)
class MoveStart:
    """The world as it will be when a move starts."""

    scene: Any  # MoveIt's PlanningScene
    state: Any  # MoveIt's RobotState
    carried: str  # the name of the collision object in the hand, or ""


class MotionPlanner:
    """Plans moves with MoveIt, and runs none of them.

    Args:
        moveit: The `MoveItPy`.
        model: The arm and its hand.
        top_line_speed: The tool's speed, m/s, that Pilz's scaling factor multiplies.
    """

    def __init__(self, moveit: Any, model: ArmModel, top_line_speed: float) -> None:
        self.model = model
        self._description = model.description
        self._monitor = moveit.get_planning_scene_monitor()
        self.world = CollisionWorld(self._monitor, model.description)
        self._top_line_speed = top_line_speed
        self._settings = SafetySettings()  # those of the present call to `plan`
        self._component = moveit.get_planning_component(model.description.group)
        self._parameters = PlanRequestParameters(moveit, "")
        with self._monitor.read_only() as scene:
            model.check_closing_axis(model.moved(scene.current_state, model.joints(scene.current_state)))

    def tcp_pose(self, joints: Floats) -> Floats:
        """Returns the TCP's pose (4, 4) in the base frame, with the arm at `joints`, rad."""
        with self._monitor.read_only() as scene:
            state = self.model.moved(scene.current_state, joints)
        return invert(self.model.T_model_base(state)) @ self.model.T_model_tcp(state)

    def plan(
        self, joints: Floats, gap: float, moves: Sequence[Move], settings: SafetySettings
    ) -> list[Motion]:
        """Returns a motion for each move, or raises `NoPath`.

        Args:
            joints: Where the first move starts, rad.
            gap: The distance between the pads throughout, m.
            moves: The moves, in turn.
            settings: The speeds, the clearance and the workspace.
        """
        self._settings = settings
        if not settings.workspace_box.contains(np.array([move.pose[:3, 3] for move in moves])).all():
            raise NoPath("the pose is outside the workspace")
        # It bounds only a mobile base, but MoveIt warns of every request that has none.
        self._component.set_workspace(*map(float, settings.workspace))
        return self._plan(self.start_at(joints, gap, settings), moves)

    def start_at(self, joints: Floats, gap: float, settings: SafetySettings) -> MoveStart:
        """Returns the world as it is now, with the arm at `joints`, rad, and the pads `gap` metres apart."""
        scene = self.world.snapshot(settings.workspace_box)
        if self._description.has_added_hand:
            self.world.add_fingers(scene, self.model.finger_boxes(gap))
        state = self.model.moved(scene.current_state, self.model.limits.start_from(joints))
        return MoveStart(scene, self.model.opened(state, gap), self.world.attached)

    def is_free(self, start: MoveStart) -> bool:
        """Returns whether the arm is in the workspace and touches nothing."""
        return bool(start.scene.is_state_valid(start.state, self._description.group))

    def _plan(self, start: MoveStart, moves: Sequence[Move]) -> list[Motion]:
        """Plans the first move, and by recursion the later ones from where it ends."""
        if not moves:
            return []
        move, *later_moves = moves
        if move.carrying and not start.carried:
            scene, carried = self.world.with_load(start.scene, start.state, move.carrying)
            start = MoveStart(scene, copy.copy(scene.current_state), carried)

        if move.straight:
            motion = self._straight_motion(start, move)
            end = replace(start, state=self.model.moved(start.state, motion.end))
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

    def _goals(self, start: MoveStart, move: Move) -> list[Any]:
        """Returns the valid states that reach `move`, nearest first. MoveIt's IK ignores collisions."""
        group = self._description.group
        limits = self.model.limits
        start_joints = self.model.joints(start.state)
        flange_pose = self._flange_goal(start, move).pose
        rng = np.random.default_rng(0)
        solutions: list[Any] = []
        for seeds_tried, spread in enumerate(SEED_SPREADS, 1):
            seed = np.clip(rng.normal(start_joints, spread), limits.low, limits.high)
            state = self.model.moved(start.state, seed)
            if state.set_from_ik(group, flange_pose, self._description.flange, IK_TIMEOUT):
                state.update()
                if not any(self._same_posture(state, known) for known in solutions):
                    solutions.append(state)
            elif seeds_tried == MAX_FAILED_SEEDS and not solutions:
                raise NoPath("the pose is out of reach")
        inside = [state for state in solutions if limits.allow_goal(self.model.joints(state))]
        if not inside:
            raise NoPath("the pose needs a joint at its limit")
        valid = [state for state in inside if start.scene.is_state_valid(state, group)]
        if not valid:
            raise NoPath("the pose is blocked")
        return sorted(valid, key=lambda state: float(np.linalg.norm(self.model.joints(state) - start_joints)))

    def _free_motion(self, start: MoveStart, goal: Any) -> Motion:
        """OMPL's paths graze what they pass, so it searches among enlarged obstacles where the ends allow."""
        if self._same_posture(start.state, goal):
            joints = self.model.joints(start.state)
            return Motion(None, joints, joints)
        group = self._description.group
        scene = self.world.with_margin(start.scene, self._settings.clearance, start.carried)
        if not (scene.is_state_valid(start.state, group) and scene.is_state_valid(goal, group)):
            scene = copy.copy(start.scene)
        self._component.set_goal_state(robot_state=goal)
        return self._solve(start, scene, OMPL, self._settings.speed_scale)

    def _straight_motion(self, start: MoveStart, move: Move) -> Motion:
        """Pilz scales the tool's speed alone. If that leaves a joint too fast, the line is planned slower."""
        scene = self.world.with_contact(start.scene, move.touching, start.carried)
        goal = self._flange_goal(start, move)
        self._component.set_goal_state(pose_stamped_msg=goal, pose_link=self._description.flange)
        allowed_share = self._settings.speed_scale
        speed_scale = min(allowed_share, move.speed / self._top_line_speed)
        for _ in range(LINE_ATTEMPTS):
            motion = self._solve(start, scene, PILZ_LINE, max(speed_scale, MIN_SPEED_SCALE))
            trajectory = motion.trajectory
            path = np.array([self.model.joints(trajectory[index]) for index in range(len(trajectory))])
            if not self.model.limits.allow_line(path):
                raise NoPath("the line takes a joint to its limit")
            excess = self._speed_share(path, trajectory.get_waypoint_durations()) / allowed_share
            if excess <= SPEED_SLACK:
                return motion
            speed_scale /= excess * SPEED_SLACK
        raise NoPath("the line passes too near a singularity")

    def _solve(self, start: MoveStart, scene: Any, pipeline: _Pipeline, speed_scale: float) -> Motion:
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
        return Motion(trajectory, self.model.joints(start.state), self.model.joints(end_state))

    def _speed_share(self, path: Floats, step_times: Sequence[float]) -> float:
        """Returns the largest share of its top speed that any joint uses.

        Args:
            path: The joints' positions (N, joints), rad.
            step_times: The time from the position before to each, (N,), s.
        """
        speeds = np.abs(np.diff(path, axis=0)) / np.maximum(step_times, MIN_STEP_TIME)[1:, None]
        return float((speeds / self.model.limits.top_speeds).max(initial=0.0))

    def _flange_goal(self, start: MoveStart, move: Move) -> PoseStamped:
        T_model_flange = (
            self.model.T_model_base(start.state) @ move.pose @ invert(self.model.gripper.T_flange_tcp)
        )
        return PoseStamped(header=Header(frame_id=self.model.frame), pose=pose_to_ros(T_model_flange))

    def _same_posture(self, state: Any, other: Any) -> bool:
        return bool(np.abs(self.model.joints(state) - self.model.joints(other)).max() < SAME_POSTURE)


def _reason(code: int, planner: str) -> str:
    """Returns why a plan failed, in plain words and then by the name of MoveIt's error code."""
    names = [name for name in dir(MoveItErrorCodes) if name.isupper()]
    name = next((name for name in names if getattr(MoveItErrorCodes, name) == code), str(code))
    return f"{REASONS.get(name, 'no path was found')} ({planner}: {name})"
