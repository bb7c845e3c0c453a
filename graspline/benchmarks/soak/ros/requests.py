"""The requests of the soak test, each with the answer that it must get."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from graspline_msgs.msg import Target
from graspline_msgs.srv import PlanGrasp

from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.ros.plans import result_from_ros
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import Status
from graspline.api import plan

SCENES = 4  # for each planner
PIXELS = 160  # a side
OURS = (Status.OK, Status.NO_OBJECTS, Status.NO_GRASPS, Status.BAD_INPUT)


@dataclass(frozen=True)
class Case:
    request: PlanGrasp.Request
    expected: PlanResult | None = None  # of a good request, from the library
    statuses: tuple[Status, ...] = (Status.BAD_INPUT,)  # of a malformed one

    def verdict(self, response: PlanGrasp.Response) -> str:
        """ "right", "wrong", or "partial" for a reply that names a planner which it had to do without."""
        if response.status in (*OURS, Status.UNAVAILABLE) and "/planners/" in response.message:
            return "partial"
        if self.expected is None:
            return "right" if response.status in self.statuses and response.message else "wrong"
        got, expected = result_from_ros(response), self.expected
        same = (got.status, len(got.grasps)) == (expected.status, len(expected.grasps)) and all(
            np.allclose(ours.pose, theirs.pose, atol=1e-9)
            for ours, theirs in zip(got.grasps, expected.grasps, strict=True)
        )
        return "right" if same else "wrong"


def good_cases(planners: list[str], rng: np.random.Generator) -> list[Case]:
    """Each has a scene and a seed of its own, so that another caller's answer would be seen as wrong."""
    cases = []
    for seed, planner in enumerate(planners * SCENES):
        kind, size = str(rng.choice(["box", "cylinder"])), rng.uniform(0.03, 0.055)
        solid = Primitive(
            kind, (size, size, rng.uniform(0.05, 0.12)), (rng.uniform(-0.1, 0.1), 0.0), rng.uniform(0, 3)
        )
        cloud = view_of([solid], noise=0.0005, pixels=PIXELS, seed=seed)
        request = PlanGrasp.Request(cloud=cloud_to_ros(cloud), planner=planner, seed=seed)
        cases.append(Case(request, plan(cloud, planner, seed=seed)))
    return cases


def malformed_case(good: Case, rng: np.random.Generator) -> Case:
    """`good` with one thing wrong, drawn anew each time."""
    request, junk = copy.copy(good.request), f"x{rng.integers(1 << 40)}"
    request.cloud = cloud = copy.copy(request.cloud)
    cloud.fields = [copy.copy(field) for field in cloud.fields]
    faults: list[tuple[Any, str, Any]] = [
        (request, "planner", junk),
        (request, "gripper", junk * 1000),
        (request, "gripper", f"../{junk}.yaml"),
        (request, "model", f"/{junk}"),
        (request, "max_grasps", 2**32 - 1),
        (request, "seed", 2**64 - 1),
        (request, "timeout", -1.0),
        (request, "approach_half_angle", float("nan")),
        (request, "target", Target(point=[1.0, 2.0])),
        (request, "target", Target(object_id=99)),
        (request, "cloud", cloud_to_ros(Cloud(np.empty((0, 3))))),
        (request, "cloud", cloud_to_ros(Cloud(np.full((100, 3), np.nan)))),
        (cloud, "data", cloud.data[: rng.integers(len(cloud.data))]),
        (cloud, "width", int(rng.integers(cloud.width + 1, 2**32))),
        (cloud, "point_step", 0),
        (cloud, "fields", cloud.fields[1:]),
        (cloud.fields[0], "datatype", 0),
        (cloud.fields[1], "offset", 2**32 - 1),
    ]
    if (choice := rng.integers(len(faults) + 2)) < len(faults):
        setattr(*faults[choice])
        return Case(request)
    count = int(rng.integers(1, 2000))
    noise = np.frombuffer(rng.bytes(12 * count), np.float32) if choice % 2 else rng.normal(0, 0.02, 3 * count)
    request.cloud = cloud_to_ros(Cloud(noise.reshape(-1, 3)))
    return Case(request, statuses=OURS)
