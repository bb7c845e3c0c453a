"""Which of a cloud's planes are supports, which are walls, and which are merely faces of things."""

from dataclasses import dataclass, field

import numpy as np

from grasp_common.geometry.grid import cell_ids
from grasp_common.geometry.point_sets import centroid
from grasp_common.types.arrays import Bools, Floats, Ints, unit
from grasp_perception.supports.hidden_floor import MAX_APART, hidden_floor
from grasp_perception.supports.planes import Plane
from grasp_perception.supports.recesses import (
    MIN_BOTTOM_LENGTH,
    adjoining_walls,
    face_each_other,
    recess_planes,
)
from grasp_perception.supports.surfels import Surfels
from grasp_perception.views.image_grid import ImageGrid

MIN_WALL_WIDTH = 0.085  # m; a narrower strip may be the side of a stick or of a robot's link
MIN_CUT_LENGTH = 0.33  # m, from which a plane that runs out of the image is taken to be large
MIN_CUT_SURFELS = 3  # at the image's border, of a plane that runs out of it
MAX_LINED_UP = 0.7  # m; a longer plane with holes in it is a wall with a door, or a grating
MAX_HOLES = 0.2  # of a shorter one's raw points, that may be seen through it
MIN_SUPPORT_WIDTH = 0.08  # m
MAX_TILT = np.cos(np.radians(35))  # from a stated `up`; things slide off anything steeper
LEVEL = np.cos(np.radians(15))  # between the main support and another
CREASE = 0.025  # m from a large plane, within which surfels are that plane's blurred edge
CLEAR_OF_PLANE = 0.008  # m above a plane, from which a surfel is no part of it
FOOT_HEIGHT = 0.035  # m; a thing that stands on a plane has surfels this near it
BODY_HEIGHT = 0.35  # m above and beneath a plane, within which things are looked for
FOOT_FALLOFF = 3  # the power by which a higher surfel counts for less
CREASE_WEIGHT = 0.15  # of a surfel in a large plane's blurred edge
BARE_EVIDENCE = 1.0  # surfels' worth of evidence that a large plane has with nothing on it
UNLIKELY = 0.25  # on the merit of a plane that needs the camera to be beneath it, on its side or upside down
UPRIGHT_ROLL = 0.25  # the sine of the roll up to which a camera counts as upright,
SIDEWAYS_ROLL = 0.7  # and from which it is as unlikely as that
MAX_RIVAL = 0.4  # of a support's merit, that the plane which faces it may have
WORKING_RANGE = 1.5  # m from the camera; a plane that begins farther off is more likely the room
VIEW_SPREAD = 0.45  # rad off the middle of the view, at which evidence counts half: cameras aim at the work
MIN_SHARE = 0.15  # of the cloud that a support must be,
MIN_THINGS = 0.05  # or else of the loose things that it must lie under
MIN_CARRIED = 0.6  # the share of all else that must stand on a small plane, for it to be a support
PLATE_LENGTH = 0.18  # m, the least length of such a plane; a smaller one is a side of a scanned object
PLATE_WIDTH = 0.12  # m
TRAY_LENGTH = 0.27  # m; a smaller plane than a large one is also a support if it is this long,
TRAY_WIDTH = 0.14  # m, this wide,
MIN_LOAD = 0.3  # and has this many surfels over it for each of its own
MAX_COVERED = 0.7  # the share of a plane that may have something over it; more makes it a closed shape's face
COVER_CELL = 0.025  # m, at which that share is measured
MAX_FLOOR_HEIGHT = 0.024  # m of a container's floor over its support; a higher level may be its contents
MIN_FILLED = 0.6  # of its outline, that such a level must fill to be a floor all the same
THING_HEIGHT = 0.15  # m; shelves lie farther apart than this
TABLE_HEIGHT = 0.35  # m; a plane this far beneath a table, and reaching out from under it, is the floor
TABLE_WIDTH = 0.3  # m, the least width of such a table
FLOOR_OVERHANG = 0.2  # m by which the floor reaches out
MIN_TABLE_SHARE = 0.15  # of the floor's raw points; a smaller table is off to the side of the work


@dataclass(frozen=True, eq=False)
class Layout:
    supports: list[Plane] = field(default_factory=list)  # normals up; the first is the likeliest
    walls: list[Plane] = field(default_factory=list)  # too large to be part of an object, and no support
    faces: list[Plane] = field(default_factory=list)  # the other planes


@dataclass(frozen=True, eq=False)
class Clues:
    """What is known besides the planes, in the surfels' frame."""

    at_border: Bools  # (S,), the surfels at which the image ends
    in_workspace: Bools  # (S,), those in or near the workspace
    large: float  # m, the length from which a plane is no object's face
    up: Floats | None  # (3,)
    grid: ImageGrid | None
    side_known: bool  # the camera surely stood on the side that the normals point to


def sort_planes(planes: list[Plane], surfels: Surfels, clues: Clues, find_supports: bool = True) -> Layout:
    """Chooses the plane that things stand on, takes those level with it for supports too, and finds
    the walls.
    """
    sieves = [plane for plane in planes if _is_seen_through(plane, surfels)]
    planes = [plane for plane in planes if plane not in sieves]
    recesses = recess_planes(planes)
    large = [plane for plane in planes if plane in recesses or _is_large(plane, clues)]
    large += [plane for plane in adjoining_walls(planes, large) if plane not in large]
    main = _main_support(planes, large, surfels, clues) if find_supports else None
    if main is None:
        floor = hidden_floor(large, surfels, clues.up) if find_supports and surfels.cameras_known else None
        return Layout(
            [] if floor is None else [floor], large, [plane for plane in planes if plane not in large]
        )
    others = [plane for plane in planes if plane.members is not main.members]
    large = [plane for plane in large if not _is_top_of_a_thing(plane, main, large)]
    large += adjoining_walls(others, [main, *large])
    supports = [
        plane
        for plane in others
        if plane in large
        and plane.cosine_with(main) > LEVEL
        and plane.width >= MIN_SUPPORT_WIDTH
        and clues.in_workspace[plane.members].any()
        and not _is_floor(plane, main, surfels)
    ]
    walls = [plane for plane in others if plane in large and plane not in supports]
    return Layout([main, *supports], walls, [plane for plane in others if plane not in large])


def _is_seen_through(plane: Plane, surfels: Surfels) -> bool:
    """Whether the cameras saw through `plane`, which is then the faces of several things that
    happen to line up.
    """
    if not (surfels.cameras_known and MIN_BOTTOM_LENGTH < plane.length < MAX_LINED_UP):
        return False
    through = plane.rows_over(surfels.points, -BODY_HEIGHT, -CREASE, -CLEAR_OF_PLANE, surfels.cameras)
    return bool(surfels.counts[through].sum() > MAX_HOLES * surfels.counts[plane.members].sum())


def _is_large(plane: Plane, clues: Clues) -> bool:
    runs_out = np.count_nonzero(clues.at_border[plane.members]) >= MIN_CUT_SURFELS
    return plane.width >= MIN_WALL_WIDTH and plane.length >= (MIN_CUT_LENGTH if runs_out else clues.large)


def _main_support(planes: list[Plane], large: list[Plane], surfels: Surfels, clues: Clues) -> Plane | None:
    """The plane with most standing on it, turned so that its normal is up."""
    weights = _evidence_weights(large, surfels, clues)
    merits: dict[Plane, float] = {}
    for plane in planes:
        if plane.width < MIN_SUPPORT_WIDTH or not clues.in_workspace[plane.members].any():
            continue
        for side, prior in _possible_sides(plane, clues):
            merit = _merit(side, plane in large, surfels, weights, clues.side_known)
            if merit > 0 and not _is_a_side(side, prior, merit, large, surfels, weights, clues):
                merits[side] = prior * merit
    floors = [low for low in merits if any(_is_floor(low, high, surfels) for high in merits)]

    def with_those_level(plane: Plane) -> float:
        """A table and the boards above it speak for the same direction of up."""
        return merits[plane] + sum(
            merit for other, merit in merits.items() if other.cosine_with(plane) > LEVEL
        )

    return max((plane for plane in merits if plane not in floors), key=with_those_level, default=None)


def _is_a_side(
    plane: Plane,
    prior: float,
    merit: float,
    large: list[Plane],
    surfels: Surfels,
    weights: Floats,
    clues: Clues,
) -> bool:
    """Whether `plane` is one of two walls that face each other, and no floor under a ceiling.

    Things rest on a floor and keep clear of the ceiling, but a bin's contents touch both its walls.
    """
    if clues.up is not None or not clues.side_known:
        return False
    opposite = [other for other in large if face_each_other(plane, other)]
    if prior <= UNLIKELY:
        return bool(opposite)
    near = [other for other in opposite if plane.height_of(other) < MAX_APART]
    return any(_merit(other, True, surfels, weights, True) > MAX_RIVAL * merit for other in near)


def _evidence_weights(large: list[Plane], surfels: Surfels, clues: Clues) -> Floats:
    """How much each surfel counts as a thing that stands on something. A large plane's own do not."""
    weights = clues.in_workspace.astype(float)
    if surfels.cameras_known and len(surfels):
        directions = unit(surfels.points - surfels.cameras)
        middle = unit(centroid(directions)) if clues.grid is None else clues.grid.ahead
        weights /= 1 + (np.arccos(np.clip(directions @ middle, -1, 1)) / VIEW_SPREAD) ** 2
    for plane in large:
        weights[plane.members] = 0
        weights[plane.rows_over(surfels.points, -CREASE, CREASE, 2 * CREASE)] *= CREASE_WEIGHT
    return weights


def _possible_sides(plane: Plane, clues: Clues) -> list[tuple[Plane, float]]:
    """The ways up in which `plane` could be a support, each with its likelihood."""
    if clues.up is not None:
        slope = plane.normal @ clues.up
        if slope < -MAX_TILT and not clues.side_known:
            return [(plane.flipped(), 1.0)]
        return [(plane, 1.0)] if slope > MAX_TILT else []
    if not clues.side_known:
        return [(plane, 1.0), (plane.flipped(), UNLIKELY)]
    if clues.grid is None:
        return [(plane, 1.0)]
    # Most cameras are upright, or look straight down. Up is then towards the image's top or towards the
    # camera.
    roll = np.hypot(np.maximum(plane.normal @ clues.grid.down, 0), plane.normal @ clues.grid.right)
    return [(plane, float(np.interp(roll, (UPRIGHT_ROLL, SIDEWAYS_ROLL), (1.0, UNLIKELY))))]


def _merit(plane: Plane, is_large: bool, surfels: Surfels, weights: Floats, side_known: bool) -> float:
    """Above zero if `plane` could be a support, and greater the larger it is and the more stands on it."""
    if not is_large and (plane.length < PLATE_LENGTH or plane.width < PLATE_WIDTH):
        return 0.0
    others = np.ones(len(surfels), bool)
    others[plane.members] = False

    def others_over(low: float, high: float) -> Ints:
        rows = plane.rows_over(surfels.points, low, high)
        return rows[others[rows]]

    above = others_over(CLEAR_OF_PLANE, BODY_HEIGHT)
    if not is_large and not _is_loaded(plane, len(above), surfels.points, others):
        return 0.0
    raised = surfels.points.take(above, 0)
    if not (is_large and side_known):
        encloses = len(others_over(-BODY_HEIGHT, -CLEAR_OF_PLANE)) > MAX_COVERED * len(plane.members)
        if encloses or _covered_share(plane, raised) > MAX_COVERED:
            return 0.0
    pixels = surfels.counts[plane.members].sum()
    if pixels < MIN_SHARE * len(surfels.owners) and weights[above].sum() < MIN_THINGS * weights.sum():
        return 0.0
    evidence = weights[above] @ np.minimum(FOOT_HEIGHT / plane.heights(raised), 1.0) ** FOOT_FALLOFF
    nearness = min(WORKING_RANGE / surfels.ranges[plane.members].min(), 1.0) ** 2
    return float((evidence + BARE_EVIDENCE * is_large) * np.sqrt(pixels) * nearness)


def _is_loaded(plane: Plane, load: int, points: Floats, others: Bools) -> bool:
    """Whether a small plane with `load` surfels over it is a tray, or carries most of the `others` (S,)."""
    if plane.length >= TRAY_LENGTH and plane.width >= TRAY_WIDTH and load > MIN_LOAD * len(plane.members):
        return True
    return bool(load > MIN_CARRIED * np.count_nonzero(others & (np.abs(plane.heights(points)) > CREASE)))


def _covered_share(plane: Plane, above: Floats) -> float:
    """The share of the plane's surfels that have one of the points `above` (N, 3) over them."""
    feet = plane.local(np.concatenate([plane.points, above])) * (1, 1, 0)
    cells, count = cell_ids(feet, COVER_CELL)
    own, overhead = np.split(cells, [len(plane.points)])
    return float((np.bincount(overhead, minlength=count) > 0)[own].mean())


def _is_top_of_a_thing(plane: Plane, support: Plane, large: list[Plane]) -> bool:
    """Whether `plane` is level, narrow and just over `support`, as the tops of a few flat boxes in
    a row are.
    """
    is_low = 0 < support.height_of(plane) < THING_HEIGHT and plane.cosine_with(support) > LEVEL
    if not (is_low and plane.width < TABLE_WIDTH and support.outside(plane.centre[None])[0] < 0):
        return False
    is_patchy = plane.area < MIN_FILLED * plane.length * plane.width
    if is_patchy and support.height_of(plane) > MAX_FLOOR_HEIGHT:
        return True
    return not adjoining_walls(large, [plane])  # with a wall along its side, it is a container's floor


def _is_floor(low: Plane, high: Plane, surfels: Surfels) -> bool:
    """Whether `high` is a table that stands on `low`."""
    if low.cosine_with(high) < LEVEL or low.height_of(high) < TABLE_HEIGHT:
        return False
    share = surfels.counts[high.members].sum() / surfels.counts[low.members].sum()
    is_table = high.width >= TABLE_WIDTH and share >= MIN_TABLE_SHARE
    return is_table and bool(high.outside(low.points).max() > FLOOR_OVERHANG)
