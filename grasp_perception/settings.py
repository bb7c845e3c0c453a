"""What a user may change about perception."""

from dataclasses import dataclass

import numpy as np

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError

CORNERS = 6  # numbers that describe a box: its lowest x, y, z and then its highest


@dataclass(frozen=True)
class PerceptionSettings(Settings):
    """Places are in the cloud's frame. In the graph, `workspace` and `fixtures` are in `fixed_frame`."""

    method: str = setting(
        "auto",
        "How objects are told apart. auto is convexity for a single view, and euclidean otherwise.",
        choices=("auto", "euclidean", "convexity"),
    )
    voxel_size: float = setting(0.004, "Side of the voxel filter's cells, m.", 0.001, 0.05)
    workspace: tuple[float, ...] = setting(
        (), "Lowest x, y, z and highest x, y, z of the box that holds the objects, m. Empty: everywhere."
    )
    find_table: bool = setting(True, "Look for supports.")
    table_point: tuple[float, ...] = setting(
        (),
        "A point on the support, m. It corrects the scale of one view's depth. With `up` it states a plane.",
    )
    min_points: int = setting(20, "The fewest voxels that make an object.", 1, 1_000_000)
    max_object_size: float = setting(
        0.9, "A thing with a longer side, or a flat face half as long, is a fixture, m.", 0.01, 100.0
    )
    complete: bool = setting(True, "Estimate the sides that no camera saw.")
    workspace_rpy: tuple[float, ...] = setting(
        (), "Roll, pitch and yaw by which the workspace is turned about its centre, rad."
    )
    fixtures: tuple[float, ...] = setting(
        (), "Solid boxes to keep out of: the lowest x, y, z and the highest x, y, z of each in turn, m."
    )
    fixtures_rpy: tuple[float, ...] = setting(
        (), "Roll, pitch and yaw by which each of those boxes is turned about its centre, rad."
    )
    avoid_unknown: bool = setting(
        True, "Make obstacles of the space near objects that no camera saw through."
    )
    detailed_area: float = setting(
        0.5,
        "A single view with more surface, besides supports and walls, gets larger voxels, m^2.",
        0.01,
        1e6,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.table_point) not in (0, 3):
            raise InputError("table_point is empty, or an x, y and z.")
        if len(self.workspace) > CORNERS or not _are_boxes(self.workspace):
            raise InputError("workspace is empty, or its lowest x, y, z and then its highest x, y, z.")
        if not _are_boxes(self.fixtures):
            raise InputError(
                "fixtures has six numbers a box: its lowest x, y, z and then its highest x, y, z."
            )
        if len(self.workspace_rpy) not in (0, len(self.workspace) // 2):
            raise InputError("workspace_rpy is empty, or a roll, a pitch and a yaw for `workspace`.")
        if len(self.fixtures_rpy) not in (0, len(self.fixtures) // 2):
            raise InputError(
                "fixtures_rpy is empty, or a roll, a pitch and a yaw for each box of `fixtures`."
            )

    def workspace_box(self) -> OrientedBox | None:
        return next(iter(_boxes(self.workspace, self.workspace_rpy)), None)

    def fixture_boxes(self) -> list[OrientedBox]:
        return _boxes(self.fixtures, self.fixtures_rpy)


def _are_boxes(numbers: tuple[float, ...]) -> bool:
    if len(numbers) % CORNERS:
        return False
    corners = np.reshape(numbers, (-1, 2, 3))
    return bool((corners[:, 0] < corners[:, 1]).all())


def _boxes(numbers: tuple[float, ...], angles: tuple[float, ...]) -> list[OrientedBox]:
    corners = np.reshape(numbers, (-1, CORNERS))
    turns = np.reshape(angles, (-1, 3)) if angles else np.zeros((len(corners), 3))
    return [OrientedBox.from_corners(*box) for box in zip(corners, turns, strict=True)]
