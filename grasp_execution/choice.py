"""Chooses the grasp that a pick takes: the best one whose way in and way out both have a path."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import open_command
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene
from grasp_execution.exits import exits
from grasp_execution.robot import Move, NoPath, Robot
from grasp_execution.settings import PickSettings
from grasp_execution.steps import Steps
from grasp_execution.surroundings import obstacle_scene
from grasp_execution.waypoints import hand_symmetries, waypoints


class PlannedPick(NamedTuple):
    """A grasp that has a path, with the robot's own motions for it."""

    grasp: Grasp
    pose: Floats  # (4, 4): the grasp's pose, or its half turn if that is the one with a path
    to_pregrasp: Any
    approach: Any
    way_out: Sequence[Any]  # the motion of each of `exit_moves`
    exit_moves: Sequence[Move]  # the straight moves that take the object out
    back_to_pregrasp: Move  # for a hand that leaves empty


def choose_grasp(
    steps: Steps, scene: Scene | None, grasps: Sequence[Grasp], settings: PickSettings
) -> PlannedPick:
    """Gives the robot the scene, and plans the motions of the best of `grasps` that has a path.

    Nothing moves. Raises `NoPath` if none has one.
    """
    candidates = grasps[: settings.most_grasps_tried]
    reasons = []
    for grasp, obstacles in _with_obstacles(steps, scene, candidates):
        for pose in _poses_of(steps.robot, grasp):
            for way_out in exits(obstacles, grasp.object_id, pose, settings):
                steps.check_cancel()
                try:
                    return _plan_motions(steps.robot, grasp, pose, way_out, settings)
                except NoPath as error:
                    reasons.append(str(error).rstrip("."))
    raise NoPath(f"None of {len(candidates)} grasps has a path. For the best, {reasons[0]}.")


def _with_obstacles(
    steps: Steps, scene: Scene | None, grasps: Sequence[Grasp]
) -> Iterator[tuple[Grasp, Scene | None]]:
    """Yields each grasp with the scene on its object's support, once the robot has been given that scene."""
    supports = () if scene is None else scene.supports
    given = None
    obstacles = None
    for grasp in grasps:
        stands_on = [grasp.object_id in support.object_ids for support in supports]
        if stands_on != given:
            obstacles = None if scene is None else obstacle_scene(scene, grasp.object_id)
            steps.set_scene(obstacles)
            given = stands_on
        yield grasp, obstacles


def _poses_of(robot: Robot, grasp: Grasp) -> list[Floats]:
    """Returns the TCP poses that make the same grasp, the one with the smaller turn of the wrist first."""
    present_x_axis = robot.tcp_pose()[:3, 0]
    poses = [grasp.pose @ symmetry for symmetry in hand_symmetries(robot.gripper)]
    return sorted(poses, key=lambda pose: -pose[:3, 0] @ present_x_axis)


def _plan_motions(
    robot: Robot, grasp: Grasp, pose: Floats, way_out: Sequence[Floats], settings: PickSettings
) -> PlannedPick:
    opening = open_command(robot.gripper, grasp).width
    pregrasp = waypoints(pose, settings).pregrasp
    approach = Move(
        pose, straight=True, speed=settings.approach_speed, touching=grasp.object_id, opening=opening
    )
    exit_moves = [Move(end, straight=True, speed=settings.lift_speed) for end in way_out]
    carrying = [replace(move, carrying=grasp.object_id, opening=opening) for move in exit_moves]
    to_pregrasp, to_grasp, *out = robot.plan([Move(pregrasp, opening=opening), approach, *carrying])
    back = replace(approach, pose=pregrasp, opening=None)
    return PlannedPick(grasp, pose, to_pregrasp, to_grasp, out, exit_moves, back)
