"""What one pick leaves for the next on the same robot, since a cancel or a fault may end it anywhere."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_execution.robot import Move, Robot

LINE_TOLERANCE = 0.02  # m; a hand that is farther from its line has been moved by someone else


@dataclass(eq=False)
class PickMemory:
    """Where the hand has gone in, and what it holds."""

    has_scene: bool = False  # whether the robot has been told of its obstacles
    grasp: Grasp | None = None  # the last one that the arm set out for
    held_points: Floats | None = None  # (N, 3) in the TCP's frame, m, of the object in the hand
    # The straight moves that still lie between the hand and free space, and the pose at which they start.
    retreat: list[Move] = field(default_factory=list)
    retreat_start: Floats = field(default_factory=lambda: np.eye(4))

    def is_on_retreat(self, T_base_tcp: Floats) -> bool:
        """Returns whether a hand at this pose (4, 4) is on the line of the retreat's next move."""
        if not self.retreat:
            return False
        start = self.retreat_start[:3, 3]
        line = self.retreat[0].pose[:3, 3] - start
        offset = T_base_tcp[:3, 3] - start
        progress = np.clip(offset @ line / (line @ line), 0, 1)
        return bool(np.linalg.norm(offset - progress * line) < LINE_TOLERANCE)

    def note_move_done(self) -> None:
        """Takes the first move off the retreat."""
        self.retreat_start = self.retreat.pop(0).pose


# A pick is a function of a robot, so its memory lives as long as that robot does.
_MEMORIES: WeakKeyDictionary[Robot, PickMemory] = WeakKeyDictionary()


def memory_of(robot: Robot) -> PickMemory:
    """Returns the memory that all picks on `robot` share."""
    return _MEMORIES.setdefault(robot, PickMemory())
