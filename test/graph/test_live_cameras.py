"""The perception node alone, with cameras that stop, move, latch and see the robot."""

import time
from contextlib import contextmanager

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from graspline_msgs.srv import Segment
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Header, String

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.geometry.primitives import Primitive
from grasp_common.ros import qos
from grasp_common.ros.clouds import cloud_to_ros, points_to_ros
from grasp_common.ros.geometry import seconds_from_ros, seconds_to_ros
from grasp_common.ros.images import image_to_ros
from grasp_common.ros.plans import target_to_ros
from grasp_common.ros.segmentation import segmentation_from_ros
from grasp_common.ros.tf import Broadcaster, Transforms
from graspline import GrasplineError, Status, Target
from graspline.launcher.description import Description
from graspline.launcher.private import START_TIMEOUT, private_graph
from sim_bridge.ros.publishers import camera_to_ros

from support.cameras import CAMERA, EYE, depth_view
from support.graphs import eventually, set_parameter

BOX = Primitive("box", (0.04, 0.06, 0.08), (0.08, 0.0))
FINGER = Primitive("box", (0.04, 0.04, 0.1), (-0.08, 0.0))
FRAME = depth_view(EYE, [BOX, FINGER])
URDF = """<robot name="r">
  <link name="world"/>
  <link name="finger"><visual><geometry><box size="0.04 0.04 0.1"/></geometry></visual></link>
  <link name="thumb"><visual><geometry><sphere radius="0.01"/></geometry></visual></link>
  <joint name="slide" type="floating"><parent link="world"/><child link="finger"/></joint>
  <joint name="turn" type="continuous"><parent link="finger"/><child link="thumb"/></joint>
</robot>"""


class Driver:
    """A wrist camera with a transient-local publisher, as Fast DDS's system default is, and its TF."""

    def __init__(self, node):
        self.node = node
        self.T_world_camera = FRAME.T_world_camera
        self.frames = Broadcaster(node)
        self.images = node.create_publisher(Image, "depth/image", qos.LATCHED)
        self.info = node.create_publisher(CameraInfo, "depth/camera_info", qos.LATCHED)
        self.info.publish(camera_to_ros(CAMERA, Header()))
        self.timer = node.create_timer(0.1, self.send_pose)

    def send_pose(self):
        stamp = seconds_to_ros(time.time())
        self.frames.send({("world", "optical"): self.T_world_camera}, stamp)
        return stamp

    def send(self, depth_scale=1.0):
        header = Header(stamp=self.send_pose(), frame_id="optical")
        self.images.publish(image_to_ros(FRAME.depth * np.float32(depth_scale), header))
        return header

    @contextmanager
    def streaming(self):
        timer = self.node.create_timer(0.05, self.send)
        try:
            yield
        finally:
            self.node.destroy_timer(timer)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    params = tmp_path_factory.mktemp("live") / "params.yaml"
    params.write_text("/**/perception: {ros__parameters: {camera_timeout: 0.7}}")
    values = {"depth_topics": "depth/image", "params": str(params)}
    nodes = [node for node in Description("planning", values).nodes if node.name == "perception"]
    with private_graph(nodes, values) as running:
        running.client.clear_views(START_TIMEOUT)
        yield running.client


@pytest.fixture
def driver(client):
    client.clear_views()
    driver = Driver(client.node)
    eventually(driver.frames._moving.get_subscription_count)  # A pose that is sent before then is lost.
    time.sleep(0.6)  # The node looks for new publishers four times a second.
    yield driver
    client.node.destroy_timer(driver.timer)
    client.node.destroy_publisher(driver.images)
    client.node.destroy_publisher(driver.info)


def segment(client, **fields):
    return client.call(Segment, "perception/segment", Segment.Request(**fields))


def segment_of(client, header):
    """The answer for the frame with `header`, once that has arrived."""
    answers = []
    eventually(lambda: answers.append(segment(client)) or answers[-1].header == header)
    return answers[-1]


def objects_in_world(response):
    scene = segmentation_from_ros(response).scene
    T_world_cloud = np.eye(4) if response.header.frame_id == "world" else FRAME.T_world_camera
    centres = [item.points.mean(axis=0) for item in scene.objects]
    return sorted(round(transform_points(T_world_cloud @ scene.T_cloud_scene, at)[0], 2) for at in centres)


def test_a_frame_that_is_latched_once_stands_until_the_camera_moves(client, driver):
    header = driver.send()
    assert objects_in_world(segment_of(client, header)) == [-0.08, 0.08]
    time.sleep(1.0)
    assert "s old" in segment(client).message
    client.add_view()
    client.clear_views()

    driver.T_world_camera = make_pose(None, (0.2, 0, 0)) @ FRAME.T_world_camera
    eventually(lambda: "moved 200 mm" in segment(client).message)
    assert segment(client).status == Status.NO_CLOUD
    with pytest.raises(GrasplineError, match="moved 200 mm"):
        client.add_view()


def test_a_stream_gives_the_next_frame_as_a_view_and_nothing_once_it_has_stopped(client, driver):
    with driver.streaming():
        time.sleep(0.6)
        asked = time.time()
        client.add_view()
    view = segment(client, target=target_to_ros(Target(mask=FRAME.labels == 1)), return_labels=True)
    assert seconds_from_ros(view.header.stamp) > asked - 0.2
    masked = np.reshape(view.labels, FRAME.labels.shape) == view.scene.target_id
    assert masked.any() and (FRAME.labels[masked] == 1).all()

    time.sleep(1.0)
    assert "stored views are up to" in segment(client).message
    client.clear_views()
    refusal = segment(client)
    assert (refusal.status, "no new frame" in refusal.message) == (Status.NO_CLOUD, True)


def test_the_remembered_support_scales_the_depth_and_counts_each_frame_once(client, driver):
    for scale in (1.01, 0.99, 1.01, 0.99, 1.02):
        first = segment_of(client, driver.send(scale))
    assert "scaled by -" in first.message
    left = segmentation_from_ros(first).depth_error_left
    assert left < 1 and segmentation_from_ros(segment(client)).depth_error_left == left


def test_places_keep_their_frames(client, driver):
    driver.frames.send_static({("world", "mast"): FRAME.T_world_camera}, seconds_to_ros(0))
    cloud = cloud_to_ros(FRAME.cloud(), Header(frame_id="mast"))
    on_table = (0.0, 0.0, float(np.linalg.norm(EYE)))
    settings = {
        "table_point": list(on_table),  # in the cloud's frame, although there is a workspace
        "workspace": [0.03, -0.3, -0.1, 0.13, 0.3, 0.3],
    }
    try:
        for name, value in settings.items():
            assert set_parameter(client, "perception", name, value).successful
        assert objects_in_world(segment(client, cloud=cloud)) == [0.08]

        changes = {
            "workspace_rpy": [0.0, 0.0, np.pi / 2],
            "table_point": [0.0] * 3,
            "table_point_frame": "world",
        }
        for name, value in (changes | {"fixtures": [-0.11, -0.03, 0.0, -0.05, 0.03, 0.11]}).items():
            assert set_parameter(client, "perception", name, value).successful
            if name == "table_point_frame":
                assert objects_in_world(segment(client, cloud=cloud)) == [-0.08, 0.08]
        assert objects_in_world(segment(client, cloud=cloud)) == [0.08]
    finally:
        for name in ("fixtures", "workspace_rpy", "workspace", "table_point", "table_point_frame"):
            set_parameter(client, "perception", name, "")


def test_the_robot_and_its_load_are_taken_out_and_a_lost_link_is_named(client, driver):
    driver.frames.send_static({("world", "finger"): make_pose(None, (-0.08, 0, 0.05))}, seconds_to_ros(0))
    description = client.node.create_publisher(String, "robot_description", qos.LATCHED)
    held = client.node.create_publisher(PointCloud2, "held_object", qos.LATCHED)
    description.publish(String(data=URDF))
    with driver.streaming():
        eventually(lambda: "taken out" in segment(client).message)
        client.add_view()
        client.add_view()
    request = cloud_to_ros(FRAME.cloud(), driver.send())
    for response in (segment(client), segment(client, cloud=request)):
        assert objects_in_world(response) == [0.08] and len(response.scene.robot_points)
        assert "link thumb may be in the cloud" in response.message

    in_finger = transform_points(FRAME.T_world_camera, FRAME.points()[FRAME.labels == 1]) - (-0.08, 0, 0.05)
    held.publish(points_to_ros(in_finger, Header(frame_id="finger")))
    eventually(lambda: objects_in_world(segment(client, cloud=request)) == [])
    held.publish(points_to_ros(np.empty((0, 3)), Header()))
    description.publish(String())
    eventually(lambda: objects_in_world(segment(client, cloud=request)) == [-0.08, 0.08])


def test_transforms_are_forgotten_when_simulated_time_starts_again(client):
    node = client.node
    transforms = Transforms(node)
    frames = Broadcaster(node)
    clock = node.create_publisher(Clock, "/clock", qos.NEWEST)
    node.set_parameters([Parameter("use_sim_time", value=True)])

    def set_clock(seconds):
        clock.publish(Clock(clock=seconds_to_ros(seconds)))
        return node.get_clock().now().nanoseconds == seconds * 10**9

    try:
        eventually(lambda: set_clock(100))
        frames.send_static({("floor", "rail"): np.eye(4)}, seconds_to_ros(100))
        frames.send({("rail", "cart"): np.eye(4)}, seconds_to_ros(100))
        eventually(lambda: transforms.find("floor", "cart", seconds_to_ros(0)) is not None)
        eventually(lambda: set_clock(1) and transforms.find("floor", "cart", seconds_to_ros(0)) is None)
        assert transforms.find("floor", "rail", seconds_to_ros(0)) is not None
    finally:
        node.set_parameters([Parameter("use_sim_time", value=False)])
