"""The requests of the soak test, each with the answer that it must get."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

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
# The statuses with which a healthy graph may answer any cloud at all.
ORDINARY_STATUSES = (Status.OK, Status.NO_OBJECTS, Status.NO_GRASPS, Status.BAD_INPUT)
POSE_TOLERANCE = 1e-9  # between the service's pose and the library's, which run the same code

# A good request shows one solid. Each pair is the range that a value is drawn from.
WIDTHS = (0.03, 0.055)  # m, which the default gripper spans
HEIGHTS = (0.05, 0.12)  # m
SHIFTS = (-0.1, 0.1)  # m along x
YAWS = (0, 3)  # rad
DEPTH_NOISE = 0.0005  # m

# What goes into malformed requests.
MAX_UINT32 = 2**32 - 1
MAX_UINT64 = 2**64 - 1
JUNK_NAMES = 1 << 40  # so many that none comes twice
ABSENT_OBJECT_ID = 99
NAN_POINTS = 100
MAX_NOISE_POINTS = 2000
NOISE_SPREAD = 0.02  # m, of a cloud that is one blob
POINT_BYTES = 12  # three float32 values


class _Fault(NamedTuple):
    """A field of a message, and a value that it must not have."""

    message: Any
    field: str
    value: Any


@dataclass(frozen=True)
class Case:
    """A request, and what its reply must be."""

    request: PlanGrasp.Request
    expected: PlanResult | None = None  # of a good request, from the library
    statuses: tuple[Status, ...] = (Status.BAD_INPUT,)  # of a malformed one

    def verdict(self, response: PlanGrasp.Response) -> str:
        """Is "right", "wrong", or "partial" for a reply that names a planner which it had to do without."""
        if response.status in (*ORDINARY_STATUSES, Status.UNAVAILABLE) and "/planners/" in response.message:
            return "partial"
        if self.expected is None:
            return "right" if response.status in self.statuses and response.message else "wrong"
        return "right" if _same_plan(result_from_ros(response), self.expected) else "wrong"


def _same_plan(got: PlanResult, expected: PlanResult) -> bool:
    if got.status != expected.status or len(got.grasps) != len(expected.grasps):
        return False
    pairs = zip(got.grasps, expected.grasps, strict=True)
    return all(np.allclose(grasp.pose, other.pose, atol=POSE_TOLERANCE) for grasp, other in pairs)


def good_cases(planners: list[str], rng: np.random.Generator) -> list[Case]:
    """Each has a scene and a seed of its own, so that another caller's answer would be seen as wrong."""
    cases = []
    for seed, planner in enumerate(planners * SCENES):
        kind = str(rng.choice(["box", "cylinder"]))
        width = rng.uniform(*WIDTHS)
        height = rng.uniform(*HEIGHTS)
        shift = rng.uniform(*SHIFTS)
        yaw = rng.uniform(*YAWS)
        solid = Primitive(kind, (width, width, height), (shift, 0.0), yaw)
        cloud = view_of([solid], noise=DEPTH_NOISE, pixels=PIXELS, seed=seed)
        request = PlanGrasp.Request(cloud=cloud_to_ros(cloud), planner=planner, seed=seed)
        cases.append(Case(request, plan(cloud, planner, seed=seed)))
    return cases


def malformed_case(good: Case, rng: np.random.Generator) -> Case:
    """`good` with one thing wrong, or with noise for a cloud, drawn anew each time."""
    request = copy.copy(good.request)
    request.cloud = copy.copy(request.cloud)
    request.cloud.fields = [copy.copy(field) for field in request.cloud.fields]
    faults = _faults(request, rng)
    choice = rng.integers(len(faults) + 2)  # the last two choices are the two kinds of noise
    if choice < len(faults):
        fault = faults[choice]
        setattr(fault.message, fault.field, fault.value)
        return Case(request)
    count = int(rng.integers(1, MAX_NOISE_POINTS))
    if choice % 2:
        noise: np.ndarray = np.frombuffer(rng.bytes(POINT_BYTES * count), np.float32)
    else:
        noise = rng.normal(0, NOISE_SPREAD, 3 * count)
    request.cloud = cloud_to_ros(Cloud(noise.reshape(-1, 3)))
    return Case(request, statuses=ORDINARY_STATUSES)


def _faults(request: PlanGrasp.Request, rng: np.random.Generator) -> list[_Fault]:
    """Every way of spoiling `request` that must be answered with BAD_INPUT."""
    junk = f"x{rng.integers(JUNK_NAMES)}"
    cloud = request.cloud
    return [
        _Fault(request, "planner", junk),
        _Fault(request, "gripper", junk * 1000),
        _Fault(request, "gripper", f"../{junk}.yaml"),
        _Fault(request, "model", f"/{junk}"),
        _Fault(request, "max_grasps", MAX_UINT32),
        _Fault(request, "seed", MAX_UINT64),
        _Fault(request, "timeout", -1.0),
        _Fault(request, "approach_half_angle", float("nan")),
        _Fault(request, "target", Target(point=[1.0, 2.0])),
        _Fault(request, "target", Target(object_id=ABSENT_OBJECT_ID)),
        _Fault(request, "cloud", cloud_to_ros(Cloud(np.empty((0, 3))))),
        _Fault(request, "cloud", cloud_to_ros(Cloud(np.full((NAN_POINTS, 3), np.nan)))),
        _Fault(cloud, "data", cloud.data[: rng.integers(len(cloud.data))]),
        _Fault(cloud, "width", int(rng.integers(cloud.width + 1, MAX_UINT32 + 1))),
        _Fault(cloud, "point_step", 0),
        _Fault(cloud, "fields", cloud.fields[1:]),
        _Fault(cloud.fields[0], "datatype", 0),
        _Fault(cloud.fields[1], "offset", MAX_UINT32),
    ]
