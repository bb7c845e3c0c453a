"""The tree of frames that stands in for tf2."""

import numpy as np
import pytest

from grasp_common.geometry.frame_tree import FrameTree, NoTransform
from grasp_common.geometry.poses import invert, pose_from_quaternion

STILL = (0.0, 0.0, 0.0, 1.0)


def about_z(angle):
    return (0.0, 0.0, np.sin(angle / 2), np.cos(angle / 2))


@pytest.fixture
def tree():
    frames = FrameTree()
    frames.add("world", "table", (0.0, (0, 2, 0), about_z(0.3)), static=True)
    frames.add("world", "wrist", (21.0, (1, 0, 0), about_z(1.0)))
    frames.add("world", "wrist", (20.5, (0, 0, 0), STILL))  # late
    frames.add("wrist", "camera", (0.0, (0, 0, 1), STILL), static=True)
    return frames


def test_a_look_up_crosses_branches_and_interpolates(tree):
    T_world_camera = pose_from_quaternion((0.25, 0, 1), about_z(0.25))
    expected = invert(pose_from_quaternion((0, 2, 0), about_z(0.3))) @ T_world_camera
    np.testing.assert_allclose(tree.lookup("table", "camera", 20.625), expected, atol=1e-12)
    np.testing.assert_allclose(tree.lookup("camera", "table", 20.625), invert(expected), atol=1e-12)


def test_time_zero_is_the_latest(tree):
    assert tree.lookup("world", "camera")[:3, 3].tolist() == [1, 0, 1]


def test_it_never_extrapolates(tree):
    with pytest.raises(NoTransform, match=r"'wrist' is known from 20\.500 to 21\.000 s"):
        tree.lookup("world", "camera", 21.001)


def test_a_missing_frame_and_a_separate_tree_are_named(tree):
    tree.add("map", "odom", (0.0, (0, 0, 0), STILL), static=True)
    with pytest.raises(NoTransform, match="nobody publishes 'lens'"):
        tree.lookup("world", "lens")
    with pytest.raises(NoTransform, match="separate trees"):
        tree.lookup("world", "odom")


def test_a_clock_that_starts_again_is_followed(tree):
    tree.add("world", "wrist", (1.0, (5, 0, 0), STILL))
    assert tree.lookup("world", "wrist")[0, 3] == 5


def test_nonsense_and_loops_do_no_harm(tree):
    tree.add("world", "wrist", (22.0, (np.nan, 0, 0), STILL))
    tree.add("world", "wrist", (23.0, (9, 0, 0), (0, 0, 0, 0)))
    tree.add("camera", "world", (0.0, (0, 0, 0), STILL), static=True)
    assert tree.lookup("world", "wrist")[0, 3] == 1


def test_rotations_are_interpolated_as_scipy_does():
    from scipy.spatial.transform import Rotation, Slerp

    rotations = Rotation.random(20, random_state=0)[[0, *range(20)]]  # The first interval has no turn.
    tree = FrameTree(history=np.inf)
    for time, xyzw in enumerate(rotations.as_quat(), 1):
        tree.add("world", "hand", (time, (0, 0, 0), 1.002 * xyzw))
    times = np.arange(1, 21) + 0.3
    found = [tree.lookup("world", "hand", time)[:3, :3] for time in times]
    np.testing.assert_allclose(found, Slerp(np.arange(1, 22), rotations)(times).as_matrix(), atol=1e-12)
