"""The shipped cells of other arms plan a pick, on the double of moveit_py."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

import pybullet_data

from grasp_common.geometry.poses import make_pose
from grasp_common.gripper import load_gripper
from grasp_common.io.files import share_dir
from grasp_common.types.status import InputError
from grasp_execution.moveit.settings import ArmSettings, HandSettings, SafetySettings
from grasp_execution.robot import Move
from grasp_execution.settings import PickSettings
from grasp_execution.views import view_poses
from graspline.launcher.hardware import execution_parameters, find_cell
from sim_bridge.simulation import Simulation

from support.cells import scene_of, top_grasp
from support.moveit_cells import Cell

SCENE = scene_of((0.525, -0.02, 0.0, 0.575, 0.02, 0.06))
GRASP = top_grasp((0.55, 0, 0.03)).pose
ABOVE = top_grasp((0.55, 0, 0.11)).pose
PANDA_READY = {f"panda_joint{n}": at for n, at in enumerate((0, -0.785, 0, -2.356, 0, 1.571, 0.785), 1)}
QUARTER = np.pi / 2
# Each joint of a UR5e, its link, and its origin from UR's published DH parameters.
UR5E_CHAIN = [
    ("shoulder_pan_joint", "shoulder_link", "0 0 0.1625", "0 0 0"),
    ("shoulder_lift_joint", "upper_arm_link", "0 0 0", f"{QUARTER} 0 0"),
    ("elbow_joint", "forearm_link", "-0.425 0 0", "0 0 0"),
    ("wrist_1_joint", "wrist_1_link", "-0.3922 0 0.1333", "0 0 0"),
    ("wrist_2_joint", "wrist_2_link", "0 -0.0997 0", f"{QUARTER} 0 0"),
    ("wrist_3_joint", "wrist_3_link", "0 0.0996 0", f"{-QUARTER} 0 0"),
]
UR5E_READY = dict(zip([row[0] for row in UR5E_CHAIN], np.array([0, -1, 1, -1, -1, 0]) * QUARTER, strict=True))


@pytest.fixture
def cell(tmp_path, monkeypatch):
    with Simulation(load_gripper("pg70")) as simulation:
        yield Cell(simulation, tmp_path, monkeypatch)


def start(cell, name, urdf, **changes):
    """Returns the robot of a shipped cell, and its pick settings."""
    values = execution_parameters(find_cell(name), "") | changes
    arm, hand, picking, safety = (
        kind(**{name: value for name, value in values.items() if hasattr(kind, name)})
        for kind in (ArmSettings, HandSettings, PickSettings, SafetySettings)
    )
    robot = cell.start(urdf, arm, hand, load_gripper(values["gripper"]), values["base_frame"])
    robot.settings = safety
    robot.set_scene(SCENE)
    return robot, picking


@pytest.fixture
def panda(cell, tmp_path):
    """PyBullet's Panda has the names of MoveIt's. Its configuration here is the iiwa's, renamed."""
    for file in (share_dir() / "config" / "moveit" / "iiwa14").glob("*.yaml"):
        text = file.read_text().replace("lbr_A", "panda_joint").replace("arm:", "panda_arm:")
        (tmp_path / file.name).write_text(text.replace("8.57", "9"))
    near = [(i, j) for i in range(8) for j in (i + 1, i + 2) if j < 8]
    pairs = "".join(f'<disable_collisions link1="panda_link{i}" link2="panda_link{j}"/>' for i, j in near)
    group = '<group name="panda_arm"><chain base_link="panda_link0" tip_link="panda_link8"/></group>'
    base = '<virtual_joint name="base" type="floating" parent_frame="world" child_link="panda_link0"/>'
    (tmp_path / "panda.srdf").write_text(f'<robot name="panda">{group}{base}{pairs}</robot>')
    folder = f"{pybullet_data.getDataPath()}/franka_panda/"
    urdf = Path(folder, "panda.urdf").read_text().replace("package://", folder)
    cell.readings = PANDA_READY | {"panda_finger_joint1": 0.0}
    return lambda **changes: start(cell, "panda", urdf, moveit_config=str(tmp_path), **changes)


def test_the_panda_plans_with_its_hand_closed(panda):
    robot, picking = panda()
    motions = robot.plan([Move(ABOVE, opening=0.08), Move(GRASP, straight=True, opening=0.08)])
    at_grasp = motions[-1].trajectory._states[-1]
    fingers = [at_grasp.get_global_link_transform(f"panda_{side}finger")[:3, 3] for side in ("left", "right")]
    np.testing.assert_allclose(fingers, [(0.55, 0.04, 0.075), (0.55, -0.04, 0.075)], atol=1e-3)
    assert robot.plan([Move(view_poses(robot.gripper, picking)[0])])


def test_a_gripper_file_that_closes_another_way_than_the_urdf_is_refused(panda):
    with pytest.raises(InputError, match=r"close 45 degrees off those of pg70\. Correct flange_yaw"):
        panda(gripper="pg70")


def ur5e_urdf():
    """The arm's chain under ur_description's names, with no shapes and no gripper."""
    limit = (
        f'<axis xyz="0 0 1"/><limit lower="{-4 * QUARTER}" upper="{4 * QUARTER}" effort="28" velocity="3"/>'
    )
    parts = []
    parent = "base_link"
    for joint, link, xyz, rpy in [
        ("base", "base_link_inertia", "0 0 0", f"0 0 {2 * QUARTER}"),
        *UR5E_CHAIN,
        ("tool", "tool0", "0 0 0", "0 0 0"),
    ]:
        kind, motion = ("revolute", limit) if joint in UR5E_READY else ("fixed", "")
        parts.append(f'<link name="{link}"/><joint name="{joint}" type="{kind}">{motion}')
        parts.append(
            f'<parent link="{parent}"/><child link="{link}"/><origin xyz="{xyz}" rpy="{rpy}"/></joint>'
        )
        parent = link
    return f'<robot name="ur5e"><link name="base_link"/>{"".join(parts)}</robot>'


def test_the_ur5e_reaches_its_view_a_grasp_and_its_drop(cell):
    cell.readings = UR5E_READY
    robot, picking = start(cell, "ur5e", ur5e_urdf())
    np.testing.assert_allclose(robot.tcp_pose()[:3, 3], (0.4919, 0.1333, 0.4879 - 0.155), atol=1e-4)
    over_the_drop = make_pose(GRASP[:3, :3], np.add(picking.drop, (0, 0, 0.05)))
    view = view_poses(robot.gripper, picking)[0]
    lifted = Move(ABOVE, straight=True, carrying=1)
    moves = [Move(view, opening=0.06), Move(ABOVE), Move(GRASP, straight=True), lifted, Move(over_the_drop)]
    assert len(robot.plan(moves)) == len(moves)
