"""Taking the robot out of a cloud, judged by the labels of a rendered camera frame."""

import numpy as np
import pytest
import trimesh
from scipy import ndimage

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.iiwa import look_at
from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_perception.robot import RobotBody, remove_robot, shell_of_load
from sim_bridge.sensors.camera import WRIST_CAMERA, VisibleMesh, render

TABLE, OBJECT, ROBOT, LOAD = range(4)
EYE = (0.9, -0.2, 0.7)
URDF = """<robot name="cell">
  <link name="table">
    <visual><origin xyz="0 0 -0.01"/><geometry><box size="2 2 0.02"/></geometry></visual>
  </link>
  <link name="base">
    <collision><origin xyz="0 0 0.15"/><geometry><cylinder radius="0.06" length="0.3"/></geometry></collision>
  </link>
  <link name="arm">
    <visual><geometry><mesh filename="package://arm/missing.stl"/></geometry></visual>
    <collision>
      <geometry><mesh filename="package://arm/arm.stl" scale="0.001 0.001 0.001"/></geometry>
    </collision>
  </link>
  <link name="hand"><visual><geometry><sphere radius="0.04"/></geometry></visual></link>
  <joint name="bolts" type="fixed"><parent link="table"/><child link="base"/></joint>
  <joint name="shoulder" type="continuous"><parent link="base"/><child link="arm"/></joint>
  <joint name="wrist" type="fixed"><parent link="arm"/><child link="hand"/></joint>
</robot>"""
POSES = {"base": make_pose(), "arm": make_pose(None, (0.2, 0, 0.3)), "hand": make_pose(None, (0.4, 0, 0.25))}


def visible(mesh, position, label):
    return VisibleMesh(np.array(mesh.vertices), np.array(mesh.faces), make_pose(None, position), label)


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arm")
    trimesh.creation.box((400, 60, 60)).export(folder / "arm.stl")
    return {"arm": folder}


@pytest.fixture(scope="module")
def body(packages):
    return RobotBody.from_urdf(URDF, packages)


@pytest.fixture(scope="module")
def frame():
    meshes = [
        visible(trimesh.creation.box((2, 2, 0.02)), (0, 0, -0.01), TABLE),
        visible(trimesh.creation.box((0.05, 0.05, 0.08)), (0.45, -0.15, 0.04), OBJECT),
        visible(trimesh.creation.box((0.04, 0.04, 0.25)), (0.2, -0.05, 0.125), OBJECT),  # it hides some base
        visible(trimesh.creation.cylinder(0.06, 0.3), (0, 0, 0.15), ROBOT),
        visible(trimesh.creation.box((0.4, 0.06, 0.06)), (0.2, 0, 0.3), ROBOT),
        visible(trimesh.creation.icosphere(radius=0.04), (0.4, 0, 0.25), ROBOT),
        visible(trimesh.creation.box((0.04, 0.1, 0.08)), (0.4, 0, 0.17), LOAD),
    ]
    return render(meshes, look_at(EYE, (0.25, 0, 0.1)), WRIST_CAMERA, None)


def parts_in_camera(body, frame):
    return body.placed({name: invert(frame.T_world_camera) @ pose for name, pose in POSES.items()})


def removed(removal, frame):
    return np.isnan(removal.cloud.points[:, 2]).reshape(frame.labels.shape) & np.isfinite(frame.depth)


def test_a_cells_furniture_is_no_part_of_the_robot_and_collision_shapes_stand_in(body):
    assert (set(body.shells), body.unreadable) == ({"base", "arm", "hand"}, {})
    np.testing.assert_allclose(np.ptp(body.shells["arm"].points, axis=0), (0.4, 0.06, 0.06), atol=1e-3)


@pytest.mark.parametrize("depth_scale", [0.96, 1.0, 1.04])
def test_the_robot_and_its_flying_pixels_go_and_the_rest_stays(body, frame, depth_scale):
    is_robot = frame.labels == ROBOT
    rim = ndimage.binary_dilation(is_robot) & (frame.labels == TABLE)
    nearest = ndimage.minimum_filter(np.where(is_robot, frame.depth, np.inf), 3)
    trailing = np.where(rim, (nearest + frame.depth) / 2 / frame.depth, 1.0)
    points = frame.points() * trailing[..., None] * depth_scale

    removal = remove_robot(Cloud(points), parts_in_camera(body, frame))
    gone = removed(removal, frame)
    assert gone[is_robot | rim].all()
    assert not gone[~ndimage.binary_dilation(is_robot, iterations=12)].any()
    in_front = (frame.labels == OBJECT) & (frame.depth < 0.85 * ndimage.minimum_filter(nearest, 15))
    assert in_front.any() and not gone[in_front].any()
    assert removal.cloud.shape == frame.labels.shape and np.isfinite(points[is_robot]).all()


def test_a_held_object_goes_too_although_only_its_other_side_was_seen(body, frame):
    half = trimesh.creation.box((0.035, 0.1, 0.08)).vertices + np.array((-0.0025, 0, -0.08))
    load = (shell_of_load(half), invert(frame.T_world_camera) @ POSES["hand"])
    parts = parts_in_camera(body, frame)
    assert not removed(remove_robot(frame.cloud(), parts), frame)[frame.labels == LOAD].all()
    assert removed(remove_robot(frame.cloud(), [*parts, load]), frame)[frame.labels == LOAD].all()


def test_with_no_viewpoint_only_the_points_near_the_robot_go(body, frame):
    in_world = transform_points(frame.T_world_camera, frame.points())
    removal = remove_robot(Cloud(in_world), body.placed(POSES))
    gone = removed(removal, frame)
    assert gone[frame.labels == ROBOT].all()
    assert not gone[(frame.labels == TABLE) & (np.hypot(in_world[..., 0], in_world[..., 1]) > 0.09)].any()


def test_a_link_round_the_camera_does_not_blind_it(body, frame):
    bracket = (body.shells["hand"], np.eye(4))
    assert not removed(remove_robot(frame.cloud(), [bracket]), frame).any()


def test_the_scene_shows_what_was_removed(body, frame):
    removal = remove_robot(frame.cloud(), parts_in_camera(body, frame))
    nothing = np.empty((0, 3))
    scene = Scene(nothing, nothing, *np.empty((3, 0), int), T_cloud_scene=invert(frame.T_world_camera))
    scene = removal.shown_in(scene)
    assert "robot" in scene.notes[-1]
    assert scene.robot_points[:, 2].max() == pytest.approx(0.33, abs=0.002)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("arm/arm.stl", "arm/lost.stl", "lost.stl"),
        ("arm/arm.stl", "elsewhere/arm.stl", "elsewhere is not installed"),
        ("0.001 0.001 0.001", "1 1 1", "scale"),
    ],
)
def test_a_mesh_that_cannot_be_used_is_named_and_costs_only_its_link(packages, old, new, cause):
    body = RobotBody.from_urdf(URDF.replace(old, new), packages)
    assert set(body.shells) == {"base", "hand"} and cause in body.unreadable["arm"]


def test_a_load_with_no_finite_point_is_refused():
    with pytest.raises(InputError, match="finite"):
        shell_of_load(np.full((4, 3), np.nan))


def test_a_collada_mesh_is_read_in_its_own_unit(packages):
    pytest.importorskip("collada")
    text = trimesh.exchange.dae.export_collada(trimesh.creation.box((40, 6, 6))).decode()
    (packages["arm"] / "arm.dae").write_text(text.replace("<up_axis>", '<unit meter="0.01"/><up_axis>'))
    body = RobotBody.from_urdf(
        URDF.replace("missing.stl", "arm.dae").replace("arm.stl", "lost.stl"), packages
    )
    np.testing.assert_allclose(np.ptp(body.shells["arm"].points, axis=0), (0.4, 0.06, 0.06), atol=1e-3)
