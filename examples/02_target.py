"""Grasp one object from above, and save a picture of it. The other objects stay obstacles."""

from pathlib import Path

import numpy as np

import graspline
from graspline.pictures import save_picture

cloud = graspline.load_cloud(Path(__file__).with_name("table.pcd"))

segmentation = graspline.segment(cloud)
labels = segmentation.labels  # each point's object, or 0 for none
scene = segmentation.scene
up = scene.T_cloud_scene[:3, :3] @ scene.up  # the table's normal, in the cloud's frame
heights = np.where(labels > 0, cloud.points @ up, -np.inf)
tallest = labels[heights.argmax()]

result = graspline.plan(
    cloud,
    gripper="panda",
    target=graspline.Target(object_id=tallest),  # or point=(x, y, z), or box=(x0, y0, z0, x1, y1, z1)
    approach=graspline.Cone(axis=-up, half_angle=np.radians(30)),
    settings={"ranking": {"margin": 0.004}},
)
print(result.message)
print("Candidates removed:", result.removed)

save_picture("target.png", result, "panda")
print("Saved target.png")
