"""What a user may change about perception."""

from dataclasses import dataclass

from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError


@dataclass(frozen=True)
class PerceptionSettings(Settings):
    method: str = setting(
        "auto",
        "How objects are told apart. auto is convexity for a single view, and euclidean otherwise.",
        choices=("auto", "euclidean", "convexity"),
    )
    voxel_size: float = setting(0.004, "Side of the voxel filter's cells, m.", 0.001, 0.05)
    workspace: tuple[float, ...] = setting(
        (), "Lowest x, y, z and highest x, y, z of the objects, in the cloud's frame. Empty: everywhere."
    )
    find_table: bool = setting(True, "Look for a support plane.")
    table_point: tuple[float, ...] = setting(
        (),
        "A point known to lie on the table, in the cloud's frame. It corrects the scale of one view's depth.",
    )
    min_points: int = setting(20, "The fewest voxels that make an object.", 1, 1_000_000)
    max_object_size: float = setting(0.9, "A cluster with a longer side, m, is an obstacle.", 0.01, 100.0)
    complete: bool = setting(True, "Estimate the sides that no camera saw.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.table_point) not in (0, 3):
            raise InputError("table_point is empty, or an x, y and z.")
        low, high = self.workspace[:3], self.workspace[3:]
        if self.workspace and (len(high) != 3 or any(a >= b for a, b in zip(low, high, strict=True))):
            raise InputError("workspace is empty, or its lowest x, y, z and then its highest x, y, z.")
