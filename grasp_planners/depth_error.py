"""The error of a single camera's depth: it lies along the sight line, and grows with the distance."""

from dataclasses import dataclass

import numpy as np

from grasp_common.types.arrays import Floats, lengths
from grasp_common.types.scene import Scene


def is_single_view(scene: Scene) -> bool:
    """Whether one camera at a known place saw all of `scene`. Only then is a depth error assumed."""
    return len(scene.viewpoints) == 1


def sight_lines(scene: Scene, places: Floats) -> Floats:
    """The vectors (..., 3) from the single camera to `places` (..., 3), in metres. Zero without one."""
    return places - scene.viewpoints[0] if is_single_view(scene) else np.zeros(places.shape)


@dataclass(frozen=True)
class DepthError:
    share: float  # of the distance from the camera
    limit: float  # m; the error grows no further than this

    def applies_to(self, scene: Scene) -> bool:
        """Whether there is any error in `scene`."""
        return self.share > 0 and is_single_view(scene)

    def at(self, scene: Scene, places: Floats) -> Floats:
        """The error at `places` (..., 3) as vectors (..., 3) away from the camera, in metres."""
        errors = self.share * sight_lines(scene, places)
        return errors / np.maximum(lengths(errors) / self.limit, 1)[..., None]
