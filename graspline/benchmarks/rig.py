"""The first release's path to `graspline.sim.Rig`."""

from graspline.sim.rig import Rig

__all__ = ["Rig"]
