"""The hand-written reader of TF's messages, against rclpy's own."""

import pytest

pytest.importorskip("graspline_msgs")

from rclpy.serialization import serialize_message

from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.ros.geometry import point_from_ros, seconds_to_ros
from grasp_common.ros.tf import transforms_to_ros
from grasp_common.ros.tf_queue import links_in


def test_names_of_every_length_are_read_with_their_numbers():
    poses = {
        ("/" + "p" * parent, "é" + "c" * child): pose_from_quaternion(
            (parent, child, -0.5), (1, parent, child, 2)
        )
        for parent in range(9)
        for child in range(9)
    }
    message = transforms_to_ros(poses, seconds_to_ros(12.25))
    for link, sent in zip(links_in(serialize_message(message)), message.transforms, strict=True):
        rotation = sent.transform.rotation
        assert (f"/{link.parent}", link.child) == (sent.header.frame_id, sent.child_frame_id)
        assert link.sample.time == 12.25
        assert list(link.sample.position) == list(point_from_ros(sent.transform.translation))
        assert list(link.sample.xyzw) == [rotation.x, rotation.y, rotation.z, rotation.w]
