"""What a caller says about a file that the file itself does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from grasp_common.camera.calibration import Calibration


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """The arguments of `load_cloud`, which describes them."""

    units: str | None = None
    columns: Sequence[str] | None = None
    key: str | None = None
    intrinsics: ArrayLike | str | Path | Calibration | None = None
    depth_scale: float | None = None
    topics: Sequence[str] | None = None
    frame: str | None = None
    messages: Sequence[int] | str | None = None
