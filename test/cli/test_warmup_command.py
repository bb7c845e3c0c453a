"""`graspline warmup` runs every part, and leaves out one whose library is missing."""

import pytest

from grasp_planners import registry
from graspline.cli import main


def test_every_part_is_ready_or_left_out_with_its_reason(capsys, monkeypatch):
    def missing():
        raise ModuleNotFoundError(name="open3d")

    monkeypatch.setattr("grasp_planners.transfer.warm_up", missing)
    with pytest.raises(SystemExit) as ending:
        main(["warmup"])
    lines = capsys.readouterr().out.splitlines()
    assert ending.value.code == 0
    (left_out,) = [line for line in lines if "ready after" not in line]
    assert left_out.startswith("planner transfer") and "needs" in left_out and "open3d" in left_out
    assert len(lines) > len(registry.planner_names())
