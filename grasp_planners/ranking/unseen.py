"""Whether the hand's body would come in through space that no camera saw, such as from behind the object.

The fingers may reach into an object's shadow, as the estimate of its far side tells where it ends. Nothing
tells what stands farther back, where the body would be.
"""

from functools import lru_cache

import numpy as np

from grasp_common.geometry.visibility import Visibility
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats

PROBE_SPACING = 0.035  # m between the places on the body's cross-section that are looked at
PROBE_LAYERS = 3  # along the approach: the body's front, the start of its way in, and midway
MIN_DEPTH = 0.015  # m behind a seen surface, from which a place is hidden and not just beside it
MAX_HIDDEN = 1  # probes that may be hidden, by a speck or a thin edge


class UnseenSpace:
    """Tests the body of `gripper`, swept `sweep` metres back along its approach, against `visibility`."""

    def __init__(self, visibility: Visibility, gripper: Gripper, sweep: float) -> None:
        self._visibility = visibility
        self._probes = _body_probes(gripper, sweep)

    def entered(self, poses: Floats) -> Bools:
        """Whether the body passes through hidden space, for each of `poses` (K, 4, 4) in the scene."""
        hidden = self._visibility.hidden_at(poses, self._probes) > MIN_DEPTH
        return np.asarray(hidden.sum(axis=1) > MAX_HIDDEN)


@lru_cache(maxsize=8)
def _body_probes(gripper: Gripper, sweep: float) -> Floats:
    """The places (P, 3) that are looked at, in the TCP's frame."""
    body = np.array(gripper.body)
    low = body[:, :3].min(axis=0)
    high = body[:, 3:].max(axis=0)
    counts = np.ceil((high - low)[:2] / PROBE_SPACING).astype(int)
    across = [
        low[axis] + (np.arange(count) + 0.5) / count * (high - low)[axis] for axis, count in enumerate(counts)
    ]
    along = np.linspace(high[2], high[2] - sweep, PROBE_LAYERS)
    return np.stack(np.meshgrid(*across, along), axis=-1).reshape(-1, 3)
