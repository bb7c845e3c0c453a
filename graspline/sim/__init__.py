"""The simulated cell, for use from Python with no ROS."""

from grasp_execution.clearing import clear_table
from graspline.sim.rig import Rig
from sim_bridge.robot.description import robot_urdf
from sim_bridge.settings import SimSettings

__all__ = ["Rig", "SimSettings", "clear_table", "robot_urdf"]
