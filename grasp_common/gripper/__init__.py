"""A gripper's shape, strength and jointed fingers, and the file that describes them."""

from grasp_common.gripper.gripper_file import (
    gripper_from_mapping,
    gripper_to_mapping,
    load_gripper,
    preset_names,
)
from grasp_common.gripper.model import Gripper

__all__ = ["Gripper", "gripper_from_mapping", "gripper_to_mapping", "load_gripper", "preset_names"]
