"""`bench speed` reads labelled frames, and reports their stages. No time is asserted."""

import numpy as np
import pytest

from grasp_common.geometry.primitives import Primitive
from grasp_common.types.status import InputError
from graspline.benchmarks.speed import frames, rival
from graspline.benchmarks.speed.inputs import gather

from support.cameras import CAMERA, EYE, depth_view


def test_a_folder_of_labelled_frames_gets_a_row_for_each_stage(tmp_path, monkeypatch):
    view = depth_view(EYE, [Primitive("box", (0.04, 0.06, 0.08))])
    intrinsics = (CAMERA.fx, CAMERA.fy, CAMERA.cx, CAMERA.cy)
    np.savez(tmp_path / "notes.npz", text=np.zeros(3))
    with pytest.raises(InputError, match="no labelled frame"):
        gather([tmp_path])
    for name in "abc":
        np.savez(
            tmp_path / name, depth=view.depth, depth_scale=1, intrinsics=intrinsics, pickable=view.labels
        )

    (frame_set,) = gather([tmp_path], limit=1).frame_sets
    assert list(frame_set.frames) == ["b.npz"]
    np.testing.assert_allclose(frame_set.frames["b.npz"].points, view.cloud().points, atol=1e-6)
    monkeypatch.setattr(rival, "is_installed", lambda: False)  # Importing Open3D takes seconds.
    table = frames.frames_table(frame_set, 1)
    assert all(text in table for text in (frames.FLOOR, "auto: perception", "auto: ranking", "not installed"))
