"""Hand a grasp to code that was written for GPD, GraspNet or Contact-GraspNet, and take one back."""

from pathlib import Path

import numpy as np

import graspline
from graspline.conventions import from_convention, to_convention

cloud = graspline.load_cloud(Path(__file__).with_name("table.pcd"))
result = graspline.plan(cloud, gripper="panda")
print(result.message)
pose = result.grasps[0].pose

for convention in ("gpd", "graspnet", "contact_graspnet"):
    theirs = to_convention(pose, convention, gripper="panda")
    ours = from_convention(theirs, convention, gripper="panda")
    print(f"{convention}:\n{theirs.round(3)}\nand back: {np.allclose(ours, pose)}")
