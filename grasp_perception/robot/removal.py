"""A cloud without the robot's points, and what the scene says about them afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_perception.preprocessing.validation import usable_rows, writable
from grasp_perception.robot.shells import SPACING, Shell
from grasp_perception.robot.silhouette import rows_in_silhouette
from grasp_perception.views.image_grid import recover_grid

PADDING = 0.005  # m by which a part may be larger than its description
BLIND_MARGIN = 0.02  # m of error in the depth that is allowed for where the sight lines are not known
SAMPLE_SIZE = 2000  # points that show the field of view
MAX_SHOWN = 4000  # of the removed points, for `Scene.robot_points`
REMOVED_NOTE = "The robot is in view, and was taken out of the cloud."


@dataclass(frozen=True, eq=False)
class Removal:
    """A cloud that has been cleared of the robot."""

    cloud: Cloud  # the robot's rows are NaN, so an image keeps its grid and a mask still fits
    robot_points: Floats = field(default_factory=lambda: np.empty((0, 3)))  # (R, 3), a sample of those rows
    notes: tuple[str, ...] = ()

    def shown_in(self, scene: Scene) -> Scene:
        """`scene`, which was perceived from this cloud, with the robot's points and the notes."""
        robot_points = transform_points(invert(scene.T_cloud_scene), self.robot_points)
        return replace(scene, robot_points=robot_points, notes=(*scene.notes, *self.notes))


def remove_robot(
    cloud: Cloud,
    parts: Sequence[tuple[Shell, Floats]],
    viewpoint: Floats | None = None,
    padding: float = PADDING,
    overwrite: bool = False,
) -> Removal:
    """Takes the robot out of a cloud.

    Where the cloud is one camera's view, the sight lines tell the robot's readings and their flying pixels.
    Otherwise the points near its surface go.

    Args:
        cloud: The points, m.
        parts: The shell of each link and of a held object, with its pose (4, 4) in the cloud's frame.
        viewpoint: (3,), where the camera stood, m, for a cloud that does not say so itself. The origin is
            taken if the cloud is an image that was seen from there.
        padding: How much larger than its shell a part may be, m.
        overwrite: Whether the cloud's own points may be changed, which saves a copy of them.
    """
    rows = usable_rows(cloud)
    if not parts or not len(rows):
        return Removal(cloud)
    viewpoint = _viewpoint_of(cloud, rows, viewpoint)
    if viewpoint is None:
        is_robot = np.zeros(len(cloud), bool)
        for shell, T_cloud_part in parts:
            is_robot[_rows_near(cloud.points, shell, T_cloud_part, padding + BLIND_MARGIN)] = True
        removed = rows[is_robot.take(rows)]
    else:
        sample = cloud.points[np.random.default_rng(0).choice(rows, SAMPLE_SIZE)]
        seen = rows_in_silhouette(writable(cloud.points), sample, viewpoint, parts, padding)
        is_usable = rows.take(np.searchsorted(rows, seen), mode="clip") == seen
        removed = seen[is_usable]
    return _without(cloud, removed, overwrite)


def warm_up() -> None:
    """Compiles or loads the kernels, so that no request pays for it."""
    ahead = np.array([[0.0, 0.0, 1.0]])
    remove_robot(Cloud(ahead), [(Shell(ahead), make_pose())], np.zeros(3))


def _viewpoint_of(cloud: Cloud, rows: Ints, supposed: Floats | None) -> Floats | None:
    """The one place (3,) from which the whole cloud was seen, if there is one and it is known."""
    if cloud.viewpoints is not None:
        is_single = cloud.viewpoints.ndim == 1 and np.isfinite(cloud.viewpoints).all()
        return cloud.viewpoints if is_single else None
    if supposed is None and (grid := recover_grid(cloud.points, rows, np.zeros(3))) and grid.exact:
        return np.zeros(3)
    return supposed


def _rows_near(points: Floats, shell: Shell, T_cloud_part: Floats, distance: float) -> Ints:
    """The rows of `points` (N, 3) within `distance` metres of a part's surface."""
    placed = transform_points(T_cloud_part, shell.points)
    reach = distance + SPACING
    rows = np.arange(len(points))
    for axis in range(3):  # each axis leaves fewer rows for the next
        values = points[rows, axis] if axis else points[:, 0]
        between: Bools = (values > placed[:, axis].min() - reach) & (values < placed[:, axis].max() + reach)
        rows = rows[between]
    return rows[shell.is_near(transform_points(invert(T_cloud_part), points[rows]), distance)]


def _without(cloud: Cloud, removed: Ints, overwrite: bool) -> Removal:
    if not len(removed):
        return Removal(cloud)
    shown = cloud.points[removed[:: len(removed) // MAX_SHOWN + 1]]
    points = writable(cloud.points) if overwrite else cloud.points.copy()
    points[removed] = np.nan
    cleared = Cloud(points.reshape(*(cloud.shape or [-1]), 3), cloud.normals, cloud.viewpoints)
    return Removal(cleared, shown, (REMOVED_NOTE,))
