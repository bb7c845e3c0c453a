"""The markers, and the RViz file against the running graph."""

import stat
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String
from visualization_msgs.msg import Marker, MarkerArray

from grasp_common import colours
from grasp_common.geometry.poses import invert, pose_from_quaternion, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.io.files import read_yaml, share_dir
from grasp_common.ros.geometry import point_from_ros, pose_from_ros, seconds_to_ros
from grasp_common.ros.tf import Transforms
from grasp_common.types.grasp import PlanResult, Shape
from grasp_common.types.status import Status
from graspline.launcher.description import Description
from graspline.launcher.private import private_graph
from graspline.ros.markers import markers_to_ros

from support.cells import scene_of, top_grasp
from support.every_kind import PATCHES, scene_of_every_kind
from support.graphs import PATIENCE, eventually, heard

FILE = share_dir() / "config" / "rviz" / "graspline.rviz"
KINDS = {"RobotModel": String, "PointCloud2": PointCloud2, "MarkerArray": MarkerArray}
PG70 = load_gripper("pg70")
HEADER = Header(stamp=seconds_to_ros(12.5), frame_id="camera")
T_CLOUD_SCENE = pose_from_quaternion((0.1, -0.2, 0.9), (0.8, 0.1, -0.3, 0.5))


def in_cloud(points):
    return transform_points(T_CLOUD_SCENE, np.array(points, float))


@pytest.fixture(scope="module")
def result():
    scene = scene_of(
        (0.5, 0, 0, 0.55, 0.04, 0.06), (0.6, 0.1, 0, 0.65, 0.14, 0.06), (0.7, 0, 0, 0.72, 0.1, 0.1)
    )
    scene = replace(
        scene, labels=scene.labels % 3, estimated=scene.points[:, 2] == 0, T_cloud_scene=T_CLOUD_SCENE
    )
    grasps = [
        replace(
            top_grasp((0, 0, 0)),
            pose=T_CLOUD_SCENE @ top_grasp((x, 0.02, 0.04)).pose,
            contacts=in_cloud([(x, 0, 0.04), (x, 0.04, 0.04)]),
            score=score,
        )
        for x, score in ((0.52, 0.8), (0.53, 0.4), (0.54, 0.01))
    ]
    shapes = tuple(
        Shape(kind, 1, in_cloud([(0.5, 0, 0.06), (0.55, 0, 0.06)])) for kind in ("superquadric", "region")
    )
    return PlanResult(Status.OK, "", tuple(grasps), scene=scene, shapes=shapes)


def drawn(result, namespace):
    return [marker for marker in markers_to_ros(result, PG70, HEADER).markers if marker.ns == namespace]


def points_of(marker):
    return transform_points(pose_from_ros(marker.pose), np.array(list(map(point_from_ros, marker.points))))


def rgb(colour):
    return tuple(round(255 * part) for part in (colour.r, colour.g, colour.b))


def test_every_marker_is_one_that_rviz_draws(result):
    clear, *markers = markers_to_ros(result, PG70, HEADER).markers
    assert (clear.action, clear.ns) == (Marker.DELETEALL, "")
    assert len({(marker.ns, marker.id) for marker in (clear, *markers)}) == len(markers) + 1
    namespaces = "table objects obstacles estimated superquadrics regions hands best contacts legend"
    assert {marker.ns for marker in markers} == set(namespaces.split())
    for marker in markers:
        turn = marker.pose.orientation
        scale = point_from_ros(marker.scale)
        assert (marker.header, marker.action, marker.lifetime.sec) == (HEADER, Marker.ADD, 0)
        assert np.linalg.norm([turn.x, turn.y, turn.z, turn.w]) == pytest.approx(1)
        used = {Marker.LINE_LIST: (1, 0, 0), Marker.TEXT_VIEW_FACING: (0, 0, 1)}.get(marker.type, (1, 1, 1))
        assert tuple(np.sign(scale)) == used and 0 < marker.color.a <= 1
        assert len(marker.points) % {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}.get(marker.type, 1) == 0
        assert len(marker.colors) in (0, len(marker.points)) and bool(marker.points) != bool(marker.text)


def test_markers_lie_where_the_things_are(result):
    scene = result.scene
    best = result.grasps[0]
    (table,), (hand, label), (contacts,) = (drawn(result, name) for name in ("table", "best", "contacts"))
    assert np.abs(transform_points(invert(T_CLOUD_SCENE), points_of(table))[:, 2]).max() < 0.003
    corners = transform_points(invert(best.pose), points_of(hand))
    np.testing.assert_allclose(
        [corners.min(axis=0), corners.max(axis=0)], [(-0.04, -0.056, -0.141), (0.04, 0.056, 0.012)]
    )
    np.testing.assert_allclose(point_from_ros(label.pose.position), in_cloud((0.52, 0.02, 0.211)))
    np.testing.assert_allclose(points_of(contacts), best.contacts)
    for name, shape in zip(("superquadrics", "regions"), result.shapes, strict=True):
        np.testing.assert_allclose(points_of(*drawn(result, name)), shape.points)
    for number, marker in enumerate(drawn(result, "objects"), 1):
        seen = scene.points[(scene.labels == number) & ~scene.estimated]
        np.testing.assert_allclose(points_of(marker), in_cloud(seen))
        assert rgb(marker.color) == colours.object_colour(number)


def test_hands_run_from_green_to_red(result):
    first, _, last = hands = drawn(result, "hands")
    assert first.color.g > first.color.r and last.color.r > last.color.g
    for hand, grasp in zip(hands, result.grasps, strict=True):
        tips = points_of(hand)[[0, 2]]
        np.testing.assert_allclose(tips.mean(axis=0), grasp.contacts.mean(axis=0))
        span = np.diff(grasp.contacts, axis=0)
        np.testing.assert_allclose(np.diff(tips, axis=0), PG70.opening * span / np.linalg.norm(span))


def test_each_kind_has_its_namespace_its_colour_and_its_name_in_the_legend():
    result = PlanResult(
        Status.NO_GRASPS, "", scene=replace(scene_of_every_kind(), T_cloud_scene=T_CLOUD_SCENE)
    )
    for namespace, name in [
        ("objects", "objects"),
        ("supports", "other supports"),
        ("obstacles", "fixtures"),
        ("containers", "containers"),
        ("artefacts", "artefacts"),
        ("unknown", "unknown space"),
        ("robot", "robot"),
    ]:
        (cubes,) = [marker for marker in drawn(result, namespace) if marker.type == Marker.CUBE_LIST]
        (label,) = [marker for marker in drawn(result, "legend") if marker.text == name]
        assert rgb(cubes.color) == rgb(label.color) == PATCHES[name].colour
        np.testing.assert_allclose(points_of(cubes).mean(axis=0), in_cloud(PATCHES[name].centre))
    assert not drawn(result, "estimated")


def test_no_grasp_clears_the_hands_and_keeps_the_scene(result):
    empty = replace(result, grasps=(), scene=replace(result.scene, table=None))
    assert drawn(empty, "objects") and not drawn(empty, "hands") + drawn(empty, "best") + drawn(
        empty, "table"
    )
    assert len(markers_to_ros(PlanResult(Status.NO_OBJECTS, ""), PG70, HEADER).markers) == 1


def test_a_late_rviz_gets_every_topic_of_its_file(tmp_path, monkeypatch):
    """A script stands where rviz2 would, and notes how it is called."""
    (script := tmp_path / "lib" / "rviz2" / "rviz2").parent.mkdir(parents=True)
    script.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/called"\n')
    script.chmod(stat.S_IRWXU)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    (tmp_path / "nodes.yaml").write_text("/**/ranking: {ros__parameters: {start_timeout: 0.0}}")
    values = {
        "namespace": "cell",
        "objects": "potted_meat_can",
        "rviz": "true",
        "params": f"{tmp_path}/nodes.yaml",
    }
    needed = ("sim", "perception", "ranking", "surface", "transfer", "rviz")
    manager = read_yaml(FILE)["Visualization Manager"]
    with private_graph(
        [node for node in Description("sim", values).nodes if node.name in needed], values
    ) as graph:
        graph.wait_until_ready()
        client = graph.client
        node = graph.client.node
        for service in ("sim/capture", "planners/surface/plan"):
            eventually(lambda name=f"/cell/{service}": name in dict(node.get_service_names_and_types()))
        client.add_view()
        assert client.plan(planner="surface", timeout=PATIENCE).status == Status.OK
        called = (tmp_path / "called").read_text()
        transforms = Transforms(node)
        assert f"-d {FILE} -f lbr_link_0" in called and "__ns:=/cell" in called

        displays = [shown for shown in manager["Displays"] if not shown["Class"].endswith("Grid")]
        for display in displays:
            topic = display.get("Topic") or display["Description Topic"]
            kind = KINDS[display["Class"].split("/")[1]]
            profile = QoSProfile(
                depth=topic["Depth"],
                reliability=ReliabilityPolicy[topic["Reliability Policy"].upper()],
                durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
            )
            with heard(client, kind, topic["Value"], profile) as messages:
                eventually(lambda name=f"/cell/{topic['Value']}": node.count_publishers(name))
                if topic["Value"] == "grasp_regions":  # it is silent until something is taught
                    (publisher,) = node.get_publishers_info_by_topic("/cell/grasp_regions")
                    assert publisher.topic_type.endswith(kind.__name__)
                    assert publisher.qos_profile.durability == profile.durability
                    continue
                eventually(lambda messages=messages: messages)
            if kind is String:
                for link in ElementTree.fromstring(messages[0].data).findall("link"):
                    transforms.lookup("lbr_link_0", link.get("name"), timeout=PATIENCE)
            else:
                header = messages[0].markers[-1].header if kind is MarkerArray else messages[0].header
                assert header.frame_id == "lbr_link_0" and header.stamp.sec > 0
        (tool,) = [tool for tool in manager["Tools"] if "Topic" in tool]
        assert len(displays) == 4 and node.count_subscribers(tool["Topic"]["Value"])
