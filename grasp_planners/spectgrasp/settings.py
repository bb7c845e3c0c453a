"""What a user may change about SpectGRASP."""

from dataclasses import dataclass

from grasp_common.types.settings import setting
from grasp_planners.antipodal.moments import ContactSettings

MIN_BANDWIDTH = 4  # its cells are as wide as a friction cone


@dataclass(frozen=True)
class SpectGraspSettings(ContactSettings):
    bandwidth: int = setting(16, "B: the sphere of normals has 2B x 2B cells.", MIN_BANDWIDTH, 32)
    t_corr: float = setting(
        0.1, "Rotations that correlate above this share of the peak are used.", 0.0, 0.999
    )
