"""How well a parallel grasp bears the object's weight once the hand turns and swings.

The hold model is fitted to straight lifts, in which a thing that hangs beneath the pads strains nothing. An
arm then carries it, and the weight may act in any direction. The numbers here are set by hand, from the
grasps that the arm's benchmark loses in its shake.
"""

import numpy as np

from grasp_common.types.arrays import Floats, Ints, lengths
from grasp_planners.mass_properties import MassProperties
from grasp_planners.ranking.features import WATER

MAX_WEIGHT = 0.25  # of the grip force; what would weigh more if it were solid is most likely hollow
HALF_BALANCE = 0.008  # m, the moment over the grip force at which the balance is a half
# A thing that turns between the pads creeps towards their tips, and a shallow bite soon loses it.
DEEP_BITE = 0.025  # m; with less the moment counts more, up to twice with none


def balance(
    masses: MassProperties, force: float, middles: Floats, labels: Ints, bites: Floats | None = None
) -> Floats:
    """A factor (K,), which is one for a grasp at the centre of mass and falls with the weight's moment.

    An offset along the closing axis counts like any other, since it pries the pads apart.

    Args:
        masses: Those of the scene's objects.
        force: N, of the grip.
        middles: (K, 3), m, midway between each grasp's contacts.
        labels: (K,), the objects that are grasped.
        bites: (K,), m that the tips pass the contacts by. If they are not known yet, they are taken as deep.
    """
    levers = lengths(masses.centres[labels] - middles)
    relative_weights = np.minimum(WATER * masses.volumes[labels] / force, MAX_WEIGHT)
    shallowness = 0.0 if bites is None else np.clip(1 - bites / DEEP_BITE, 0, 1)
    moments = levers * relative_weights * (1 + shallowness)
    return np.asarray(1 / (1 + (moments / HALF_BALANCE) ** 2))
