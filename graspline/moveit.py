"""Grasps as MoveIt's messages, for a pipeline that does its own picking."""

from grasp_execution.moveit.grasps import grasp_to_moveit

__all__ = ["grasp_to_moveit"]
