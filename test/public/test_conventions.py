"""Each convention's hand, built as that project defines it, lies where our hand does."""

import numpy as np
import pytest

from grasp_common.geometry.poses import pose_from_quaternion, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.types.status import InputError
from graspline.conventions import from_convention, to_convention

POSE = pose_from_quaternion((0.4, -0.1, 0.2), (0.3, -0.5, 0.7, 0.2))
PANDA = load_gripper("panda")
TIPS = transform_points(POSE, np.array([(0, side, PANDA.finger_tip) for side in (-0.04, 0.04)]))


@pytest.mark.parametrize(
    ("convention", "depth", "ahead"),
    [("gpd", None, 0.046), ("gpd", 0.06, 0.06), ("graspnet", None, 0.009), ("graspnet", 0.03, 0.03)],
)
def test_the_fingertips_lie_depth_along_x_and_apart_along_y(convention, depth, ahead):
    theirs = to_convention(POSE, convention, PANDA, depth)
    tips = transform_points(theirs, np.array([(ahead, side, 0) for side in (-0.04, 0.04)]))
    np.testing.assert_allclose(tips, TIPS, atol=1e-12)
    np.testing.assert_allclose(theirs[:3, 0], POSE[:3, 2], atol=1e-12)


def test_contact_graspnet_is_built_from_a_contact_a_baseline_and_an_approach():
    width, baseline, approach = 0.05, POSE[:3, 1], POSE[:3, 2]
    contact = POSE[:3, 3] - width / 2 * baseline
    theirs = np.eye(4)
    origin = contact + width / 2 * baseline - 0.1034 * approach
    theirs[:3] = np.column_stack([baseline, np.cross(approach, baseline), approach, origin])
    np.testing.assert_allclose(to_convention(POSE, "contact_graspnet"), theirs, atol=1e-12)


@pytest.mark.parametrize("convention", ["gpd", "graspnet", "contact_graspnet"])
def test_there_and_back(convention):
    theirs = to_convention(POSE, convention, depth=0.02)
    np.testing.assert_allclose(from_convention(theirs, convention, depth=0.02), POSE, atol=1e-12)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="Did you mean 'graspnet'"):
        to_convention(POSE, "grasp_net")
    with pytest.raises(InputError, match="not a rigid motion"):
        from_convention(2 * POSE, "gpd")
