"""Takes the robot, and what it holds, out of a cloud."""

from grasp_perception.robot.body import RobotBody
from grasp_perception.robot.removal import Removal, remove_robot
from grasp_perception.robot.shells import Shell, shell_of_load

__all__ = ["Removal", "RobotBody", "Shell", "remove_robot", "shell_of_load"]
