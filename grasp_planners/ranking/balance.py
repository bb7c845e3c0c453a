"""How well a parallel grasp bears the object's weight once the hand turns and swings.

The hold model is fitted to straight lifts, in which a thing that hangs beneath the pads strains nothing. An
arm then carries it, and the weight may act in any direction. The numbers here are set by hand, from the
grasps that the arm's benchmark loses in its shake.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_planners.mass_properties import MassProperties
from grasp_planners.ranking.features import WATER

# An offset along the closing axis pries the pads apart, which they resist better than a twist between them.
PRYING_SHARE = 0.7  # of that offset, which counts as a lever
MAX_WEIGHT = 0.25  # of the grip force; what would weigh more if it were solid is most likely hollow
HALF_BALANCE = 0.008  # m, the moment over the grip force at which the balance is a half


def balance(masses: MassProperties, force: float, middles: Floats, axes: Floats, labels: Ints) -> Floats:
    """A factor (K,), which is one for a grasp at the centre of mass and falls with the weight's moment.

    Args:
        masses: Those of the scene's objects.
        force: N, of the grip.
        middles: (K, 3), m, midway between each grasp's contacts.
        axes: (K, 3), the closing axes.
        labels: (K,), the objects that are grasped.
    """
    offsets = masses.centres[labels] - middles
    along = np.einsum("ki,ki->k", offsets, axes)
    squared_levers = np.einsum("ki,ki->k", offsets, offsets) - (1 - PRYING_SHARE**2) * along**2
    relative_weights = np.minimum(WATER * masses.volumes[labels] / force, MAX_WEIGHT)
    return np.asarray(1 / (1 + squared_levers * (relative_weights / HALF_BALANCE) ** 2))
