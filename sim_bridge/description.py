"""The first release's path to `graspline.sim.robot_urdf`."""

from sim_bridge.robot.description import robot_urdf

__all__ = ["robot_urdf"]
