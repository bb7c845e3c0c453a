"""What a caller asks of the planners."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import as_direction, as_vector
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError

MAX_GRASPS = 10_000


class Target:
    """What to grasp, in the cloud's frame. Everything else stays an obstacle.

    Give one of: an object's id, a point on or near the object, or a box (lowest x, y, z, highest x, y, z).
    """

    def __init__(
        self, object_id: int | None = None, point: ArrayLike | None = None, box: ArrayLike | None = None
    ) -> None:
        if sum(part is not None for part in (object_id, point, box)) != 1:
            raise InputError("A target is one of an object id, a point and a box.")
        self.object_id = None if object_id is None else _whole(object_id, "object_id", 1, 2**31 - 1)
        self.point = None if point is None else as_vector(point, "The target point")
        self.box = None if box is None else as_vector(box, "The target box", 6)
        if self.box is not None and (self.box[:3] >= self.box[3:]).any():
            raise InputError("The target box is its lowest x, y, z, then its highest x, y, z.")


class Cone:
    """Approach directions within `half_angle` radians of `axis`, in the cloud's frame."""

    def __init__(self, axis: ArrayLike, half_angle: float) -> None:
        if not is_number(half_angle) or not 0 < half_angle <= math.pi:
            raise InputError(f"The cone's half angle must be in (0, pi] radians, not {half_angle!r}.")
        self.axis = as_direction(axis, "The cone's axis")
        self.half_angle = float(half_angle)


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """One request, as the library and `/plan_grasp` both pass it on."""

    gripper: Gripper
    planner: str = "auto"
    max_grasps: int = 20
    seed: int = 0
    target: Target | None = None
    approach: Cone | None = None
    model: str = ""  # the grasp model that `transfer` looks for
    avoid: tuple[np.ndarray, ...] = ()  # poses (4, 4), in the cloud's frame, that have just failed

    def __post_init__(self) -> None:
        _whole(self.max_grasps, "max_grasps", 1, MAX_GRASPS)
        checked_seed(self.seed)
        for name, kind in (("target", Target), ("approach", Cone)):
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be a graspline.{kind.__name__}.")


def checked_seed(seed: int) -> int:
    return _whole(seed, "seed", 0, 2**63 - 1)


def _whole(value: int, name: str, low: int, high: int) -> int:
    if not isinstance(value, Integral) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)
