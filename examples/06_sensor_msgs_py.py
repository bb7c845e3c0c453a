"""Call /plan_grasp with plain rclpy, on a cloud built with sensor_msgs_py. It imports nothing of graspline's
but the messages. First start the graph: graspline launch planning

sensor_msgs_py comes with a ROS 2 installation, and is not among the wheels of graspline[ros].
"""

import sys

import numpy as np
import rclpy
from graspline_msgs.srv import PlanGrasp
from sensor_msgs_py import point_cloud2
from std_msgs.msg import Header

# What a camera sees from 0.6 m straight above a box of 40 x 80 x 60 mm.
TABLE_DEPTH = 0.6  # m
BOX_TOP_DEPTH = 0.54  # m
BOX_HALF_SIZE = (0.02, 0.04)  # m, along x and y
slopes = np.linspace(-0.3, 0.3, 150)  # of each pixel's ray against the optical axis
rays = np.array([(x, y, 1.0) for y in slopes for x in slopes])
hits_box = (np.abs(BOX_TOP_DEPTH * rays[:, :2]) < BOX_HALF_SIZE).all(axis=1)
depths = np.where(hits_box, BOX_TOP_DEPTH, TABLE_DEPTH)
points = rays * depths[:, None]

rclpy.init()
node = rclpy.create_node("plan_once")
client = node.create_client(PlanGrasp, "plan_grasp")
if not client.wait_for_service(timeout_sec=120):
    sys.exit("Nobody serves /plan_grasp. Run: graspline launch planning")

# Give the header your camera's frame and stamp, if the graph is to filter by an arm's reach.
cloud = point_cloud2.create_cloud_xyz32(Header(), points.astype(np.float32))
future = client.call_async(PlanGrasp.Request(cloud=cloud, max_grasps=3, timeout=30.0))
rclpy.spin_until_future_complete(node, future, timeout_sec=35)
response = future.result()
node.destroy_node()
rclpy.shutdown()

if response is None:
    sys.exit("/plan_grasp did not answer.")
if response.status != PlanGrasp.Response.OK:
    sys.exit(response.message)
print(response.message)
for grasp in response.grasps:
    position = np.round([grasp.pose.position.x, grasp.pose.position.y, grasp.pose.position.z], 3)
    print(f"score {grasp.score:.2f}, {grasp.width * 1000:.0f} mm wide, at {position}")
