"""A gripper's shape, strength and jointed fingers, and the file that describes them."""

from grasp_common.gripper.model import (
    Gripper,
    gripper_from_mapping,
    gripper_to_mapping,
    load_gripper,
    preset_names,
)

__all__ = ["Gripper", "gripper_from_mapping", "gripper_to_mapping", "load_gripper", "preset_names"]
