"""Choose the target with a mask from your own detector, and then give it a whole segmentation.

The depth image and its colours are drawn here, and a threshold on the colour stands in for SAM or YOLO.
"""

import numpy as np

import graspline
from graspline.pictures import save_picture

# A camera looks straight down at a table, 0.6 m away. Two blocks touch, so their depth shows only one.
depth = np.full((240, 320), 600, np.uint16)  # mm
colour = np.full((240, 320, 3), 200, np.uint8)
depth[110:135, 115:205] = 550
colour[110:135, 115:160] = (220, 30, 30)
colour[110:135, 160:205] = (30, 30, 220)
cloud = graspline.Cloud.from_depth(depth, (300, 300, 160, 120), depth_scale=0.001)  # fx, fy, cx, cy

is_red = colour[..., 2] < 100  # (rows, columns), like the depth image
is_blue = colour[..., 0] < 100

result = graspline.plan(cloud, target=graspline.Target(mask=is_red))
print(result.message)
x, y, z = result.grasps[0].pose[:3, 3]
print(f"The red block is grasped at ({x:.3f}, {y:.3f}, {z:.3f}) m.")
save_picture("mask.png", result)
print("Saved mask.png")

labels = np.zeros(depth.shape, int)  # 0 is no object
labels[is_red] = 1
labels[is_blue] = 2
result = graspline.plan(cloud, labels=labels)
print("With labels, there are grasps on the objects", sorted({grasp.object_id for grasp in result.grasps}))
