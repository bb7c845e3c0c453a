import numpy as np
import pytest
import trimesh

from grasp_common.geometry.poses import grasp_poses, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.grasp import Grasp
from graspline.benchmarks.clutter import protocol, scenes
from graspline.benchmarks.clutter.calibration import plot_calibration
from graspline.benchmarks.clutter.scenes import CENTRE, T_WORLD_CAMERA
from sim_bridge.robot.floating import FloatingHand
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import mesh_object
from sim_bridge.world.world import World


def block(x, y=0.05, z=0.06):
    mesh = trimesh.creation.box((x, y, z))
    return mesh_object("block", mesh.vertices, mesh.faces)


@pytest.mark.parametrize(
    ("width", "offset", "cause"),
    [
        (0.04, (0, 0, 0.04), ""),
        (0.04, (0, 0.1, 0.04), "closed on nothing"),
        (0.04, (0.05, 0, 0.04), "stopped short"),
        (0.04, (0.05, 0, 0.0), "touched at the start"),
        (0.004, (0, 0, 0.04), "too thin"),
    ],
)
def test_an_attempt_is_judged_by_the_protocol(width, offset, cause):
    with World() as world:
        stand(world, block(width))
        pose = grasp_poses(CENTRE + offset, np.array([1.0, 0, 0]), np.array([0, 0, -1.0]))
        grasp = Grasp(pose, width, score=1.0, contacts=np.zeros((2, 3)), object_id=1, planner="by hand")
        assert protocol.attempt(FloatingHand(world, load_gripper("panda")), grasp) == cause
        assert len(world.objects) == bool(cause)


def test_the_view_has_the_stated_errors():
    with World() as world:
        views = [scenes.look(world, np.random.default_rng(seed)) for seed in range(4)]
    assert {noisy for *_, noisy in views} == {True, False}
    for cloud, factor, noisy in views:
        heights = transform_points(T_WORLD_CAMERA, cloud.points.reshape(480, 640, 3)[200:280, 280:360])[
            ..., 2
        ]
        assert heights.mean() == pytest.approx(0.3 * (1 - factor), abs=0.001)
        assert heights.std() == pytest.approx(0.0022 * noisy, abs=0.0005)


@pytest.mark.parametrize("scene", ["packed", "pile"])
def test_a_round_accounts_for_every_attempt_and_is_reported(scene, monkeypatch, tmp_path):
    monkeypatch.setattr(scenes, "objects_of", lambda half: [block(0.03 + i / 200) for i in range(5)])
    options = {"half": "tune", "segmentation": "euclidean", "known_table": scene == "pile"}
    (trial,) = protocol.trials([scene], ["auto"], range(1), options)
    row = {**trial, **protocol.run_round(trial)}
    successes = sum(not attempt["cause"] for attempt in row["attempts"])
    assert 0 < successes <= row["objects"] - len(row["left"])
    assert f"({successes}/{row['objects']}," in protocol.report([row])
    plot_calibration(row["attempts"], tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
