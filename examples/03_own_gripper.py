"""Plan for a gripper of your own: describe it as in my_gripper.yaml, and check the drawing against it."""

from pathlib import Path

import numpy as np

import graspline
from graspline.pictures.dimensions import save_drawing

here = Path(__file__).parent
gripper = graspline.load_gripper(here / "my_gripper.yaml")

save_drawing("my_gripper.png", gripper)
print("Saved my_gripper.png")

result = graspline.plan(graspline.load_cloud(here / "table.pcd"), gripper=gripper)
print(result.message)

# A grasp's pose is the TCP's. An arm that is told where to put its flange needs this one.
T_cloud_flange = result.grasps[0].pose @ np.linalg.inv(gripper.T_flange_tcp)
print("The flange goes to", T_cloud_flange[:3, 3].round(3))
