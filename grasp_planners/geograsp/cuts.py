"""An object's main axis, and the planes that cut it. Directions come from the table and the viewpoint."""

from collections.abc import Iterator

import numpy as np

from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.scene import Scene

STANDING = 0.55  # the cosine between the main axis and the vertical, above which an object stands
ROUND = 0.9  # a second variance above this share of the first leaves the main axis to chance
END_ON = 0.95  # the cosine at which a direction is too near the main axis to tell anything across it
SAME = np.cos(np.radians(3))  # cuts whose axes all agree this well are tried once
SAMPLE = 300  # points that the narrowest direction is found from
_TURNS = np.radians(np.arange(0.0, 180.0, 2.0))
_LEVEL = np.stack([np.cos(_TURNS), np.sin(_TURNS)], axis=1)


def cuts_of(points: Floats, centroid: Floats, scene: Scene, others: bool) -> Floats:
    """Frames (C, 3, 3) for an object's `points`, which are given about their `centroid`.

    A frame's first row x is the cutting plane's normal, along which the fingers spread. The seeds are the
    extremes along y, and the hand would come along z. The first frame is the paper's. `others` adds more.
    """
    variances, columns = np.linalg.eigh(points.T @ points)
    along = points @ columns
    minor, second, major = columns.T * np.where((along * along * along).sum(axis=0) < 0, -1.0, 1.0)[:, None]
    sight = centroid - scene.viewpoints[0] if len(scene.viewpoints) == 1 else None
    down = None if scene.up is None else -scene.up
    if down is not None and variances[1] > ROUND * variances[2] and abs(major @ down) > STANDING:
        major, second = second, major  # of two equal axes, the one that lets the hand come from above
    lying = down is not None and abs(major @ down) < STANDING
    approach = down if lying else sight
    if approach is None or abs(approach @ major) >= END_ON * np.linalg.norm(approach):
        approach = second
    pairs = [(major, approach)]
    if others and down is not None:
        pairs += _on_a_table(points, down, second if abs(major @ down) > STANDING else major)
    elif others:
        turned = ((major, second), (major, minor), (second, major))
        pairs += [(x, sign * z) for x, z in turned for sign in (1, -1)]
    x, z = np.array(pairs).transpose(1, 0, 2)
    z = z - (x * z).sum(axis=1, keepdims=True) * x
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    repeated = np.tril((np.abs(x @ x.T) > SAME) & (z @ z.T > SAME), -1).any(axis=1)
    return np.stack([x, np.cross(z, x), z], axis=1)[~repeated]


def _on_a_table(points: Floats, down: Floats, first: Floats) -> Iterator[tuple[Floats, Floats]]:
    """x and z: from above at four turns, and across the narrowest side from both ends, slanting and level."""
    first = first - (first @ down) * down
    plane = np.array([first, np.cross(down, first)]) / np.linalg.norm(first)
    widths = np.ptp(_LEVEL @ plane @ points[:: len(points) // SAMPLE + 1].T, axis=1)
    cos, sin = _LEVEL[np.round(widths, 7).argmin()]
    across, length = np.array([[cos, sin], [-sin, cos]]) @ plane
    half = np.sqrt(0.5)
    for x in (length, across, half * (length + across), half * (length - across)):
        yield x, down
    for end in (length, -length):
        yield half * (end - down), half * (end + down)
        yield down, end


def lowest_contacts(cuts: Floats, scene: Scene, gripper: Gripper) -> Floats:
    """For each cut, how high a contact must be for a hand that comes along its z to clear the table."""
    if scene.table is None or gripper.fingers == 2:
        return np.full(len(cuts), -np.inf)
    boxes, up = gripper.boxes(), cuts[:, None, :, 2]
    ways = np.stack([up, up * (-1, -1, 1)])  # with the thumb on either side
    drops = -np.minimum(ways * boxes[:, :3], ways * boxes[:, 3:]).sum(axis=3).min(axis=2)
    return np.asarray(drops.min(axis=0) - np.abs(up[:, 0, 0]) * np.abs(gripper.apertures).max())
