"""What a user may change about SpectGRASP."""

from dataclasses import dataclass

from grasp_common.types.settings import setting
from grasp_planners.antipodal.moments import ContactSettings

MIN_BANDWIDTH = 4  # its cells are as wide as a friction cone
MAX_ENOUGH = 100_000_000  # more sets of contacts than any object has


@dataclass(frozen=True)
class SpectGraspSettings(ContactSettings):
    bandwidth: int = setting(16, "B: the sphere of normals has 2B x 2B cells.", MIN_BANDWIDTH, 32)
    t_corr: float = setting(
        0.1, "Rotations that correlate above this share of the peak are used.", 0.0, 0.999
    )
    rotations: str = setting(
        "correlated",
        "Take rotations in order of correlation until there are enough grasps. "
        "Or, with no correlation, take all of them, or take them in random order until there are enough.",
        choices=("correlated", "all", "random"),
    )
    enough: int = setting(600, "Sets of contacts on one object, at which the search stops.", 1, MAX_ENOUGH)

    @property
    def wanted(self) -> int:
        """How many sets of contacts end the search of one object."""
        return MAX_ENOUGH if self.rotations == "all" else self.enough
