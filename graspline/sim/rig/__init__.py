"""The simulated arm as a test rig: it looks, plans, picks, and then tries to lose what it holds."""

from graspline.sim.rig.hold_test import STAGES
from graspline.sim.rig.rig import UP, Rig
from graspline.sim.rig.trial import stability_trial
from graspline.sim.rig.witness import Witness

__all__ = ["STAGES", "UP", "Rig", "Witness", "stability_trial"]
