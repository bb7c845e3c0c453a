"""What a caller asks of the planners."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import as_direction, as_vector
from grasp_common.types.labels import as_mask
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError

MAX_GRASPS = 10_000  # that one request may ask for
MAX_OBJECT_ID = 2**31 - 1  # labels are 32-bit integers
MAX_SEED = 2**63 - 1  # a seed must fit a 64-bit integer
TARGET_REACH = 0.05  # m; a target point farther than this from every object names none
DEFAULT_DEPTH_ERROR = 0.03  # of the distance; it is the noise of GIGA's protocol, and more than most cameras'


class Target:
    """What to grasp, in the cloud's frame. Everything else stays an obstacle.

    Give exactly one of the arguments.

    Args:
        object_id: An object's id, from 1, as segmentation numbers them.
        point: (3,), a point on or near the object, m.
        box: (6,), the lowest x, y, z and then the highest x, y, z of the part to grasp, m.
        mask: Booleans, true on the object: one for each point of the cloud, (N,), or shaped as its image.
    """

    def __init__(
        self,
        object_id: int | None = None,
        point: ArrayLike | None = None,
        box: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        if sum(part is not None for part in (object_id, point, box, mask)) != 1:
            raise InputError("A target is one of an object id, a point, a box and a mask.")
        self.object_id = (
            None if object_id is None else _whole_number(object_id, "object_id", 1, MAX_OBJECT_ID)
        )
        self.point = None if point is None else as_vector(point, "The target point")
        self.box = None if box is None else as_vector(box, "The target box", 6)
        self.mask = None if mask is None else as_mask(mask)
        if self.box is not None and (self.box[:3] >= self.box[3:]).any():
            raise InputError("The target box is its lowest x, y, z, then its highest x, y, z.")


class Cone:
    """The directions from which the hand may approach.

    Args:
        axis: (3,), the direction in which the hand should move, in the cloud's frame. Its length is ignored.
        half_angle: How far an approach may differ from `axis`, rad, above 0 and up to pi.
    """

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
    seed: int = 0  # fixes every random choice
    target: Target | None = None  # None is every object
    approach: Cone | None = None  # None is every direction
    model: str = ""  # the grasp model that `transfer` looks for
    avoid: tuple[np.ndarray, ...] = ()  # poses (4, 4), in the cloud's frame, that have just failed
    preshape: bool = False  # the caller opens the hand only to each grasp's `opening`
    # The caller leaves these two alone. They are set for each search, before the planners are asked.
    depth_error: float = DEFAULT_DEPTH_ERROR  # the ranking's setting of that name
    thorough: bool = False  # the first search found nothing good, so this one is finer

    def __post_init__(self) -> None:
        _whole_number(self.max_grasps, "max_grasps", 1, MAX_GRASPS)
        checked_seed(self.seed)
        if not isinstance(self.preshape, bool | np.bool_):
            raise InputError(f"preshape must be True or False, not {self.preshape!r}.")
        for name, kind in (("target", Target), ("approach", Cone)):
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be a graspline.{kind.__name__}.")


def checked_seed(seed: int) -> int:
    """`seed` as an int. Raises `InputError` unless it is a whole number from 0 to `MAX_SEED`."""
    return _whole_number(seed, "seed", 0, MAX_SEED)


def _whole_number(value: int, name: str, low: int, high: int) -> int:
    if not isinstance(value, Integral) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)
