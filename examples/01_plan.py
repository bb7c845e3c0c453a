"""Plan grasps on a cloud. Needs no ROS."""

from pathlib import Path

import graspline

cloud = graspline.load_cloud(Path(__file__).with_name("table.pcd"))
# Or from an array of your own, in metres: graspline.Cloud(points)

result = graspline.plan(cloud, gripper="panda", max_grasps=5)
print(result.message)

for grasp in result.grasps:
    # grasp.pose is the tool centre point in the cloud's frame: +z is the approach, y the closing axis.
    position = grasp.pose[:3, 3].round(3)
    width_mm = grasp.width * 1000
    print(f"object {grasp.object_id}: score {grasp.score:.2f}, {width_mm:.0f} mm wide, at {position}")
