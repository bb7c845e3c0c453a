"""`graspline bench frames`: its rule on frames worked out by hand, its files and its pictures."""

import numpy as np
import pytest
from PIL import Image

from grasp_common import colours
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.status import InputError, Status
from graspline.benchmarks.perception.frames import judge, misplacement
from graspline.benchmarks.perception.labelled_frames import load_frame
from graspline.cli import app

BLOCK = np.zeros((120, 160), bool)
BLOCK[50:71, 75:86] = True  # 0.6 m away, where a pixel is 3 mm wide: x runs from -15 to 15 mm
ARRAYS = {
    "depth": np.where(BLOCK, 600, 650).astype(np.uint16),
    "depth_scale": 0.001,
    "intrinsics": (200, 200, 80, 60),
    "pickable": BLOCK,
}


def saved(folder, name="block", **changes):
    arrays = {key: value for key, value in (ARRAYS | changes).items() if value is not None}
    np.savez(folder / f"{name}.npz", **arrays)
    return folder / f"{name}.npz"


def grasp_at(*middle):
    return Grasp(np.eye(4), 0.04, 0.5, np.array([(0.02, 0, 0), (-0.02, 0, 0)]) + middle, 1, "")


def bench(*words):
    with pytest.raises(SystemExit) as ended:
        app.main(["bench", "frames", *map(str, words)])
    return ended.value.code


@pytest.mark.parametrize(
    ("middle", "fault"),
    [
        ((0.024, 0, 0.6), ""),
        ((0.026, 0, 0.6), "on nothing pickable, at column 89, row 60"),
        ((0, 0.039, 0.6), ""),
        ((0, 0, 0.679), ""),
        ((0, 0, 0.681), "in front of or behind"),
        ((0, 0, 0.519), "in front of or behind"),
        ((0, 0, -0.6), "behind the camera"),
    ],
)
def test_a_grasp_is_right_within_the_tolerances(tmp_path, middle, fault):
    found = misplacement(grasp_at(*middle), load_frame(saved(tmp_path)))
    assert found.startswith(fault) and bool(found) == bool(fault)


def test_a_frame_is_judged_by_its_best_grasp_and_an_empty_one_by_having_none(tmp_path):
    full = load_frame(saved(tmp_path))
    empty = load_frame(saved(tmp_path, pickable=np.zeros_like(BLOCK)))
    on, off = grasp_at(0, 0, 0.6), grasp_at(0.1, 0, 0.6)
    for frame, result, right, share in [
        (full, PlanResult(Status.OK, "", (on, off, off, off, on, on)), True, 0.4),
        (full, PlanResult(Status.OK, "", (off, on)), False, 0.5),
        (full, PlanResult(Status.NO_GRASPS, ""), False, 0),
        (empty, PlanResult(Status.NO_OBJECTS, ""), True, 1),
        (empty, PlanResult(Status.OK, "", (on,)), False, 0),
        (empty, PlanResult(Status.BAD_INPUT, ""), False, 0),
    ]:
        judgement = judge(result, frame)
        assert (not judgement.fault, judgement.share_right) == (right, share)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"pickable": None}, "lacks pickable"),
        ({"pickable": BLOCK.T}, "pickable has the shape"),
        ({"intrinsics": np.eye(3)}, "fx, fy, cx and cy"),
        ({"depth_scale": 0}, "depth_scale"),
        ({"depth": np.array([{}])}, "cannot be read"),
    ],
)
def test_a_bad_frame_is_named(tmp_path, changes, said):
    with pytest.raises(InputError, match=f"block.npz.*{said}"):
        load_frame(saved(tmp_path, **changes))


def test_the_command_counts_and_draws(tmp_path, capsys):
    saved(tmp_path)
    saved(tmp_path, "forbidden", pickable=np.zeros_like(BLOCK))
    Image.new("RGB", (40, 30), (200, 0, 200)).save(tmp_path / "block.png")
    assert bench(tmp_path, "--seeds", 1, "--out", tmp_path / "out") == 0
    output = capsys.readouterr().out
    assert output.startswith("forbidden, seed 0: the best grasp") and "(1/2," in output

    def area(name, colour):
        return (np.asarray(Image.open(tmp_path / "out" / f"{name}_seed0.png")) == colour).all(axis=-1).sum()

    assert area("block", (200, 0, 200)) > 100_000 and area("forbidden", (200, 0, 200)) == 0
    for colour in (colours.PICKABLE, colours.score_colour(1)):
        assert area("block", colour) > area("forbidden", colour)


@pytest.mark.parametrize("options", [("--only", "other"), ("--planner", "none"), ("--set", "ranking.x=1")])
def test_a_bad_option_is_no_wrong_frame(tmp_path, options):
    saved(tmp_path)
    assert bench(tmp_path, *options) == 2
