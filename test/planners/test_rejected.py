"""The counts and the examples of what the ranking's filters removed."""

import numpy as np

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners.ranking import rank

DOWN = np.diag([1.0, -1.0, -1.0])
T_CLOUD_SCENE = make_pose(DOWN, (1, 2, 3))


def test_each_filter_counts_and_keeps_its_own():
    points = np.mgrid[-0.1:0.1:0.004, -0.1:0.1:0.004, 0.1:0.101].reshape(3, -1).T.copy()
    ones = np.ones(len(points), np.int32)
    table = np.array([(-1.0, -1), (1, -1), (1, 1), (-1, 1)])
    normals = np.tile([0.0, 0, 1], (len(points), 1))
    scene = Scene(points, normals, ones, ones == 0, -ones, table=table, T_cloud_scene=T_CLOUD_SCENE)
    in_table = [make_pose(DOWN, (0.3 + 0.02 * i, 0, -0.02)) for i in range(3)]
    in_plate = [make_pose(DOWN, (0.02 * i, 0, 0.08)) for i in range(2)]
    poses = np.array(in_table + in_plate)
    contacts = poses[:, None, :3, 3] + np.array([(0, 0.01, 0), (0, -0.01, 0)])
    outward = (contacts - contacts.mean(axis=1, keepdims=True)) / 0.01
    proposed = Candidates(
        "locomo", poses, contacts, outward, np.full(5, 0.02), np.ones(5), np.ones(5, np.int64)
    )

    result = rank(scene, PlanRequest(load_gripper("pg70"), "locomo"), [proposed])

    assert result.removed == {"table": 3, "collision": 2}
    for name, expected in (("table", in_table), ("collision", in_plate)):
        kept = result.rejected[name]
        np.testing.assert_allclose(kept[kept[:, 0, 3].argsort()], T_CLOUD_SCENE @ np.array(expected))
