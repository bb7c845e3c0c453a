"""The examples that need no graph. test_viewer_graph.py runs the others."""

import runpy
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "said", "picture"),
    [
        ("01_plan.py", "mm wide", None),
        ("02_target.py", "grasps on 1 of", "target.png"),
        ("03_own_gripper.py", "The flange goes to", "my_gripper.png"),
        ("04_other_frames.py", "and back: True", None),
        ("08_mask.py", "grasps on the objects [1, 2]", "mask.png"),
    ],
)
def test_example(name, said, picture, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert said in capsys.readouterr().out
    assert picture is None or len(Image.open(picture).getcolors(1 << 24)) > 100


def test_every_example_is_listed():
    index = (EXAMPLES / "README.md").read_text()
    assert all(f"({path.name})" in index for path in EXAMPLES.glob("*.py"))


def test_the_pick_example_prints_the_phase_of_the_action_s_feedback(monkeypatch, capsys):
    """On a running graph an error in the callback is only logged, so the example would seem to work."""
    from graspline_msgs.action import Pick

    def pick(feedback):
        feedback(Pick.Feedback(phase="pregrasp"))
        return SimpleNamespace(outcome="placed", message="")

    client = SimpleNamespace(wait_until_ready=lambda **_: True, pick=pick)
    monkeypatch.setattr("graspline.client.GraspClient", lambda: nullcontext(client))
    runpy.run_path(str(EXAMPLES / "07_pick.py"), run_name="__main__")
    assert capsys.readouterr().out.splitlines()[0] == "pregrasp"
