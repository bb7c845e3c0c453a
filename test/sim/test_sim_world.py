"""Objects, layouts, the depth camera, and what a hand can and cannot hold."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.geometry.primitives import Primitive
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import TASK_CENTRE, look_at
from grasp_common.types.commands import GripperCommand, close_command
from grasp_common.types.status import InputError
from sim_bridge.robot.floating import FloatingHand
from sim_bridge.sensors.camera import D435, WRIST_CAMERA, VisibleMesh, render
from sim_bridge.world import decomposition
from sim_bridge.world.layouts import TASK_RADIUS, pile, scatter, stand
from sim_bridge.world.objects import load_object, mesh_object, object_names, ycb_object
from sim_bridge.world.world import World, box_mesh

from support.cells import block, top_grasp

PG70 = load_gripper("pg70")
GROUND = VisibleMesh(*box_mesh((-5, -5, -1, 5, 5, 0)), np.eye(4))
X, Y = TASK_CENTRE


@pytest.fixture
def world():
    with World() as world:
        yield world


def test_mass_and_inertia_reach_the_simulator(world):
    mesh = trimesh.creation.box((0.1, 0.06, 0.02), make_pose(position=(0.3, 0.2, 0.1)))
    body = stand(world, mesh_object("slab", mesh.vertices, mesh.faces[:, ::-1], 0.6))
    mass, friction, inertia = world.bullet.getDynamicsInfo(body, -1)[:3]
    assert (mass, friction) == pytest.approx((0.6, 0.6))
    assert inertia == pytest.approx(0.6 / 12 * np.array([0.004, 0.0104, 0.0136]))
    assert world.centre(body) == pytest.approx((X, Y, 0.01), abs=5e-4)


def test_ycb_objects_have_their_real_masses_and_scale_with_volume():
    assert ycb_object("bleach_cleanser").mass == 1.131
    assert load_object("025_mug*0.5").mass == pytest.approx(0.118 / 8)
    with pytest.raises(InputError, match="048_hammer"):
        ycb_object("048_hamer")
    with pytest.raises(InputError, match="any of"):
        ycb_object("cups")


def test_a_mug_stays_hollow_and_is_decomposed_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    mug = replace(ycb_object("mug"))
    hollow = mug.T_model_mass[:3, 3] + (0, 0, 0.02)
    assert Delaunay(mug.vertices).find_simplex(hollow) >= 0
    assert all(Delaunay(hull, qhull_options="QJ").find_simplex(hollow) < 0 for hull in mug.hulls)
    assert np.ptp(np.vstack(mug.hulls), axis=0) == pytest.approx(np.ptp(mug.vertices, axis=0), abs=0.003)
    monkeypatch.delattr(decomposition, "_parts")
    assert replace(mug).hull_file == mug.hull_file


def test_a_folder_of_meshes(tmp_path):
    trimesh.creation.box((0.05, 0.04, 0.1)).export(tmp_path / "tall.STL", "stl")
    cube = trimesh.creation.box((0.1, 0.1, 0.1)).export(file_type="obj", header=None)
    (tmp_path / "cube.obj").write_text(cube.lstrip(), "utf-8-sig")
    (tmp_path / "masses.yaml").write_text("format_version: 1\r\nmasses:\r\n  tall: 0.3\r\n", "utf-16")
    assert [load_object(name).mass for name in object_names(str(tmp_path))] == pytest.approx([0.5, 0.3])
    (tmp_path / "masses.yaml").write_text("format_version: 1\nmasses: {tal: 0.3}")
    with pytest.raises(InputError, match="Did you mean 'tall'"):
        load_object(str(tmp_path / "tall.STL"))


def test_unusable_meshes_name_their_fault(tmp_path):
    trimesh.creation.box((50, 40, 100)).export(tmp_path / "millimetres.stl")
    (tmp_path / "junk.ply").write_text("not a mesh")
    (tmp_path / "flat.obj").write_text("v 0 0 0\nv .1 0 0\nv 0 .1 0\nf 1 2 3\n")
    faults = {
        "millimetres.stl": "in metres",
        "junk.ply": "Cannot read",
        "flat.obj": "flat",
        "no.stl": "no mesh",
    }
    for name, fault in faults.items():
        with pytest.raises(InputError, match=fault):
            load_object(str(tmp_path / name))


def test_layouts_follow_their_seed_and_stay_apart_in_the_circle():
    models, centres = [block((0.12, 0.05, 0.04)), block((0.05, 0.05, 0.15)), block((0.2, 0.03, 0.03))], []
    for seed in (1, 1, 2):
        with World() as world:
            ids = scatter(world, models, seed, upright=False)
            centres.append([world.centre(body) for body in ids])
            for body, model in zip(ids, models, strict=True):
                corners = transform_points(world.pose(body), model.vertices)
                assert np.linalg.norm(corners[:, :2] - TASK_CENTRE, axis=1).max() < TASK_RADIUS + 0.002
                assert world.touching(body) == {world.table}
    assert np.array_equal(centres[0], centres[1]) and not np.allclose(centres[0], centres[2])


def test_a_pile_rests_on_the_table_and_an_impossible_layout_is_refused(world):
    assert pile(world, [block((0.08, 0.05, 0.03))] * 3, 0) == world.on_table()
    with pytest.raises(InputError, match="do not fit"):
        scatter(world, [block((0.3, 0.05, 0.03))], 0, radius=0.1)
    assert len(world.objects) == 3


def test_depth_agrees_with_exact_ray_casting():
    eye, solid = np.array([0.3, -0.3, 0.25]), Primitive("box", (0.1, 0.2, 0.15))
    box = VisibleMesh(*box_mesh((-0.05, -0.1, 0, 0.05, 0.1, 0.15)), np.eye(4), 7)
    sliver = VisibleMesh(np.zeros((3, 3)), np.array([[0, 1, 2]]), np.eye(4))
    frame = render([box, GROUND, sliver], look_at(eye, (0, 0, 0)), WRIST_CAMERA, None)
    rays = (
        replace(frame, depth=np.ones_like(frame.depth)).points().reshape(-1, 3)
        @ frame.T_world_camera[:3, :3].T
    )
    to_box, to_ground = solid.hit(eye, rays), -eye[2] / rays[:, 2]
    near = (to_ground > 0) & (to_ground < 3)  # the ground passes behind the camera, and so is clipped
    assert frame.depth.ravel()[near] == pytest.approx(np.minimum(to_box, to_ground)[near], rel=1e-4)
    assert np.array_equal(frame.labels.ravel() == 7, np.isfinite(to_box))


def test_the_sensor_has_a_d435s_noise_holes_and_shadows():
    rng, above = np.random.default_rng(0), look_at((0, 0, 1), (0, 0, 0), (0, 1, 0))
    depth = render([GROUND], above, D435, rng).depth
    assert np.nanstd(depth) == pytest.approx(0.0038, rel=0.03)
    assert np.isnan(depth).mean() == pytest.approx(0.01, rel=0.1)
    step = VisibleMesh(*box_mesh((0, -5, 0.499, 5, 5, 0.5)), np.eye(4))
    holes = np.isnan(render([GROUND, step], above, D435, rng).depth).all(axis=0)
    assert holes.sum() == pytest.approx(D435.fx * D435.baseline * (1 / 0.5 - 1), abs=1.5)
    assert np.isnan(render([GROUND], look_at((0, 0, 0.15), (0, 0, 0)), D435, rng).depth).all()


@pytest.mark.parametrize("force", [20.0, 50.0, 500.0])
def test_the_fingers_press_with_the_commanded_force_up_to_the_grippers(world, force):
    body, floating = stand(world, block((0.05, 0.04, 0.06))), FloatingHand(world, PG70)
    floating.place(top_grasp((X, Y, 0.03)).pose)
    state = floating.hand.grip(GripperCommand(0.0, force))
    assert state.holding and state.width == pytest.approx(0.04, abs=1e-3)
    for finger in floating.hand.joints:
        pressing = sum(contact[9] for contact in world.bullet.getContactPoints(floating.body, body, finger))
        assert pressing == pytest.approx(min(force, 50.0), rel=0.05)


def test_the_fingers_are_coupled_and_keep_to_their_speed(world):
    body, floating = stand(world, block((0.05, 0.03, 0.06))), FloatingHand(world, PG70)
    floating.place(top_grasp((X, Y + 0.015, 0.03)).pose)
    started = world.time
    floating.hand.grip(close_command(PG70))
    assert world.time - started > (PG70.opening - 0.03) / PG70.speed
    assert np.ptp(floating.hand.positions()) < 2e-4
    assert world.centre(body)[1] == pytest.approx(Y + 0.015, abs=1e-3)


@pytest.mark.parametrize(("mass", "holds"), [(0.02, True), (4.5, True), (6.5, False)])
def test_friction_alone_holds_up_to_coulombs_limit(world, mass, holds):
    """Two pads at 50 N and 0.6 bear 60 N, which is 6.1 kg."""
    body = stand(world, block((0.06, 0.04, 0.06), mass))
    assert FloatingHand(world, PG70).try_grasp(top_grasp((X, Y, 0.03)), speed=0.1) == [body] * holds


@pytest.mark.parametrize(("offset", "holds"), [(0.0, True), (0.17, False)])
def test_a_heavy_object_held_far_from_its_centre_slips(world, offset, holds):
    body = stand(world, block((0.4, 0.04, 0.04), 1.5))
    assert FloatingHand(world, PG70).try_grasp(top_grasp((X + offset, Y, 0.02))) == [body] * holds
    assert (world.table in world.touching(body)) != holds
