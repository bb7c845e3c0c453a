"""Stand-ins for OMPL and Pilz, and the adapters that the configuration asks for."""

import copy
from itertools import pairwise

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes as Codes
from scipy.spatial.transform import Rotation, Slerp

from grasp_common.geometry.poses import make_pose
from grasp_common.ros.geometry import pose_from_ros
from grasp_common.types.commands import Trajectory
from grasp_execution.iiwa.timing import time_curve, time_waypoints
from moveit.core import MotionPlanResponse, RobotState, RobotTrajectory

LIMITS = "robot_description_planning."
DETOURS = 40
PILZ_SAMPLE_TIME = 0.1  # s
PILZ_REST_SPEED = 1e-8  # rad/s; Pilz refuses to start from a joint that is faster
PILZ_MIN_SCALE = 1e-4  # Pilz refuses a smaller scaling factor
MIN_LAST_STEP = 1e-3  # s between a trajectory's last two points


class Failed(Exception):
    pass


class Request:
    def __init__(self, config, group, parameters, scene, start, goal):
        self.config = config
        self.parameters = parameters
        self.scene = scene
        self.start = start
        self.goal = goal
        self.group_name = group
        self.group = start._model.get_joint_model_group(group)
        self.names = self.group.active_joint_model_names
        self.pipeline = parameters.planning_pipeline

    def solve(self):
        assert self.pipeline in self.config["planning_pipelines.pipeline_names"]
        planners = {
            "ompl_interface/OMPLPlanner": self.free,
            "pilz_industrial_motion_planner/CommandPlanner": self.line,
        }
        (plugin,) = self.config[f"{self.pipeline}.planning_plugins"]
        try:
            if self.uses("request", "CheckStartStateBounds") and not self.starts_in_bounds():
                raise Failed(Codes.START_STATE_INVALID)
            if self.uses("request", "CheckStartStateCollision") and not self.is_valid(
                self.joints(self.start)
            ):
                raise Failed(Codes.START_STATE_IN_COLLISION)
            path = planners[plugin]()
            if self.uses("response", "ValidateSolution") and not all(map(self.is_valid, path.positions)):
                raise Failed(Codes.INVALID_MOTION_PLAN)
        except Failed as failure:
            return MotionPlanResponse(Codes(val=failure.args[0]))
        trajectory = RobotTrajectory(self.group_name, list(map(self.state, path.positions)), path.times)
        return MotionPlanResponse(Codes(val=Codes.SUCCESS), trajectory)

    def free(self):
        """The direct way, or else by one random waypoint."""
        assert isinstance(self.goal, RobotState) and self.uses("response", "AddTimeOptimalParameterization")
        assert self.parameters.planner_id in self.config[f"ompl.{self.group_name}.planner_configs"]
        start = self.joints(self.start)
        goal = self.joints(self.goal)
        rng = np.random.default_rng(0)
        bounds = [bound for (bound,) in self.group.active_joint_model_bounds]
        low, high, speeds = np.array([(b.min_position, b.max_position, b.max_velocity) for b in bounds]).T
        step = self.config[f"ompl.{self.group_name}.longest_valid_segment_fraction"] * (high - low).sum()
        accelerations = np.array(
            [self.config[f"{LIMITS}joint_limits.{name}.max_acceleration"] for name in self.names]
        )
        for detour in range(DETOURS):
            via = np.clip(rng.normal((start + goal) / 2, 0.5), low, high)
            corners = np.array([start, via, goal] if detour else [start, goal])
            legs = pairwise(corners)
            states = (at for a, b in legs for at in np.linspace(a, b, int(np.abs(b - a).sum() / step) + 2))
            if all(map(self.is_valid, states)):
                speed, acceleration = self.scales()
                path = time_waypoints(corners, speed * speeds, acceleration * accelerations)
                return resampled(path, self.config["ompl.totg.resample_dt"])
        raise Failed(Codes.FAILURE)

    def line(self):
        """It looks at no obstacle, and scales the tool's speed alone."""
        assert self.parameters.planner_id == "LIN"
        if any(abs(self.start.joint_velocities[name]) >= PILZ_REST_SPEED for name in self.names):
            raise Failed(Codes.INVALID_ROBOT_STATE)
        stamped, link = self.goal
        assert stamped.header.frame_id == self.start._model.model_frame and link == self.group._tip
        ends = np.array([self.start.get_global_link_transform(link), pose_from_ros(stamped.pose)])
        length = np.linalg.norm(ends[1, :3, 3] - ends[0, :3, 3])
        top = np.array([self.config[f"{LIMITS}cartesian_limits.max_trans_{what}"] for what in ("vel", "acc")])
        speed, acceleration = (top * self.scales() / length)[:, None]
        shares = resampled(time_curve(np.array([[0.0], [1.0]]), speed, acceleration), PILZ_SAMPLE_TIME)
        turns = Slerp([0, 1], Rotation.from_matrix(ends[:, :3, :3]))
        path = [self.joints(self.start)]
        for share in np.clip(shares.positions[1:, 0], 0, 1):
            pose = make_pose(turns(share).as_matrix(), (1 - share) * ends[0, :3, 3] + share * ends[1, :3, 3])
            path.append(self.start._model._geometry.solve(self.names, path[-1], link, pose))
            if path[-1] is None:
                raise Failed(Codes.NO_IK_SOLUTION)
        return Trajectory(shares.times, np.array(path))

    def starts_in_bounds(self):
        """It has no tolerance."""
        pairs = zip(self.joints(self.start), self.group.active_joint_model_bounds, strict=True)
        return all(bound.min_position <= position <= bound.max_position for position, (bound,) in pairs)

    def scales(self):
        scales = self.parameters.max_velocity_scaling_factor, self.parameters.max_acceleration_scaling_factor
        assert all(PILZ_MIN_SCALE < scale <= 1 for scale in scales)
        return scales

    def uses(self, kind, adapter):
        return (
            f"default_planning_{kind}_adapters/{adapter}" in self.config[f"{self.pipeline}.{kind}_adapters"]
        )

    def joints(self, state):
        return np.array([state.joint_positions[name] for name in self.names])

    def state(self, joints):
        state = copy.copy(self.start)
        state.joint_positions = dict(zip(self.names, joints.tolist(), strict=True))
        state.update()
        return state

    def is_valid(self, joints):
        return self.scene.is_state_valid(self.state(joints), self.group_name)


def resampled(path, period):
    times = np.append(np.arange(0, path.duration - MIN_LAST_STEP, period), path.duration)
    return Trajectory(times, path.at(times))
