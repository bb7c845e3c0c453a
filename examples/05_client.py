"""Call /plan_grasp with the client class. First start the graph: graspline launch planning"""

import sys
from pathlib import Path

import graspline
from graspline.client import GraspClient

cloud = graspline.load_cloud(Path(__file__).with_name("table.pcd"))

with GraspClient() as client:
    if not client.wait_until_ready(timeout=120):
        sys.exit("Nobody serves /plan_grasp. Run: graspline launch planning")
    # With no cloud, it plans on what the graph's cameras see.
    reply = client.plan(cloud, gripper="panda", max_grasps=5, timeout=30)

print(reply.message)
for grasp in reply.grasps:
    print(f"score {grasp.score:.2f} at {grasp.pose[:3, 3].round(3)}")
