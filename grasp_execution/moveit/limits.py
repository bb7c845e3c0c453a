"""The ranges and the top speeds of the arm's joints, and how far inside its range a plan keeps each.

MoveIt's IK clips its solutions onto the limits, a real arm then rests a hair past one, and MoveIt plans
nothing from a state that is outside by any amount.
"""

from typing import Any

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.commands import RobotError

MARGIN = 0.03  # rad that goals and lines keep inside the limits
OVERSHOOT = 0.005  # rad past a limit, up to which a joint counts as on it
ROUNDING = 1e-4  # rad by which IK moves a joint that need not move


class JointLimits:
    """The limits of MoveIt's JointModelGroup `group`. Positions are (..., joints), in rad."""

    def __init__(self, group: Any) -> None:
        bounds = [variables[0] for variables in group.active_joint_model_bounds]
        self.names: list[str] = list(group.active_joint_model_names)
        self.low = np.array([bound.min_position if bound.position_bounded else -np.inf for bound in bounds])
        self.high = np.array([bound.max_position if bound.position_bounded else np.inf for bound in bounds])
        self.top_speeds = np.array(
            [bound.max_velocity if bound.velocity_bounded else np.inf for bound in bounds]
        )

    def start_from(self, positions: Floats) -> Floats:
        """Returns measured `positions` inside the limits. Raises `RobotError` if one is far outside."""
        room = self._room(positions)
        if room.min() < -OVERSHOOT:
            name = self.names[room.argmin()]
            raise RobotError(f"{name} is {-room.min():.3f} rad past its limit. Jog it back.")
        return np.clip(positions, self.low, self.high)

    def allow_goal(self, positions: Floats) -> bool:
        """Returns whether every joint keeps the margin."""
        return bool((self._room(positions) >= MARGIN).all())

    def allow_line(self, path: Floats) -> bool:
        """Returns whether every joint keeps the margin along `path`, or at least the room it starts with."""
        room = self._room(path)
        return bool((room >= np.minimum(MARGIN, room[0] - ROUNDING)).all())

    def _room(self, positions: Floats) -> Floats:
        """Returns how far each joint is inside its nearer limit."""
        return np.minimum(positions - self.low, self.high - positions)
