"""Bags in both storage formats, with clouds, depth images and TF."""

import numpy as np
import pytest

from grasp_common.geometry.poses import invert, pose_from_quaternion, transform_points
from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud

from support.cloud_files import CAMERA, DEPTH, POINTS, depth_points, image

rosbag2 = pytest.importorskip("rosbags.rosbag2")
rosbag1 = pytest.importorskip("rosbags.rosbag1")
typesys = pytest.importorskip("rosbags.typesys")
STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
MOUNT = ((0.0, 0.1, 0.0), (1.0, 0.0, 0.0, 0.0))


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(seconds, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", seconds, 0), frame)


def transform(seconds, parent, child, position, xyzw):
    motion = make("geometry_msgs/Vector3", *position), make("geometry_msgs/Quaternion", *xyzw)
    link = make(
        "geometry_msgs/TransformStamped",
        header(seconds, parent),
        child,
        make("geometry_msgs/Transform", *motion),
    )
    return make("tf2_msgs/TFMessage", [link])


def wrist(seconds):
    """It slides and turns evenly, so that any interpolation of it is exact."""
    return (0.1 * seconds, 0.0, 2.0), (0.0, 0.0, np.sin(0.1 * seconds), np.cos(0.1 * seconds))


def T_world_camera(seconds):
    return pose_from_quaternion(*wrist(seconds)) @ pose_from_quaternion(*MOUNT)


def seen(seconds):
    return transform_points(invert(T_world_camera(seconds)), POINTS)


def cloud(seconds):
    fields = [make("sensor_msgs/PointField", axis, 4 * i, 7, 1) for i, axis in enumerate("xyz")]
    data = np.column_stack([seen(seconds), np.zeros(40)]).astype("<f4").view(np.uint8).ravel()
    return make(
        "sensor_msgs/PointCloud2", header(seconds, "camera"), 1, 40, fields, False, 16, 640, data, True
    )


def moving_camera():
    """Clouds at 2, 4 and 6 s. TF runs from 1 to 5 s, so the last cloud has none."""
    messages = [("/tf_static", 1, transform(0, "wrist", "camera", *MOUNT))]
    messages += [("/tf", t, transform(t, "world", "wrist", *wrist(t))) for t in (1, 3, 5)]
    return messages + [("/points", t, cloud(t)) for t in (2, 4, 6)]


def depth_camera():
    fx, fy, cx, cy = CAMERA
    padded = np.pad(DEPTH, ((0, 0), (0, 2))).astype(">u2").view(np.uint8).ravel()
    lens = (np.zeros(5), np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1]), np.eye(3).ravel(), np.zeros(12))
    whole = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    top = (header(2, "camera"), 30, 40)
    return [
        ("/colour/image", 2, make("sensor_msgs/Image", *top, "rgb8", 0, 120, np.zeros(3600, np.uint8))),
        ("/depth/image", 2, make("sensor_msgs/Image", *top, "16UC1", 1, 84, padded)),
        ("/depth/camera_info", 2, make("sensor_msgs/CameraInfo", *top, "plumb_bob", *lens, 0, 0, whole)),
    ]


@pytest.fixture(params=["MCAP", "SQLITE3"])
def record(request, tmp_path):
    def write(messages):
        with rosbag2.Writer(
            tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin[request.param]
        ) as bag:
            kinds = {topic: message.__msgtype__ for topic, _, message in messages}
            topics = {
                topic: bag.add_connection(topic, kind, typestore=STORE) for topic, kind in kinds.items()
            }
            for topic, seconds, message in sorted(messages, key=lambda entry: entry[1]):
                bag.write(topics[topic], seconds * 10**9, STORE.serialize_cdr(message, kinds[topic]))
        return tmp_path / "bag"

    return write


def storage_file(bag):
    return next(path for path in bag.iterdir() if path.suffix != ".yaml")


def test_the_last_cloud_in_its_own_frame_from_the_folder_or_its_file(record):
    bag = record(moving_camera())
    for path in (bag, storage_file(bag)):
        np.testing.assert_allclose(load_cloud(path).points, seen(6), atol=1e-6)
    np.testing.assert_allclose(load_cloud(bag, messages="0").points, seen(2), atol=1e-6)


def test_tf_places_and_stitches_the_views(record):
    bag = record(moving_camera())
    last = load_cloud(bag, frame="world")
    np.testing.assert_allclose(last.points, POINTS, atol=1e-6)
    np.testing.assert_allclose(last.viewpoints[0], T_world_camera(4)[:3, 3], atol=1e-9)
    both = load_cloud(bag, frame="world", messages="all")
    np.testing.assert_allclose(both.points, np.tile(POINTS, (2, 1)), atol=1e-6)
    np.testing.assert_allclose(both.viewpoints[::40], [T_world_camera(t)[:3, 3] for t in (2, 4)], atol=1e-9)


def test_a_depth_topic_with_its_camera_info(record):
    cloud = load_cloud(record(depth_camera()))
    np.testing.assert_allclose(cloud.points, depth_points())
    assert cloud.shape == DEPTH.shape


def test_compressed_depth(record):
    data = np.frombuffer(bytes(12) + image(DEPTH), np.uint8)
    depth = make("sensor_msgs/CompressedImage", header(2, "other"), "16UC1; compressedDepth png", data)
    colour = make("sensor_msgs/CompressedImage", header(2, "other"), "rgb8; jpeg compressed bgr8", data)
    bag = record([("/depth/image/compressedDepth", 2, depth), ("/rgb", 2, colour), depth_camera()[-1]])
    np.testing.assert_allclose(load_cloud(bag).points, depth_points())
    with pytest.raises(InputError, match="holds no true depth"):
        load_cloud(bag, topic="/rgb")


def test_a_recorded_service_is_passed_over(tmp_path):
    kind = "sensor_msgs/msg/PointCloud2"
    with rosbag2.Writer(tmp_path / "bag", version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as bag:
        bag.write(
            bag.add_connection("/points", kind, typestore=STORE), 1, STORE.serialize_cdr(cloud(2), kind)
        )
        definition = {"msgdef": "---\nbool success\n", "rihs01": "RIHS01_" + "0" * 64}
        bag.write(
            bag.add_connection("/go/_service_event", "std_srvs/srv/Go_Event", **definition), 2, bytes(52)
        )
    np.testing.assert_allclose(load_cloud(tmp_path / "bag").points, seen(2), atol=1e-6)


@pytest.mark.parametrize("units_in_image", [False, True])
def test_a_realsense_viewer_bag_with_its_own_depth_units(tmp_path, units_in_image):
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)

    def ros1(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def stream(name, pixels, fx):
        top = (ros1("std_msgs/Header", 0, ros1("builtin_interfaces/Time", 1, 0), ""), 30, 40)
        matrix = np.array([fx, 0, CAMERA[2], 0, CAMERA[1], CAMERA[3], 0, 0, 1])
        lens = ("Brown Conrady", np.zeros(5), matrix, np.zeros(9), np.zeros(12))
        whole = ros1("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        return {
            f"{name}/image/data": ros1("sensor_msgs/Image", *top, "mono16", 0, 80, pixels.view("u1").ravel()),
            f"{name}/info/camera_info": ros1("sensor_msgs/CameraInfo", *top, *lens, 0, 0, whole),
        }

    messages = stream("Color_0", DEPTH, 99.0) | stream("Depth_0", 10 * DEPTH, CAMERA[0])
    if not units_in_image:
        messages["option/Depth Units/value"] = ros1("std_msgs/Float32", 0.0001)
    with rosbag1.Writer(tmp_path / "d405.bag") as bag:
        for name, message in messages.items():
            data = bytes(store.serialize_ros1(message, message.__msgtype__))
            if units_in_image and name.endswith("image/data"):
                data += np.float32(0.0001).tobytes()
            topic = bag.add_connection(f"/device_0/sensor_0/{name}", message.__msgtype__, typestore=store)
            bag.write(topic, 1, data)
    np.testing.assert_allclose(load_cloud(tmp_path / "d405.bag").points, depth_points(), atol=1e-6)


def test_what_is_open_or_missing_is_named(record):
    bag = record([*moving_camera(), ("/other", 2, cloud(2)), *depth_camera()[:2]])
    for options, cause in [
        ({}, "/other, /points. Choose with --topic"),
        ({"topic": "/point"}, "Did you mean '/points'"),
        ({"topic": "points", "frame": "map"}, "no transform from 'camera' to 'map'.*Known frames: camera"),
        ({"topic": "/points", "frame": "world", "messages": [2]}, "not at 6.000 s"),
        ({"topic": "/points", "messages": [3]}, "messages 0 to 2"),
        ({"topic": "/points,/other"}, "--frame"),
        ({"topic": "/depth/image"}, "no CameraInfo.*--intrinsics"),
        ({"topic": "/colour/image"}, "rgb8"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_cloud(bag, **options)


def test_a_cut_off_bag_is_refused(record):
    path = storage_file(record(moving_camera()))
    content = path.read_bytes()
    for size in (10, len(content) // 3, len(content) // 2):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="cut off"):
            load_cloud(path.parent)
