"""The physical features of a parallel grasp, from which `hold_model.py` gives its chance of holding."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from grasp_common.geometry.point_sets import centroid
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, lengths
from grasp_common.types.scene import Scene
from grasp_planners.depth_error import depth_errors, error_samples
from grasp_planners.mass_properties import mass_properties_of
from grasp_planners.ranking.closing import CLOSING, ClosingPredictor
from grasp_planners.ranking.closing_kernels import Closings
from grasp_planners.ranking.scene_index import index_of

# By name, (K, S) for K grasps under S errors, or (K, 1) for a feature that no error changes.
Features = dict[str, Floats]


class Feature(NamedTuple):
    meaning: str  # with its unit
    knots: tuple[float, ...]  # the values at which its fitted curve may bend, from the best to the worst
    least_step: float = 0.04  # log odds from each knot to the next, so that a worse value never ties


FEATURES = {
    # On the way in
    "table_overlap": Feature("m that the hand would pass the support by", (-0.006, -0.001, 0.003, 0.02)),
    "finger_overlap": Feature(
        "m that the tips would pass a point in their way by", (-0.008, 0.0, 0.005, 0.03)
    ),
    "stopped_short": Feature("m before its pose at which anything stops the hand", (0.0, 0.015, 0.04, 0.055)),
    "finger_clearance": Feature("m between a finger's side and the nearest point", (0.008, 0.003, 0.0)),
    "hidden_share": Feature("share of the fingers in space that no camera saw", (0.0, 0.3, 0.8)),
    "tilt": Feature("rad between the approach and straight down", (0.0, 0.6, 1.5)),
    # Between the pads
    "thickness": Feature("m between the pads, once the object has turned square", (0.035, 0.02, 0.01, 0.005)),
    "off_centre": Feature(
        "m that one pad pushes the object before the other meets it", (0.002, 0.012, 0.025)
    ),
    "bite": Feature(
        "m that the tips pass the first touch by, on the worse side", (0.025, 0.008, 0.003, 0.0005)
    ),
    "wedge": Feature(
        "m that the gap shrinks if the object slides 8 mm out or aside", (0.001, 0.003, 0.007, 0.03)
    ),
    "taper": Feature("sine of the worse contact's slope towards the palm", (0.2, 0.6, 0.95)),
    # In simulation an object that the pads turn mostly stays in them, but it is then not held as planned.
    "twist": Feature(
        "m that the gap shrinks if the object turns between the pads", (0.0015, 0.004, 0.015), least_step=0.7
    ),
    "facing": Feature("cosine between a pad's normal and its contact's, on the worse side", (0.9, 0.6, 0.2)),
    "contact_length": Feature("m across a pad that the longer contact spans", (0.02, 0.012, 0.004)),
    "foreign_share": Feature(
        "share of the points between the pads that are another thing's", (0.0, 0.1, 0.5)
    ),
    # The object
    "lever": Feature("m from the closing line to the centre of mass", (0.005, 0.03, 0.07, 0.15)),
    "torque": Feature(
        "m; the weight's moment about the closing line, over the grip force", (0.0, 0.002, 0.01)
    ),
    "seen_area": Feature("square metres of the object that were seen", (0.004, 0.0012, 0.0003)),
    "below_top": Feature("m from the object's top up to the highest object's", (0.0, 0.08)),
}

WATER = 9810.0  # N a cubic metre; a camera cannot weigh, so every object is taken to be as dense as this
PROBES_ACROSS = (0.2, 0.8)  # of a finger's thickness, at which it is looked up in the cameras' depth maps
PROBES_ALONG = 3
DEEP_SHADOW = 0.06  # m behind a surface, from which a place is less likely to be inside the thing seen
DEEP_SHADOW_WEIGHT = 0.5
HALVES = np.array([0.5, 0.5])  # the weights that take the mean over the two pads


class FeatureMeter:
    """Measures grasps of `gripper` in `scene`, whose depth is off by `depth_error` of the distance."""

    def __init__(self, scene: Scene, gripper: Gripper, depth_error: float) -> None:
        self._scene = scene
        self._gripper = gripper
        self._depth_error = depth_error
        blocks, self._visibility = index_of(scene)
        self._predictor = ClosingPredictor(scene, gripper, blocks)
        self._masses = mass_properties_of(scene)
        seen_labels = scene.labels.compress(~scene.estimated)
        self._seen_areas = np.bincount(seen_labels, minlength=len(self._masses.tops)) * scene.spacing**2
        middle = centroid(scene.points.compress(scene.labels > 0, 0))
        self._steps, self.weights = error_samples(float(lengths(depth_errors(scene, depth_error, middle))))

    def measure(
        self, poses: Floats, narrowings: Floats, shifts: Floats | None = None
    ) -> tuple[Features, Closings]:
        """The features of K grasps under each error, and their closings (K,) under none.

        Args:
            poses: (K, 4, 4), of the TCP in the scene's frame.
            narrowings: (K,), m that each finger stands inside its fully open place.
            shifts: (K, S, 3), m in the TCP's frame, by which the scene is displaced. The first must be zero.
                By default they are the samples of the depth error that `weights` belong to.
        """
        if shifts is None:
            errors = depth_errors(self._scene, self._depth_error, poses[:, :3, 3])
            shifts = self._steps[:, None] * (errors[:, None] @ poses[:, :3, :3])
        closings = self._predictor.predict(poses, narrowings, shifts)
        exact = closings[:, 0]
        of_pose = self._of_pose(poses, narrowings, exact)
        return self._of_closing(closings) | {name: value[:, None] for name, value in of_pose.items()}, exact

    def _of_closing(self, closings: Closings) -> Features:
        features = {name: closings[name] for name in FEATURES if name in (CLOSING.names or ())}
        return features | {
            "thickness": closings["gap"] - closings["twist"],
            "off_centre": np.abs(closings["off_centre"]),
            "wedge": np.hypot(closings["slide_out"], closings["slide_side"]),
        }

    def _of_pose(self, poses: Floats, narrowings: Floats, exact: Closings) -> dict[str, Floats]:
        """The features (K,) that no error changes. Where `up` is unknown, the hand is taken to point down."""
        masses = self._masses
        labels = exact["label"]
        rotations = poses[:, :3, :3]
        # In the TCP's frame: the way up, and the way from the closing line to the centre of mass.
        up_x, _, up_z = (0.0, 0.0, -1.0) if self._scene.up is None else (self._scene.up @ rotations).T
        centre_x, _, centre_z = np.einsum("ki,kij->jk", masses.centres[labels] - poses[:, :3, 3], rotations)
        lever_x = centre_x - exact["contact_x"] @ HALVES
        lever_z = centre_z - exact["contact_z"] @ HALVES + exact["stopped_short"]
        weights = WATER * masses.volumes[labels]
        return {
            "hidden_share": self._hidden_share(poses, narrowings),
            "tilt": np.arccos(np.clip(-up_z * np.ones(len(poses)), -1, 1)),
            "lever": np.hypot(lever_x, lever_z),
            "torque": weights * np.abs(lever_x * up_z - lever_z * up_x) / self._gripper.force,
            "seen_area": self._seen_areas[labels],
            "below_top": masses.below_top[labels],
        }

    def _hidden_share(self, poses: Floats, narrowings: Floats) -> Floats:
        """How much (K,) of the fingers lies in space that no camera saw."""
        probes, inwards = _finger_probes(self._gripper)
        depths = self._visibility.hidden_at(poses, probes + narrowings[:, None, None] * inwards)
        weights = np.where(depths < DEEP_SHADOW, depths > 0, DEEP_SHADOW_WEIGHT)
        return np.asarray(weights.sum(axis=1) / len(probes))


@lru_cache(maxsize=8)
def _finger_probes(gripper: Gripper) -> tuple[Floats, Floats]:
    """Places (P, 3) in the open fingers, in the TCP's frame, and the way (P, 3) that each moves inwards."""
    across = gripper.opening / 2 + gripper.finger_thickness * np.array(PROBES_ACROSS)
    along = np.linspace(gripper.finger_root, gripper.finger_tip, PROBES_ALONG)
    probes = np.array([(0.0, y, z) for z in along for y in (*across, *-across)])
    return probes, -np.sign(probes) * (0.0, 1.0, 0.0)
