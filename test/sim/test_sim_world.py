"""Objects, their convex hulls, and their layouts on the table."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

from grasp_common.geometry.poses import make_pose, transform_points
from grasp_common.iiwa import TASK_CENTRE
from grasp_common.types.status import InputError
from sim_bridge.world import decomposition
from sim_bridge.world.layouts import TASK_RADIUS, pile, scatter, stand
from sim_bridge.world.objects import load_object, mesh_object, object_names, ycb_object
from sim_bridge.world.world import World

from support.cells import block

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
