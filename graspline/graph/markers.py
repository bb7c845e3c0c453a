"""/grasp_markers: the last result, drawn for RViz."""

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from grasp_common.grasp import PlanResult
from grasp_common.gripper import Gripper
from grasp_common.poses import make_pose
from grasp_common.ros.geometry import poses_to_ros

MOST_HANDS = 20


def markers_to_ros(result: PlanResult, gripper: Gripper, header: Header) -> MarkerArray:
    """Clears the old markers, then draws each hand's boxes, from red (score 0) to green (score 1)."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for grasp in result.grasps[:MOST_HANDS]:
        boxes = gripper.boxes(grasp.width)
        poses = [grasp.pose @ make_pose(position=(box[:3] + box[3:]) / 2) for box in boxes]
        colour = ColorRGBA(r=1.0 - float(grasp.score), g=float(grasp.score), b=0.0, a=0.5)
        for pose, (x, y, z) in zip(poses_to_ros(poses), np.subtract(boxes[:, 3:], boxes[:, :3]), strict=True):
            cube = Marker(
                header=header, ns="hands", id=len(markers), type=Marker.CUBE, pose=pose, color=colour
            )
            cube.scale = Vector3(x=float(x), y=float(y), z=float(z))
            markers.append(cube)
    return MarkerArray(markers=markers)
