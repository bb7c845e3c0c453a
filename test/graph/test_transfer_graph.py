"""Teaching through the service and by a click, and planning by a model's name, on real nodes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("open3d")
pytest.importorskip("pyceres")

from geometry_msgs.msg import PointStamped
from graspline_msgs.srv import TeachGrasp
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from grasp_common.geometry.poses import make_pose
from grasp_common.ros import qos
from grasp_common.ros.clouds import cloud_to_ros
from grasp_common.ros.geometry import point_to_ros, seconds_to_ros
from grasp_common.ros.tf import Broadcaster
from graspline import Status
from graspline.launcher.description import Description
from graspline.launcher.private import private_graph

from support.deformed import click, scanned
from support.graphs import PATIENCE, eventually, heard, set_parameter

SERVICE = "planners/transfer/teach"
OFFSET = np.array([1.0, 2.0, 0.0])  # of the cloud's frame in RViz's


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def client(folder, tmp_path_factory):
    (params := tmp_path_factory.mktemp("graph") / "params.yaml").write_text(
        f"/**/transfer: {{ros__parameters: {{models: '{folder}'}}}}\n"
        "/**/ranking: {ros__parameters: {start_timeout: 1}}\n"
    )
    values = {"params": str(params)}
    nodes = [
        n for n in Description("planning", values).nodes if n.name in ("perception", "ranking", "transfer")
    ]
    with private_graph(nodes, values) as running:
        running.wait_until_ready()
        yield running.client


def teach(client, **fields):
    cloud = cloud_to_ros(scanned("pliers", 0).cloud, Header(frame_id="table"))
    return client.call(TeachGrasp, SERVICE, TeachGrasp.Request(cloud=cloud, **fields), 2 * PATIENCE)


def test_a_click_teaches_and_the_name_plans(client, folder):
    Broadcaster(client.node).send_static({("map", "table"): make_pose(None, OFFSET)}, seconds_to_ros(0))
    mouse = client.node.create_publisher(PointStamped, "/clicked_point", 10)
    with ThreadPoolExecutor() as pool, heard(client, PointCloud2, "grasp_regions", qos.LATCHED) as shown:
        answer = pool.submit(teach, client, name="handle")
        eventually(lambda: answer.done() or (shown and mouse.get_subscription_count()))
        mouse.publish(
            PointStamped(header=Header(frame_id="map"), point=point_to_ros(click("pliers") + OFFSET))
        )
        clicked = answer.result()
    assert clicked.status == Status.OK and clicked.grasps > 0, clicked.message
    assert shown[0].header.frame_id == "table" and "rgb" in [field.name for field in shown[0].fields]
    assert [path.name for path in folder.iterdir()] == ["handle.npz"]

    target = scanned("pliers", 4)
    reply = client.plan(target.cloud, model="handle", frame="table")
    assert reply.status == Status.OK, reply.message
    assert set(target.bones_at(reply.grasps[0].contacts)) <= {2, 3}

    assert "overwrite" in teach(client, name="handle", region=clicked.region).message
    assert teach(client, name="handle", region=clicked.region, overwrite=True).grasps == clicked.grasps
    by_path = client.plan(target.cloud, model=str(folder / "handle.npz"), frame="table")
    assert by_path.status == Status.BAD_INPUT


def test_bad_requests_are_answered(client):
    for fields in (
        {"name": "../out"},
        {"name": ""},
        {"name": "a", "gripper": "hand.yaml"},
        {"name": "a", "region": 8},
    ):
        assert teach(client, **fields).status == Status.BAD_INPUT
    assert not set_parameter(client, "transfer", "models", "elsewhere").successful
    assert set_parameter(client, "transfer", "click_timeout", 0.1).successful
    unanswered = teach(client, name="a")
    assert unanswered.status == Status.UNAVAILABLE and "/clicked_point" in unanswered.message
    assert set_parameter(client, "transfer", "click_timeout", PATIENCE).successful
