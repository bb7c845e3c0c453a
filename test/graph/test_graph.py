"""The planning graph, launched as real processes in a namespace: answers, cameras and faults."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from array import array
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from graspline_msgs.msg import Plan
from graspline_msgs.srv import PlanGrasp, ProposeGrasps, Segment
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

import graspline
from grasp_common.geometry.poses import invert
from grasp_common.geometry.primitives import Primitive, practice_cloud, view_of
from grasp_common.iiwa import look_at
from grasp_common.io.files import share_dir
from grasp_common.ros import qos
from grasp_common.ros.clouds import cloud_from_ros, cloud_to_ros, points_to_ros
from grasp_common.ros.geometry import seconds_to_ros
from grasp_common.ros.plans import result_from_ros
from grasp_common.ros.tf import Broadcaster
from grasp_common.runtime.compiling import someone_is_compiling
from grasp_common.runtime.machine import LARGE_BUFFER, largest_socket_buffer
from grasp_perception.preprocessing.stitching import stitch
from graspline import Cloud, GrasplineError, Status, Target
from graspline.launcher.description import Description
from graspline.launcher.private import private_graph

from support.cameras import EYE, depth_view
from support.graphs import (
    PATIENCE,
    assert_diagnosed,
    assert_same_grasps,
    eventually,
    heard,
    in_domain,
    process,
    set_parameter,
)

CLOUD = practice_cloud()
BOX = Primitive("box", (0.04, 0.06, 0.08), (0.05, 0.02))
TWO_VIEWS = stitch([(view_of([BOX], (0.0, y, 0.45), pixels=120), np.eye(4)) for y in (-0.4, 0.4)])
PLANNERS = ("surface", "spectgrasp", "locomo")  # enough for every path; each node costs seconds to start
TELLING = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}  # each kernel is logged as it loads

PARAMETERS = f"""\
/**/perception:
  ros__parameters: {{camera_timeout: 1, max_age: 0.5, tf_timeout: 0.3}}
/**/ranking:
  ros__parameters: {{timeout: {PATIENCE}, start_timeout: 1, gripper_dir: FOLDER}}
"""

PLAIN_DRIVER = """
import array, time, rclpy, rclpy.qos
from sensor_msgs.msg import PointCloud2, PointField
rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(PointCloud2, "depth", rclpy.qos.qos_profile_sensor_data)
fields = [PointField(name=name, offset=4 * at, datatype=7, count=1) for at, name in enumerate("xyz")]
frame = PointCloud2(height=480, width=640, point_step=16, row_step=16 * 640, fields=fields)
frame.data = array.array("B", bytes(16 * 640 * 480))
while rclpy.ok():
    publisher.publish(frame)
    time.sleep(0.2)
"""

FAULTY_PLANNER = """
import itertools
from grasp_planners.ros import planner_node as node
node.warmup.warm_up_planner = lambda name: None
node.registry.propose = lambda name, scene, request, _: sum(itertools.count()) if request.seed else 1 / 0
node.main("superquadric")
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graph")
    shutil.copy(share_dir() / "config" / "grippers" / "panda.yaml", folder / "ours.yaml")
    (params := folder / "params.txt").write_text(
        PARAMETERS.replace("FOLDER", str(folder)), "utf-16", newline="\r\n"
    )
    values = {"namespace": "cell", "params": str(params)}
    nodes = [
        replace(node, remappings=(("camera/points", "/depth"),), environment=node.environment | TELLING)
        for node in Description("planning", values).nodes
        if node.name in ("perception", "ranking", *PLANNERS)
    ]
    with private_graph(nodes, values) as running:
        running.wait_until_ready()
        for planner in PLANNERS:
            assert_recovers(running.client, planner)
        yield running


@pytest.fixture
def client(running):
    running.client.clear_views()
    return running.client


@pytest.fixture(scope="module")
def broadcaster(running):
    return Broadcaster(running.client.node)


def assert_recovers(client, planner):
    deadline = time.monotonic() + PATIENCE
    while (reply := client.plan(CLOUD, planner, timeout=2.0)).status != Status.OK:
        if someone_is_compiling():
            deadline = time.monotonic() + PATIENCE
        assert time.monotonic() < deadline, reply.message
        time.sleep(0.3)


@contextmanager
def camera(client, eye, frame, stamp=0.0, reliability=ReliabilityPolicy.RELIABLE):
    """Streams a view of the box in an optical frame, and yields T_world_camera."""
    T_world_camera = look_at(eye, (0, 0, 0))
    points = view_of([BOX], eye, pixels=120).transformed(invert(T_world_camera)).points
    message = points_to_ros(points, Header(stamp=seconds_to_ros(stamp), frame_id=frame))
    publisher = client.node.create_publisher(
        PointCloud2, "/depth", QoSProfile(depth=1, reliability=reliability)
    )
    timer = client.node.create_timer(0.1, lambda: publisher.publish(message))
    try:
        eventually(publisher.get_subscription_count)
        yield T_world_camera
    finally:
        client.node.destroy_timer(timer)
        client.node.destroy_publisher(publisher)


def test_no_request_waits_for_a_kernel(running, client):
    """The fixture's own requests count too, so the log is cut where the last node became ready."""
    eventually(lambda: running.log.read_text().count("Ready.") >= len(running.graph.pids))
    for gripper in ("pg70", "robotiq_3f"):
        assert client.plan(practice_cloud(0.005), gripper=gripper).status == Status.OK
    starting, _, serving = running.log.read_text().rpartition("Ready.")
    assert "[cache]" in starting and "[cache]" not in serving


@pytest.mark.parametrize("planner", ["auto", *PLANNERS])
def test_the_service_gives_the_librarys_grasps(client, planner):
    reply = client.plan(CLOUD, planner, seed=3, frame="table")
    assert_same_grasps(reply, expected := graspline.plan(CLOUD, planner, seed=3))
    assert (reply.frame, reply.removed, set(reply.timings)) == (
        "table",
        expected.removed,
        set(expected.timings),
    )


def test_every_option_arrives(client):
    options = {"up": (0, 0, 1), "max_grasps": 3, "target": Target(point=(0.09, 0, 0.1))}
    options |= {"approach": graspline.Cone((0, 0, -1), 0.4), "avoid": [graspline.plan(CLOUD).grasps[0].pose]}
    assert_same_grasps(
        client.plan(CLOUD, gripper="ours", **options), graspline.plan(CLOUD, gripper="panda", **options)
    )


def test_a_mask_labels_and_preshape_arrive(client):
    cloud = depth_view(EYE, [BOX, replace(BOX, at=(-0.07, 0.0))]).cloud()
    labels = graspline.segment(cloud).labels.reshape(cloud.shape) * 300
    for options in ({"target": Target(mask=labels == 600)}, {"labels": labels, "preshape": True}):
        reply = client.plan(cloud, "surface", **options)
        assert_same_grasps(reply, expected := graspline.plan(cloud, "surface", **options))
        assert [grasp.opening for grasp in reply.grasps] == [grasp.opening for grasp in expected.grasps]
    refusal = client.plan(cloud, labels=labels.T)
    assert (refusal.status, "shape" in refusal.message) == (Status.BAD_INPUT, True)


def test_concurrent_callers_each_get_their_own_answer(client):
    clouds = [view_of([replace(BOX, at=(0.01 * index, 0), yaw=index)], pixels=120) for index in range(12)]
    with ThreadPoolExecutor(len(clouds)) as pool:
        replies = list(pool.map(client.plan, clouds))
    for reply, cloud in zip(replies, clouds, strict=True):
        assert_same_grasps(reply, graspline.plan(cloud))


def test_segment_labels_each_point(client):
    request = Segment.Request(cloud=cloud_to_ros(CLOUD), return_labels=True)
    labels = client.call(Segment, "perception/segment", request).labels
    np.testing.assert_array_equal(labels, graspline.segment(CLOUD).labels)


def test_a_late_viewer_gets_the_last_markers(client):
    client.plan(CLOUD, frame="last")
    with heard(client, MarkerArray, "grasp_markers", qos.LATCHED) as arrays:
        eventually(lambda: arrays and arrays[-1].markers[-1].header.frame_id == "last")


def test_bad_requests_name_their_cause_and_no_node_dies(running, client):
    pids = running.graph.pids
    cut = cloud_to_ros(CLOUD)
    cut.data = cut.data[:1000]
    for cause, fields in {
        "empty": {"cloud": cloud_to_ros(Cloud(np.empty((0, 3))))},
        "NaN": {"cloud": cloud_to_ros(Cloud(np.full((50, 3), np.nan)))},
        "promises": {"cloud": cut},
        "Did you mean 'locomo'": {"planner": "locomotion"},
        "Did you mean 'ours'": {"gripper": "our"},
        "never by a path": {"gripper": str(share_dir() / "config" / "grippers" / "panda.yaml")},
        "is no name": {"model": "../model"},
        "max_grasps": {"max_grasps": 2**31},
        "approach_axis": {"approach_half_angle": 1.0},
        "timeout": {"timeout": float("nan")},
    }.items():
        response = client.call(PlanGrasp, "plan_grasp", PlanGrasp.Request(**fields))
        assert (response.status, cause in response.message) == (Status.BAD_INPUT, True), response.message
    request = ProposeGrasps.Request()
    request.scene.points = array("d", [1.0, 2.0])
    assert client.call(ProposeGrasps, "planners/locomo/plan", request).status == Status.BAD_INPUT
    assert running.graph.pids == pids


def test_a_silent_topic_is_diagnosed_by_name(client):
    eventually(lambda: client.plan().status == Status.NO_CLOUD)
    assert "/depth" in client.plan().message
    assert_diagnosed(client, "/cell/perception", "/depth")


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT])
def test_an_empty_request_plans_on_either_kind_of_camera(client, reliability):
    with camera(client, (0, -0.4, 0.45), reliability.name, 7.5, reliability=reliability) as T_world_camera:
        eventually(lambda: client.plan().frame == reliability.name)
        reply = client.plan()
    assert reply.stamp == 7.5
    assert np.linalg.norm((T_world_camera @ reply.grasps[0].pose)[:2, 3] - BOX.at) < 0.04


def test_continuous_planning_serves_requests_too_and_withdraws_its_grasps_with_the_camera(client):
    def streamed():
        return [plan for plan in plans if plan.header.frame_id == "stream" and plan.grasps]

    with (
        heard(client, Plan, "grasp_plan") as plans,
        heard(client, MarkerArray, "grasp_markers") as markers,
    ):
        try:
            with camera(client, (0, -0.4, 0.45), "stream", time.time()) as T_world_camera:
                assert set_parameter(client, "ranking", "continuous", True).successful
                eventually(lambda: len(streamed()) >= 3 and markers and len(markers[-1].markers) > 1)
                assert_same_grasps(client.plan(CLOUD, frame="table"), graspline.plan(CLOUD))
            eventually(lambda: plans[-1].status == Status.NO_CLOUD and len(markers[-1].markers) == 1)
            assert_diagnosed(client, "continuous", "/depth")
        finally:
            set_parameter(client, "ranking", "continuous", False)
    result = result_from_ros(streamed()[-1])
    assert np.linalg.norm((T_world_camera @ result.grasps[0].pose)[:2, 3] - BOX.at) < 0.04
    assert 0 < result.timings["age"] < time.time() - streamed()[-1].header.stamp.sec
    assert "table" not in {plan.header.frame_id for plan in plans[plans.index(streamed()[0]) :]}


@pytest.mark.skipif(largest_socket_buffer() < LARGE_BUFFER, reason="net.core.rmem_max is too small")
def test_full_frames_arrive_from_a_best_effort_driver_that_knows_nothing_of_us(running, client):
    with process(sys.executable, "-c", PLAIN_DRIVER, env=in_domain(running.domain)):
        eventually(lambda: "307,200 points" in client.plan().message)


def test_a_missing_transform_is_diagnosed_by_name(client):
    with (
        camera(client, (0, -0.4, 0.45), "adrift"),
        pytest.raises(GrasplineError, match="'adrift' to 'world'"),
    ):
        client.add_view()
    assert_diagnosed(client, "transforms", "adrift")


def test_views_are_stitched_by_the_transform_at_their_stamp(client, broadcaster):
    eyes = {100.0: (0, -0.4, 0.45), 101.0: (0.1, 0.4, 0.45)}
    for stamp, eye in eyes.items():
        broadcaster.send({("world", "wrist"): look_at(eye, (0, 0, 0))}, seconds_to_ros(stamp))
    for stamp, eye in eyes.items():
        with camera(client, eye, "wrist", stamp):
            client.add_view()
    reply = client.plan(return_scene=True)
    assert (reply.status, reply.frame, len(reply.scene.objects)) == (Status.OK, "world", 1)
    viewpoints = Cloud(reply.scene.viewpoints).transformed(reply.scene.T_cloud_scene).points
    np.testing.assert_allclose(viewpoints, list(eyes.values()), atol=1e-6)
    assert "2 views are stitched" in client.plan(target=Target(mask=[True])).message
    with heard(client, PointCloud2, "perception/cloud", qos.LATCHED) as clouds:
        eventually(lambda: clouds)
    assert np.ptp(cloud_from_ros(clouds[0]).points[:, 2]) == pytest.approx(BOX.size[2], abs=1e-4)


def test_the_workspace_is_in_the_fixed_frame_and_can_be_set_live(client, broadcaster):
    T_world_camera = look_at((0, -0.4, 0.45), (0, 0, 0))
    broadcaster.send_static({("world", "ceiling"): T_world_camera}, seconds_to_ros(0))
    cloud = CLOUD.transformed(invert(T_world_camera))
    assert set_parameter(client, "perception", "workspace", [0.0, -1.0, -1.0, 1.0, 1.0, 1.0]).successful
    try:
        eventually(lambda: client.plan(cloud, frame="nowhere").status == Status.NO_TRANSFORM)
        reply = client.plan(cloud, frame="ceiling")
        assert reply.grasps, reply.message
        assert min((T_world_camera @ grasp.pose)[0, 3] for grasp in reply.grasps) > 0
    finally:
        assert set_parameter(client, "perception", "workspace", "").successful
    eventually(lambda: client.plan(cloud, frame="nowhere").status == Status.OK)


def test_parameters_are_described_and_checked(running, client):
    for node in running.graph.pids:
        names = client.call(ListParameters, f"{node}/list_parameters", ListParameters.Request()).result.names
        request = DescribeParameters.Request(names=[name for name in names if name != "use_sim_time"])
        for about in client.call(DescribeParameters, f"{node}/describe_parameters", request).descriptors:
            assert about.description
            assert about.type not in (2, 3) or about.integer_range or about.floating_point_range
    assert not set_parameter(client, "perception", "voxel_size", 4.0).successful
    assert "Did you mean" in set_parameter(client, "perception", "method", "convex").reason


@pytest.mark.parametrize(
    ("lost", "fault", "cloud"),
    [("spectgrasp", signal.SIGKILL, TWO_VIEWS), ("surface", signal.SIGSTOP, CLOUD)],
    ids=["killed beside the other", "frozen before the reserve"],
)
def test_a_lost_planner_costs_only_its_own_candidates_and_comes_back(running, client, lost, fault, cloud):
    victim = running.graph.pids[lost]
    os.kill(victim, fault)
    reply = client.plan(cloud, timeout=2.0)
    assert (reply.status, f"without {lost}" in reply.message) == (Status.OK, True), reply.message
    assert_diagnosed(client, "ranking", lost)
    assert_recovers(client, lost)
    assert running.graph.pids[lost] != victim


def test_a_late_first_planner_still_gives_the_usual_grasps(running, client):
    usual = client.plan(CLOUD)
    victim = running.graph.pids["surface"]
    os.kill(victim, signal.SIGSTOP)
    threading.Timer(1.2, os.kill, (victim, signal.SIGCONT)).start()  # by then the reserve has been asked
    late = client.plan(CLOUD, timeout=5.0)
    assert "without" not in late.message
    assert_same_grasps(late, usual)


def test_a_planner_that_raises_lives_on_and_one_that_hangs_ends_itself(running, client):
    arguments = ("--ros-args", "-r", "__ns:=/cell", "-p", "hang_timeout:=0.1")
    options = {"env": in_domain(running.domain), "stderr": subprocess.PIPE}
    assert client.plan(CLOUD, "superquadric").status == Status.UNAVAILABLE
    with process(sys.executable, "-c", FAULTY_PLANNER, *arguments, **options) as planner:
        eventually(lambda: "ZeroDivisionError" in client.plan(CLOUD, "superquadric", timeout=2.0).message)
        assert planner.poll() is None
        reply = client.plan(CLOUD, "superquadric", seed=1, timeout=1.0)  # it never lets go of the GIL
        assert reply.message == "/cell/planners/superquadric/plan did not answer in time."
        assert b"in _plan" in planner.communicate(timeout=PATIENCE)[1]
