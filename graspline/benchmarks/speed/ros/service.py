"""How long a cloud takes through a launched /plan_grasp, as its caller sees it."""

import time
from collections.abc import Sequence

import numpy as np

from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import GrasplineError, Status
from graspline.launcher.private import private_graph

TIMEOUT = 60.0  # s; no reply may be quick for having left a planner out


def service_times(
    clouds: Sequence[Cloud], repeats: int, planner: str = "auto", gripper: str = "pg70"
) -> Floats:
    """Seconds (clouds, repeats) from sending a PointCloud2 to holding the grasps, in one launch.

    The first request counts like any other. A cloud seen from the origin travels as x, y and z alone, as a
    camera's driver sends it.
    """
    messages = [cloud_to_ros(_as_a_camera_sends(cloud)) for cloud in clouds]
    times = np.empty((len(messages), repeats))
    with private_graph("planning", {"gripper": gripper}) as running:
        running.wait_until_ready()
        for repeat, index in np.ndindex(repeats, len(messages)):
            started = time.perf_counter()
            reply = running.client.plan(messages[index], planner, timeout=TIMEOUT)
            times[index, repeat] = time.perf_counter() - started
            if reply.status not in (Status.OK, Status.NO_GRASPS) or "Planned without" in reply.message:
                raise GrasplineError(reply.message, reply.status)
    return times


def _as_a_camera_sends(cloud: Cloud) -> Cloud:
    at_origin = cloud.viewpoints is not None and not cloud.viewpoints.any()
    return Cloud(cloud.points, cloud.normals) if at_origin else cloud
