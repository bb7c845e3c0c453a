"""A planner's candidates, and the ranked grasps that the caller gets."""

from dataclasses import dataclass, field

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status


@dataclass(frozen=True, eq=False)
class Shape:
    """Something that a planner wants drawn: a fitted surface or a matched region, as points."""

    kind: str  # "superquadric" or "region"
    object_id: int
    points: Floats  # (N, 3), m
    error: float = 0.0  # m, the root mean square distance of the seen points from a fitted surface


@dataclass(frozen=True, eq=False)
class Candidates:
    """One planner's proposals as rows of arrays, in the scene's frame, unranked and unchecked."""

    planner: str  # its name
    poses: Floats  # (K, 4, 4), of the TCP
    contacts: Floats  # (K, fingers, 3), m
    normals: Floats  # (K, fingers, 3), the object's outward normals at the contacts
    widths: Floats  # (K,), m, the gap at contact
    quality: Floats  # (K,), in [0, 1]: the method's own metric, which the ranking weighs by stability
    object_ids: Ints  # (K,)
    turns: int = 1  # each row stands for this many evenly spaced turns about its closing axis
    removed: dict[str, int] = field(
        default_factory=dict
    )  # how many each of the planner's own filters removed
    reason: str = ""  # why there are no rows, as a phrase for the user
    shapes: tuple[Shape, ...] = ()

    def __len__(self) -> int:
        return len(self.poses)

    @classmethod
    def none(
        cls, planner: str, reason: str, removed: dict[str, int] | None = None, shapes: tuple[Shape, ...] = ()
    ) -> "Candidates":
        """No candidates, and the `reason` why. The arguments are the fields of the same names."""
        return cls(
            planner=planner,
            poses=np.empty((0, 4, 4)),
            contacts=np.empty((0, 2, 3)),
            normals=np.empty((0, 2, 3)),
            widths=np.empty(0),
            quality=np.empty(0),
            object_ids=np.empty(0, np.int64),
            removed=removed or {},
            reason=reason,
            shapes=shapes,
        )


@dataclass(frozen=True, eq=False)
class Grasp:
    """One grasp, in the cloud's frame: move the TCP to `pose` along its +z, and close along its y."""

    pose: Floats  # (4, 4), of the tool centre point (TCP)
    width: float  # m, the gap at contact
    score: float  # in [0, 1]
    contacts: Floats  # (fingers, 3), m
    object_id: int
    planner: str  # the name of the planner that proposed it
    # For a hand with more than two fingers, whose first contact is the thumb's. The positions are in the
    # order of its linkage's `joint_names`.
    open_joints: tuple[float, ...] = ()  # on the way in
    contact_joints: tuple[float, ...] = ()  # touching the object
    closed_joints: tuple[float, ...] = ()  # the goal of the squeeze
    ferrari_canny: float | None = None  # the least wrench that a unit of grip force resists in any direction
    # m between the pads on the way in, at which the hand is collision-free. A planned grasp always has it,
    # and it is the whole stroke unless the request said `preshape`. None, in one made by hand, is the stroke.
    opening: float | None = None


@dataclass(frozen=True, eq=False)
class PlanResult:
    """The answer to a request. With no grasps, `message` names the stage that removed the last one."""

    status: Status
    message: str
    grasps: tuple[Grasp, ...] = ()  # best first
    timings: dict[str, float] = field(default_factory=dict)  # seconds in each stage
    removed: dict[str, int] = field(default_factory=dict)  # candidates that each filter removed
    scene: Scene | None = field(default=None, repr=False)
    shapes: tuple[Shape, ...] = field(default=(), repr=False)  # in the cloud's frame
    # Some poses (K, 4, 4) that each of the ranking's filters removed, in the cloud's frame.
    rejected: dict[str, Floats] = field(default_factory=dict, repr=False)
