"""Requests, grasps and results to and from ROS."""

import json
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np
from graspline_msgs import msg
from graspline_msgs.srv import PlanGrasp, ProposeGrasps
from std_msgs.msg import Header

from grasp_common.gripper import Gripper, gripper_from_mapping, gripper_to_mapping
from grasp_common.ros.arrays import arrays_from_ros, arrays_to_ros, extras_from_ros, extras_to_ros, fill
from grasp_common.ros.geometry import (
    direction_from_ros,
    direction_to_ros,
    point_from_ros,
    point_to_ros,
    pose_from_ros,
    poses_from_ros,
    poses_to_ros,
)
from grasp_common.ros.images import mask_from_ros, mask_to_ros
from grasp_common.ros.scenes import (
    counts_from_ros,
    counts_to_ros,
    scene_from_ros,
    scene_to_ros,
    shape_from_ros,
    shape_to_ros,
)
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.request import Cone, PlanRequest, Target
from grasp_common.types.status import InputError, Status

GRASP_FIELDS = msg.Grasp.get_fields_and_field_types()
# The joint positions that a grasp's message has fields for. Any other number travels among its extras.
JOINT_FIELDS = [
    spec.name for spec in fields(Grasp) if spec.name.endswith("_joints") and spec.name in GRASP_FIELDS
]
MAX_NAME_LENGTH = 100  # characters
PLAIN_NAME = re.compile(r"\w[\w.+ -]*")


def checked_name(name: str, kind: str) -> str:
    """Returns a request's `name` for a `kind` of thing, unless it could lead out of the folder of those."""
    if len(name) > MAX_NAME_LENGTH or not PLAIN_NAME.fullmatch(name):
        quoted = name[:MAX_NAME_LENGTH]
        raise InputError(f"A request gives a {kind} by its name, never by a path: '{quoted}' is no name.")
    return name


def target_to_ros(target: Target | None) -> msg.Target:
    """Returns the target's message, which is empty for None."""
    message = msg.Target()
    if target is not None:
        message.object_id = target.object_id or 0
        fill(message.point, target.point)
        fill(message.box, target.box)
        message.mask = mask_to_ros(target.mask)
    return message


def target_from_ros(message: msg.Target) -> Target | None:
    """Returns the target, or None for an empty message."""
    given: dict[str, Any] = {
        "object_id": message.object_id or None,
        "point": list(message.point) or None,
        "box": list(message.box) or None,
        "mask": mask_from_ros(message.mask),
    }
    return Target(**given) if any(part is not None for part in given.values()) else None


def options_to_ros(target: Target | None, approach: Cone | None, avoid: Sequence[Any]) -> dict[str, Any]:
    """Returns the fields that `PlanGrasp` and `ProposeGrasps` share and that need converting, by name.

    Args:
        target: The object to grasp, or None for any.
        approach: The cone of allowed approach directions, or None for any.
        avoid: The poses (4, 4) of grasps that have failed.
    """
    return {
        "target": target_to_ros(target),
        "approach_axis": direction_to_ros(approach.axis if approach else None),
        "approach_half_angle": approach.half_angle if approach else 0.0,
        "avoid": poses_to_ros(avoid),
    }


def request_from_ros(message: Any, gripper: Gripper, planner: str) -> PlanRequest:
    """Reads a request of `PlanGrasp` or `ProposeGrasps`, with its gripper and planner resolved."""
    axis = direction_from_ros(message.approach_axis, "approach_axis")
    if (axis is None) != (message.approach_half_angle == 0):
        raise InputError("An approach cone needs both approach_axis and approach_half_angle.")
    return PlanRequest(
        gripper=gripper,
        planner=planner,
        max_grasps=message.max_grasps or PlanRequest.max_grasps,
        seed=message.seed,
        target=target_from_ros(message.target),
        approach=None if axis is None else Cone(axis, message.approach_half_angle),
        model=message.model and checked_name(message.model, "model"),
        avoid=tuple(map(pose_from_ros, message.avoid)),
        preshape=message.preshape,
    )


def proposal_request_to_ros(scene: msg.Scene, request: PlanRequest, timeout: float) -> ProposeGrasps.Request:
    """Returns what a planner's node is asked, with `timeout` seconds to answer."""
    target = request.target
    if target is not None and target.mask is not None:
        target = Target(mask=[True])  # The scene knows which object the mask marks, so its pixels stay here.
    return ProposeGrasps.Request(
        scene=scene,
        gripper=gripper_to_ros(request.gripper),
        planner=request.planner,
        max_grasps=request.max_grasps,
        seed=request.seed,
        model=request.model,
        timeout=timeout,
        preshape=bool(request.preshape),
        depth_error=float(request.depth_error),
        thorough=request.thorough,
        **options_to_ros(target, request.approach, request.avoid),
    )


def proposal_request_from_ros(message: ProposeGrasps.Request) -> PlanRequest:
    request = request_from_ros(message, gripper_from_ros(message.gripper), message.planner or "auto")
    if not 0 <= message.depth_error < 1:
        raise InputError(f"depth_error is a share of the distance, from 0 to 1, not {message.depth_error}.")
    return replace(request, depth_error=message.depth_error, thorough=message.thorough)


@lru_cache(maxsize=8)
def gripper_to_ros(gripper: Gripper) -> str:
    """Returns the content of the gripper's file as JSON, so that the receiver needs no such file."""
    return json.dumps(gripper_to_mapping(gripper))


@lru_cache(maxsize=8)
def gripper_from_ros(text: str) -> Gripper:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError("A planner's gripper must be the content of a gripper file, as JSON.")
    return gripper_from_mapping(content)


def grasps_to_ros(grasps: Sequence[Grasp]) -> list[msg.Grasp]:
    return [
        msg.Grasp(
            pose=pose,
            width=float(grasp.width),
            opening=float(grasp.opening or 0.0),
            score=float(grasp.score),
            contacts=[point_to_ros(contact) for contact in grasp.contacts],
            object_id=int(grasp.object_id),
            planner=grasp.planner,
            extras=extras_to_ros(grasp, GRASP_FIELDS),
            **{name: [float(angle) for angle in getattr(grasp, name)] for name in JOINT_FIELDS},
        )
        for grasp, pose in zip(grasps, poses_to_ros([grasp.pose for grasp in grasps]), strict=True)
    ]


def grasp_from_ros(message: msg.Grasp) -> Grasp:
    return _grasp_at(pose_from_ros(message.pose), message)


def _grasp_at(pose: Floats, message: msg.Grasp) -> Grasp:
    joints: dict[str, Any] = {name: tuple(getattr(message, name)) for name in JOINT_FIELDS}
    return Grasp(
        pose=pose,
        width=message.width,
        opening=message.opening or None,
        score=message.score,
        contacts=np.array([point_from_ros(contact) for contact in message.contacts]).reshape(-1, 3),
        object_id=message.object_id,
        planner=message.planner,
        **joints,
        **extras_from_ros(message.extras, Grasp),
    )


def result_to_ros(result: PlanResult, header: Header, with_scene: bool = False) -> PlanGrasp.Response:
    """Returns the response, in the frame of `header`. `with_scene` adds what a viewer needs to draw it."""
    response = PlanGrasp.Response(
        status=int(result.status),
        message=result.message,
        header=header,
        grasps=grasps_to_ros(result.grasps),
        timings=[msg.StageTime(stage=name, seconds=float(time)) for name, time in result.timings.items()],
        removed=counts_to_ros(result.removed),
    )
    if with_scene and result.scene is not None:
        response.scene = scene_to_ros(result.scene)
        response.shapes = [shape_to_ros(shape) for shape in result.shapes]
        response.rejected = arrays_to_ros(result.rejected)
    return response


def plan_to_ros(result: PlanResult, gripper: Gripper, header: Header) -> msg.Plan:
    """Returns the message of the topic `grasp_plan`: the whole response, and the gripper."""
    response = result_to_ros(result, header, with_scene=True)
    content = {name: getattr(response, name) for name in response.get_fields_and_field_types()}
    return msg.Plan(gripper=gripper_to_ros(gripper), **content)


def result_from_ros(response: PlanGrasp.Response | msg.Plan) -> PlanResult:
    poses = poses_from_ros([grasp.pose for grasp in response.grasps])
    return PlanResult(
        status=status_from_ros(response.status),
        message=response.message,
        grasps=tuple(map(_grasp_at, poses, response.grasps)),
        timings={timing.stage: timing.seconds for timing in response.timings},
        removed=counts_from_ros(response.removed),
        scene=scene_from_ros(response.scene) if len(response.scene.t_cloud_scene) else None,
        shapes=tuple(map(shape_from_ros, response.shapes)),
        rejected=arrays_from_ros(response.rejected),
    )


def status_from_ros(number: int) -> Status:
    """Returns the status of that number, or UNKNOWN for one that this release does not have."""
    return Status(number) if number in list(Status) else Status.UNKNOWN
