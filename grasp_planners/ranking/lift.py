"""Whether a hand that is inside a container can be lifted straight out, clear of its rim and any lip."""

import numpy as np

from grasp_common.geometry.grid import cell_ids, cell_means
from grasp_common.geometry.kernel_frames import frame_of, in_frame
from grasp_common.runtime.kernels import kernel, subroutine
from grasp_common.types.arrays import Bools, Floats, Ints
from grasp_common.types.scene import Kind, Scene

RIM_DEPTH = 0.03  # m beneath a wall's top, within which a lip may stand out
STRETCH = 0.08  # m of wall that share one top; containers of several heights may stand side by side
RIM_SPACING = 0.012  # m between the rim's points; every part of a hand is wider
MIN_SLOPE = 1e-6  # it keeps a lift along one of the hand's faces from dividing by zero
MAX_GRAZES = 1  # points that the hand may meet, since noise scatters some off a wall that it rises along


class WayOut:
    """Tests a hand made of `boxes` (B, 6), in the TCP's frame, against the rims of `scene`'s containers."""

    def __init__(self, scene: Scene, boxes: Floats) -> None:
        self._boxes = np.ascontiguousarray(boxes)
        self._up = np.array([0.0, 0.0, 1.0]) if scene.up is None else np.array(scene.up, np.float64)
        self._rim = _rims(scene.points.compress(scene.kinds == Kind.CONTAINER, 0), self._up)

    def blocked(self, poses: Floats, narrowings: Floats) -> Bools:
        """For each of `poses` (K, 4, 4), whether the rim is over the hand.

        `narrowings` (K,) is how far each finger stands inside its fully open place, in metres.
        """
        counts = np.zeros(len(poses), np.int64)
        if len(self._rim):
            slopes = -self._up @ poses[:, :3, :3]
            per_fall = 1 / np.where(np.abs(slopes) > MIN_SLOPE, slopes, MIN_SLOPE)
            _count_overhead(np.ascontiguousarray(poses), narrowings, self._boxes, self._rim, per_fall, counts)
        return counts > MAX_GRAZES


def _rims(walls: Floats, up: Floats) -> Floats:
    """Of the points `walls` (N, 3), a thinned sample (M, 3) of those near the top of their own stretch."""
    if not len(walls):
        return walls
    heights = walls @ up
    stretches, count = cell_ids(walls - heights[:, None] * up, STRETCH)
    tops = np.full(count, -np.inf)
    np.maximum.at(tops, stretches, heights)
    rims = walls[heights > tops[stretches] - RIM_DEPTH]
    return cell_means(rims, *cell_ids(rims, RIM_SPACING))


@kernel
def _count_overhead(
    poses: Floats, narrowings: Floats, boxes: Floats, points: Floats, per_fall: Floats, counts: Ints
) -> None:
    """Counts the points from which a plumb line meets a box, by the slab method.

    `per_fall` (K, 3) holds the metres of fall for each metre along an axis of the TCP.
    """
    for k in range(len(poses)):
        tcp = frame_of(poses[k])
        for i in range(len(points)):
            x, y, z = in_frame(tcp, points[i, 0], points[i, 1], points[i, 2])
            for box in range(len(boxes)):
                inwards = narrowings[k] * ((box == 0) - (box == 1))
                x_in, x_out = _slab(boxes[box, 0] - x, boxes[box, 3] - x, per_fall[k, 0])
                y_in, y_out = _slab(boxes[box, 1] + inwards - y, boxes[box, 4] + inwards - y, per_fall[k, 1])
                z_in, z_out = _slab(boxes[box, 2] - z, boxes[box, 5] - z, per_fall[k, 2])
                counts[k] += max(x_in, y_in, z_in, 0.0) < min(x_out, y_out, z_out)


@subroutine
def _slab(to_low: float, to_high: float, per_fall: float) -> tuple[float, float]:
    """The falls at which a plumb line enters and leaves the space between two parallel faces."""
    return min(to_low * per_fall, to_high * per_fall), max(to_low * per_fall, to_high * per_fall)
