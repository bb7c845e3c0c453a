"""The first, coarse look at a whole cloud: its supports, its walls, and what each camera could see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from grasp_common.geometry.point_sets import moved
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.runtime.threads import meanwhile
from grasp_common.types.arrays import Bools, Floats, Ints, lengths
from grasp_common.types.request import TARGET_REACH
from grasp_perception.preprocessing.frames import principal_frame, support_frame
from grasp_perception.preprocessing.thinning import spread_picks
from grasp_perception.preprocessing.viewpoints import OcclusionTest
from grasp_perception.preprocessing.voxels import VoxelSurface
from grasp_perception.settings import PerceptionSettings
from grasp_perception.statements import Statements
from grasp_perception.supports.growing import find_planes
from grasp_perception.supports.layout import Clues, Layout, sort_planes
from grasp_perception.supports.planes import Plane
from grasp_perception.supports.recesses import face_each_other
from grasp_perception.supports.slabs import Slab, fit_slab, settled
from grasp_perception.supports.stated import with_stated_support
from grasp_perception.supports.surfels import Surfels, build_surfels
from grasp_perception.views.camera_view import CameraView, cut_off
from grasp_perception.views.image_grid import ImageGrid, recover_grid

SAMPLE_SIZE = 30_000  # raw points that the survey is made of
VIEW_SAMPLE_SIZE = 60_000  # raw points that the cameras' depth maps are drawn from, all together
MIN_VIEW_SAMPLE_SIZE = 15_000  # the same for each camera, however many there are
FRAME_SAMPLE_SIZE = 2000  # raw points that give the principal axes
NEAR_WORKSPACE = 0.1  # m round the workspace, within which its support is looked for
BACKGROUND_LENGTH = 0.35  # m; a cloud with no plane this long may be a masked object, with no surroundings
ON_PLANE = 0.01  # m from a plane, within which a target point names the thing that it is a face of
MIN_CONDEMNING = 100  # surfels of a support that must seem hidden, to count as much as all that stands on it
LEVEL_DOUBT = "A plane that looks like the table is far from level by `up`, so it is not used."


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows of a cloud that hold a measurement, and the cameras that made them.

    All in the cloud's frame.
    """

    points: Floats  # (N, 3), all of the cloud's
    normals: Floats | None  # (N, 3)
    rows: Ints  # (n,), the usable ones
    seen_by: Ints  # (n,), the viewpoint of each of those
    viewpoints: Floats  # (V, 3), maybe none
    width: int = 0  # of the image, if the cloud says that it is one

    @property
    def cameras(self) -> Floats:
        """The viewpoints (V, 3), or else the origin (1, 3), which is the best guess."""
        return self.viewpoints if len(self.viewpoints) else np.zeros((1, 3))

    def views_of(self, rows: Ints) -> Ints:
        """The viewpoint of each of some usable `rows`."""
        if len(self.viewpoints) < 2:
            return np.zeros(len(rows), self.seen_by.dtype)
        by_row = np.zeros(len(self.points), self.seen_by.dtype)
        by_row[self.rows] = self.seen_by
        return by_row.take(rows)

    @cached_property
    def grid(self) -> ImageGrid | None:
        """The image that the points form, if they are one camera's and still in its order."""
        if len(self.viewpoints) != 1:
            return None
        return recover_grid(self.points, self.rows, self.viewpoints[0], self.width)

    def with_depth_scaled(self, factor: float) -> "Measurements":
        """The same view with every point moved along its sight line.

        With no viewpoint the origin is taken.
        """
        camera = self.cameras[0]
        points = np.full_like(self.points, np.nan)
        points[self.rows] = camera + factor * (self.points[self.rows] - camera)
        return replace(self, points=points)


@dataclass(frozen=True, eq=False)
class Survey:
    """Everything is in the scene's frame, in which the first support is z = 0."""

    T_cloud_scene: Floats
    supports: list[Slab]
    walls: list[Slab]
    faces: Callable[[], list[Plane]]  # gives the planes that are small enough to belong to an object
    surfels: Surfels
    views: list[CameraView]
    viewpoints: Floats  # (V, 3)
    statements: Statements
    viewpoints_proven: bool  # they need no test
    depth_scale: float  # the factor on one camera's depth that `table_point` asks for
    notes: list[str]

    def occlusion_test(self, surface: VoxelSurface) -> OcclusionTest:
        """The test of viewpoints on the foreground's `surface`, and on the main support if that was seen."""
        if not self.supports or not self.supports[0].plane.area:
            return OcclusionTest(surface.points, surface.spacing, noise=0.0, table=None, table_weight=0.0)
        main = self.supports[0]
        voxels_a_surfel = main.plane.area / len(main.plane.points) / surface.spacing**2
        weight = min(voxels_a_surfel, len(surface.points) / MIN_CONDEMNING)
        return OcclusionTest(surface.points, surface.spacing, main.noise.near, main.plane.points, weight)


def survey_cloud(
    measured: Measurements, statements: Statements, settings: PerceptionSettings, trusted: bool = False
) -> Survey:
    """Finds the planes of a cloud and sorts them. `trusted` says that its viewpoints have been tested."""
    # Until a support is known, the work is done in the cloud's principal frame, which moves with its points.
    drawing = meanwhile(partial(_camera_views, measured))
    T_cloud_principal, surfels, seen_by = _sample_surfels(measured, statements)
    T_principal_cloud = invert(T_cloud_principal)
    stated = statements.transformed(T_principal_cloud)
    planes = find_planes(surfels)
    views = [view.transformed(T_principal_cloud) for view in drawing()]

    grid = measured.grid
    if grid is None and not any(plane.length > BACKGROUND_LENGTH for plane in planes):
        views = [view.without_borders() for view in views]  # the edges of a masked object are its own
    proven = trusted or len(measured.viewpoints) > 1 or (grid is not None and grid.exact)
    clues = Clues(
        at_border=_surfels_at_border(surfels, seen_by, views),
        in_workspace=_in_workspace(surfels, stated),
        large=settings.max_object_size / 2,
        up=stated.up,
        grid=grid and grid.transformed(T_principal_cloud),
        side_known=surfels.cameras_known and proven,
    )
    layout, notes = _sorted_planes(planes, surfels, clues, settings.find_table)
    layout = _without_target(layout, stated, surfels, settings.max_object_size)
    layout = replace(layout, supports=[settled(plane, surfels) for plane in layout.supports])
    depth_scale = 1.0
    if stated.table_point is not None:
        cameras = transform_points(T_principal_cloud, measured.cameras)
        layout, depth_scale, more_notes = with_stated_support(
            layout, stated.table_point, stated.up, cameras, surfels.cameras_known
        )
        notes += more_notes

    T_scene_principal = invert(_scene_frame(layout, surfels))
    T_scene_cloud = T_scene_principal @ T_principal_cloud
    surfels = surfels.transformed(T_scene_principal)

    def in_scene(planes: list[Plane]) -> list[Plane]:
        return [plane.transformed(T_scene_principal) for plane in planes]

    return Survey(
        T_cloud_scene=invert(T_scene_cloud),
        supports=[fit_slab(plane, surfels) for plane in in_scene(layout.supports)],
        walls=[fit_slab(plane, surfels) for plane in in_scene(layout.walls)],
        faces=cache(partial(in_scene, layout.faces)),  # they matter only where there is a container
        surfels=surfels,
        views=[view.transformed(T_scene_principal) for view in views],
        viewpoints=transform_points(T_scene_cloud, measured.viewpoints),
        statements=stated.transformed(T_scene_principal),
        viewpoints_proven=proven,
        depth_scale=depth_scale,
        notes=notes,
    )


def _sample_surfels(measured: Measurements, statements: Statements) -> tuple[Floats, Surfels, Ints]:
    """The pose (4, 4) of the principal frame, the surfels in it, and the view of each of their raw points.

    Points that the user has labelled or masked are left out, as they are no support and no wall.
    """
    picks = spread_picks(len(measured.rows), SAMPLE_SIZE)
    rows = measured.rows.take(picks)
    T_cloud_principal = principal_frame(measured.points.take(rows[:: len(rows) // FRAME_SAMPLE_SIZE + 1], 0))
    T_principal_cloud = invert(T_cloud_principal)
    if statements.names_points:
        unnamed = statements.names(rows) == 0
        picks = picks[unnamed]
        rows = rows[unnamed]
    sample = moved(T_principal_cloud, measured.points, rows)
    seen_by = measured.seen_by.take(picks)
    cameras = transform_points(T_principal_cloud, measured.cameras)
    return T_cloud_principal, build_surfels(sample, seen_by, cameras, len(measured.viewpoints) > 0), seen_by


def _scene_frame(layout: Layout, surfels: Surfels) -> Floats:
    """The pose (4, 4) of the first support. With none, the scene keeps the principal frame."""
    if not layout.supports:
        return np.eye(4)
    main = layout.supports[0]
    return support_frame(main.centre, main.normal, main.major, surfels.points)


def _camera_views(measured: Measurements) -> list[CameraView]:
    views = []
    for index, viewpoint in enumerate(measured.viewpoints):
        rows = measured.rows[measured.seen_by == index] if len(measured.viewpoints) > 1 else measured.rows
        count = max(VIEW_SAMPLE_SIZE // len(measured.viewpoints), MIN_VIEW_SAMPLE_SIZE)
        drawn = rows.take(spread_picks(len(rows), count))
        views.append(CameraView(measured.points, drawn, viewpoint, measured.grid))
    return views


def _surfels_at_border(surfels: Surfels, seen_by: Ints, views: list[CameraView]) -> Bools:
    at_border = np.zeros(len(surfels), bool)
    at_border[surfels.owners[cut_off(surfels.sample, seen_by, views)]] = True
    return at_border


def _in_workspace(surfels: Surfels, stated: Statements) -> Bools:
    if (
        stated.workspace is not None
        and (inside := stated.workspace.contains(surfels.points, NEAR_WORKSPACE)).any()
    ):
        return inside
    return np.ones(len(surfels), bool)


def _sorted_planes(
    planes: list[Plane], surfels: Surfels, clues: Clues, find_supports: bool
) -> tuple[Layout, list[str]]:
    """The layout, and a note if only the user's `up` keeps it from having a support."""
    layout = sort_planes(planes, surfels, clues, find_supports)
    doubtful = find_supports and not layout.supports and clues.up is not None
    if doubtful and sort_planes(planes, surfels, replace(clues, up=None)).supports:
        return layout, [LEVEL_DOUBT]
    return layout, []


def _without_target(layout: Layout, stated: Statements, surfels: Surfels, max_size: float) -> Layout:
    """A wall that the user points at, or boxes in, is a face of the target, unless it is too large
    for that.
    """

    def is_target(plane: Plane) -> bool:
        if stated.target_box is not None:
            is_opposed = any(face_each_other(plane, other) for other in layout.walls)  # as a container's are
            return not is_opposed and bool(stated.target_box.contains(plane.points).all())
        point = stated.target_point
        if point is None or plane.length > max_size:
            return False
        nearby = surfels.points[lengths(surfels.points - point) < TARGET_REACH]
        is_bare = (plane.heights(nearby) < ON_PLANE).all()  # otherwise the point names a thing in front of it
        return bool(
            is_bare and abs(plane.heights(point)) < ON_PLANE and plane.outside(point[None])[0] < ON_PLANE
        )

    return replace(layout, walls=[plane for plane in layout.walls if not is_target(plane)])
