"""Each `x_to_ros` / `x_from_ros` pair, through real serialisation."""

from array import array
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from graspline_msgs.srv import PlanGrasp
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Image, PointCloud2, PointField
from std_msgs.msg import Header

import graspline
from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.geometry.primitives import practice_cloud
from grasp_common.gripper import load_gripper, preset_names
from grasp_common.ros import arrays, clouds, commands, images, plans, scenes
from grasp_common.types.cloud import Cloud
from grasp_common.types.commands import Trajectory
from grasp_common.types.grasp import Candidates, Shape
from grasp_common.types.request import Cone, PlanRequest, Target
from grasp_common.types.status import InputError, Status
from grasp_planners import registry

POINTS = np.random.default_rng(0).normal(size=(6, 3)).astype(np.float32)


def wired(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_same(arrived, sent):
    """Equal in type as well: another dtype would make Numba compile during a request."""
    for name in (spec.name for spec in fields(sent) if spec.name != "shapes"):
        left = getattr(arrived, name)
        right = getattr(sent, name)
        if name == "supports":
            for pair in zip(left, right, strict=True):
                assert_same(*pair)
            continue
        np.testing.assert_array_equal(left, right, err_msg=name)
        if isinstance(right, np.ndarray):
            assert (left.dtype, left.flags.writeable) == (right.dtype, True), name


@pytest.fixture(scope="module")
def result():
    return graspline.plan(practice_cloud(), "locomo")


def padded_cloud(order="<", kind="f4"):
    """Two rows of three points, with the fields out of order, unaligned, and padding everywhere."""
    layout = {"names": ["z", "x", "y"], "formats": [order + kind] * 3, "offsets": [1, 19, 10], "itemsize": 29}
    records = np.zeros((2, 3), np.dtype(layout))
    for axis, name in enumerate("xyz"):
        records[name] = POINTS[:, axis].reshape(2, 3)
    datatype = PointField.FLOAT32 if kind == "f4" else PointField.FLOAT64
    message = PointCloud2(height=2, width=3, point_step=29, row_step=92, is_bigendian=order == ">")
    for name, offset in zip(layout["names"], layout["offsets"], strict=True):
        message.fields.append(PointField(name=name, offset=offset, datatype=datatype, count=1))
    message.data = array("B", b"".join(row.tobytes() + b"\xff" * 5 for row in records))
    return message


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_a_cloud_is_read_with_any_offsets_padding_and_byte_order(order, kind):
    np.testing.assert_array_equal(clouds.cloud_from_ros(wired(padded_cloud(order, kind))).points, POINTS)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda cloud: setattr(cloud, "data", cloud.data[:100]), "promises"),
        (lambda cloud: setattr(cloud, "width", 1) or setattr(cloud, "row_step", 0), "promises"),
        (lambda cloud: setattr(cloud, "height", 2**32 - 1), "limit"),
        (lambda cloud: setattr(cloud, "row_step", 5), "row_step"),
        (lambda cloud: cloud.fields.pop(), "x, y and z"),
        (lambda cloud: setattr(cloud.fields[0], "offset", 27), "point_step"),
        (lambda cloud: setattr(cloud.fields[0], "datatype", 99), "datatype"),
    ],
)
def test_a_damaged_cloud_is_refused_with_its_cause(damage, cause):
    message = padded_cloud()
    damage(message)
    with pytest.raises(InputError, match=cause):
        clouds.cloud_from_ros(message)


@pytest.mark.parametrize("offset", [0.0, 4e6])
@pytest.mark.parametrize("viewpoints", [None, np.array([0.1, 0.2, 0.3]), POINTS[::-1]])
def test_a_cloud_arrives_exactly(offset, viewpoints):
    sent = Cloud(POINTS.astype(float) + offset, POINTS, viewpoints)
    sent.points[2] = np.nan
    arrived = clouds.cloud_from_ros(wired(clouds.cloud_to_ros(sent)))
    for name in ("points", "normals", "viewpoints"):
        np.testing.assert_array_equal(getattr(arrived, name), getattr(sent, name))


def test_an_organised_cloud_keeps_its_shape():
    assert clouds.cloud_from_ros(wired(clouds.cloud_to_ros(Cloud(POINTS.reshape(2, 3, 3))))).shape == (2, 3)


def padded_image(pixels, encoding):
    rows = [row.tobytes() + b"\xff" * 3 for row in pixels]
    height, width = pixels.shape[:2]
    message = Image(height=height, width=width, encoding=encoding, step=len(rows[0]))
    message.is_bigendian = int(pixels.dtype.byteorder == ">")
    message.data = array("B", b"".join(rows))
    return wired(message)


@pytest.mark.parametrize(
    ("encoding", "dtype"), [("mono8", "u1"), ("mono16", ">u2"), ("32SC1", "<i4"), ("32FC1", "<f4")]
)
def test_masks_and_labels_are_read_in_the_usual_encodings(encoding, dtype):
    labels = np.array([[0, 7, 0], [7, 0, 9]])
    arrived = images.labels_from_ros(padded_image(labels.astype(dtype), encoding))
    np.testing.assert_array_equal(arrived, labels)
    mask = images.mask_from_ros(padded_image((labels == 7).astype(dtype), encoding))
    np.testing.assert_array_equal(mask, labels == 7)


def test_a_mask_may_be_painted_in_colour_but_labels_may_not():
    pixels = np.zeros((2, 3, 4), np.uint8)
    pixels[..., 3] = 255
    pixels[1, 2, 1] = 200
    assert np.argwhere(images.mask_from_ros(padded_image(pixels, "bgra8"))).tolist() == [[1, 2]]
    with pytest.raises(InputError, match="in colour"):
        images.labels_from_ros(padded_image(pixels, "bgra8"))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("encoding", "yuv422", "yuv422"),
        ("height", 3, "promises"),
        ("step", 2, "promises"),
        ("width", 0, "promises"),
    ],
)
def test_a_damaged_image_is_refused_with_its_cause(field, value, cause):
    message = padded_image(np.ones((2, 3), np.uint8), "mono8")
    setattr(message, field, value)
    with pytest.raises(InputError, match=cause):
        images.mask_from_ros(message)


def test_a_cloud_with_no_points_is_not_an_absent_one():
    assert clouds.is_absent(PointCloud2())
    assert not clouds.is_absent(clouds.cloud_to_ros(Cloud(np.empty((0, 3)))))


def test_colours_are_packed_as_pcl_packs_them():
    message = clouds.points_to_ros(POINTS[:1], Header(), np.array([[1, 2, 3]], np.uint8))
    assert (message.fields[3].name, bytes(message.data[12:])) == ("rgb", b"\x03\x02\x01\x00")


def test_a_scene_arrives_exactly(result):
    for scene in (result.scene, replace(result.scene, table=None, up=None, notes=("A note.",))):
        assert_same(scenes.scene_from_ros(wired(scenes.scene_to_ros(scene))), scene)


@pytest.mark.parametrize(("name", "values"), [("labels", [1]), ("viewpoints", []), ("up", [np.nan] * 3)])
def test_a_scene_that_would_mislead_a_kernel_is_refused(result, name, values):
    message = scenes.scene_to_ros(result.scene)
    setattr(message, name, values)
    with pytest.raises(InputError):
        scenes.scene_from_ros(message)


def test_candidates_arrive_exactly(result):
    found = registry.propose("locomo", result.scene, PlanRequest(load_gripper("pg70")))
    none = Candidates.none("locomo", "too wide", {"stroke": 3}, (Shape("region", 2, np.eye(3), 0.5),))
    assert_same(scenes.candidates_from_ros(wired(scenes.candidates_to_ros(found))), found)
    arrived = scenes.candidates_from_ros(wired(scenes.candidates_to_ros(none)))
    assert (len(arrived), arrived.reason, arrived.removed) == (0, "too wide", {"stroke": 3})
    assert_same(arrived.shapes[0], none.shapes[0])


def test_fields_that_a_message_lacks_travel_as_extras():
    @dataclass
    class Later:
        carried: float
        image: np.ndarray
        number: float
        absent: None = None

    sent = Later(1.0, np.arange(6, dtype=np.int16).reshape(2, 3), 0.25)
    arrived = arrays.extras_from_ros(map(wired, arrays.extras_to_ros(sent, ["carried"])), Later)
    assert_same(Later(1.0, **arrived), sent)


@pytest.mark.parametrize("gripper", preset_names())
def test_a_request_reaches_a_planner(result, gripper):
    pose = pose_from_quaternion((1, 2, 3), (1, 2, 3, 4))
    target = Target(point=(0, 0, 0))
    sent = PlanRequest(load_gripper(gripper), "auto", 7, 2**40, target, Cone((0, 0, -1), 0.5), "mug", (pose,))
    sent = replace(sent, preshape=True, depth_error=0.0, thorough=True)
    message = plans.proposal_request_to_ros(scenes.scene_to_ros(result.scene), sent, 1.0)
    arrived = plans.proposal_request_from_ros(wired(message))
    assert (arrived.gripper, arrived.max_grasps, arrived.seed, arrived.model) == (
        sent.gripper,
        7,
        2**40,
        "mug",
    )
    assert (arrived.target.point.tolist(), arrived.approach.half_angle) == ([0, 0, 0], 0.5)
    assert (arrived.preshape, arrived.depth_error, arrived.thorough) == (True, 0.0, True)
    np.testing.assert_allclose(arrived.avoid, [pose], atol=1e-12)


def test_a_result_arrives(result):
    arrived = plans.result_from_ros(wired(plans.result_to_ros(result, Header(), with_scene=True)))
    assert (arrived.status, arrived.timings, arrived.removed) == (Status.OK, result.timings, result.removed)
    for left, right in zip(arrived.grasps, result.grasps, strict=True):
        np.testing.assert_allclose(left.pose, right.pose, atol=1e-9)
        assert_same(replace(left, pose=right.pose), right)
    assert plans.result_from_ros(plans.result_to_ros(result, Header())).scene is None


def test_the_statuses_are_the_services_constants():
    assert {status.name: getattr(PlanGrasp.Response, status.name) for status in Status} == Status.__members__


@pytest.mark.parametrize("name", ["../mug", "/tmp/mug", "a/b", "a\\b", "..", ".hidden", "~", "mug\n"])
def test_a_path_is_no_name(name):
    with pytest.raises(InputError, match="never by a path"):
        plans.checked_name(name, "model")


def test_a_trajectory_is_put_in_the_order_of_the_joints():
    sent = Trajectory(np.array([0.0, 1.25]), np.array([[1.0, 2.0], [3.0, 4.0]]))
    message = wired(commands.trajectory_to_ros(sent, ["b", "a"]))
    arrived = commands.trajectory_from_ros(message, ["a", "b"])
    assert (arrived.times.tolist(), arrived.positions.tolist()) == ([0, 1.25], [[2, 1], [4, 3]])
    with pytest.raises(InputError, match="must name the joints"):
        commands.trajectory_from_ros(message, ["a", "c"])
