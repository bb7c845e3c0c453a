"""The depth camera against exact ray casting, and its faults against a D435's."""

from dataclasses import replace

import numpy as np
import pytest

from grasp_common.geometry.primitives import Primitive
from grasp_common.iiwa import look_at
from sim_bridge.sensors.camera import D435, WRIST_CAMERA, VisibleMesh, render
from sim_bridge.world.world import box_mesh

GROUND = VisibleMesh(*box_mesh((-5, -5, -1, 5, 5, 0)), np.eye(4))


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


def test_pixels_fly_between_two_surfaces_and_nowhere_else():
    above = look_at((0, 0, 1), (0, 0, 0), (0, 1, 0))
    ledge = VisibleMesh(*box_mesh((-5, 0, 0.499, 5, 5, 0.5)), np.eye(4))
    depth = render([GROUND, ledge], above, replace(D435, noise=0.0), np.random.default_rng(0)).depth
    rows, _ = np.nonzero((depth > 0.502) & (depth < 0.998))
    assert len(rows) == pytest.approx(2 * D435.flying * D435.width, rel=0.1)
    assert np.ptp(rows) == 1
