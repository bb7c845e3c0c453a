"""The MoveIt back end, on a double of moveit_py that moves the PyBullet arm."""

import time
from dataclasses import replace
from threading import Event
from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")
pytest.importorskip("pybullet")

import pybullet_data
from moveit._controllers import InProcess
from moveit.core import ExecutionStatus
from moveit.planning import MoveItPy

from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.gripper import load_gripper
from grasp_common.iiwa import BASE_FRAME, HOME, limits
from grasp_common.io.files import share_dir
from grasp_common.io.parameter_files import write_parameters
from grasp_common.types.commands import RobotError
from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import Status
from grasp_execution.moveit.config import MoveItConfig
from grasp_execution.moveit.description import RobotDescription
from grasp_execution.moveit.robot import MoveItRobot
from grasp_execution.moveit.settings import ArmSettings, HandEyeSettings, HandSettings, SafetySettings
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import pick, plan_only
from grasp_execution.robot import Move, NoPath
from grasp_execution.settings import PickSettings
from grasp_execution.views import view_poses
from graspline.launcher.hardware import execution_parameters, find_cell
from sim_bridge.simulation import Simulation
from sim_bridge.world.layouts import stand
from sim_bridge.world.physics import RATE

from support.cells import block, scene_of, top_grasp

BLOCK = (0.525, -0.02, 0.0, 0.575, 0.02, 0.06)
SCENE = scene_of(BLOCK)
GOOD = top_grasp((0.55, 0, 0.03))
PG70 = load_gripper("pg70")


class Cell:
    """The simulator as the arm's driver would show it."""

    def __init__(self, simulation):
        self.simulation = simulation
        self.controller = InProcess(simulation)
        self.stale = ""

    def silence(self, names):
        return self.stale

    def positions(self, names):
        if self.stale:
            raise RobotError(self.stale)
        return np.array([self.controller.positions()[name] for name in names])

    def objects(self):
        with self.moveit.get_planning_scene_monitor().read_only() as scene:
            return set(scene._objects), set(scene.current_state._loads)

    def during(self, stage, action, delay=RATE // 4):
        """A report that calls `action` some steps into a stage, then leaves the back end time to see it."""
        world = self.simulation.world

        def report(progress):
            if progress.stage == stage:
                due = world.steps + delay
                world.on_step.append(lambda: world.steps == due and (action(), time.sleep(0.2)))

        return report

    def assert_still(self, joints=None):
        joints = self.simulation.joint_positions() if joints is None else joints
        self.simulation.world.step(RATE // 4)
        np.testing.assert_allclose(self.simulation.joint_positions(), joints, atol=1e-3)


def without_hand(urdf):
    """As lbr_fri_ros2_stack describes the arm: with nothing on the flange."""
    robot = ElementTree.fromstring(urdf)
    for part in [
        part for part in robot if part.tag != "material" and not part.get("name").startswith("lbr_")
    ]:
        robot.remove(part)
    return ElementTree.tostring(robot, encoding="unicode")


def start(folder, cell, urdf, arm, hand, gripper=PG70, base=BASE_FRAME, camera=None):
    config = MoveItConfig(arm.moveit_config)
    description = RobotDescription(urdf, config.srdf, arm, base)
    description.equip(gripper, hand, camera or HandEyeSettings())
    write_parameters(folder / "moveit.yaml", {"/**": config.parameters(description, False)})
    bound = type("Bound", (MoveItPy,), {"_controller": cell.controller})
    cell.moveit = bound(launch_params_filepaths=[str(folder / "moveit.yaml")])
    return MoveItRobot(cell.moveit, config, description, gripper, hand, cell, cell.simulation)


@pytest.fixture
def cell():
    with Simulation(PG70) as simulation:
        cell = Cell(simulation)
        cell.body = stand(simulation.world, block((0.05, 0.04, 0.06)))
        yield cell


@pytest.fixture
def robot(cell, tmp_path):
    camera = HandEyeSettings(camera_pose=(-0.053, 0, 0.03, 0, 0, 0, 1))
    robot = start(
        tmp_path, cell, without_hand(cell.simulation.urdf), ArmSettings(), HandSettings(), camera=camera
    )
    allow(robot, plan_only=False, speed_scale=0.8, acceleration_scale=0.3)
    return robot


def allow(robot, **changes):
    robot.settings = robot.settings.updated(changes)


def test_a_whole_pick_ends_in_the_bin_at_a_tenth_of_the_speed(cell, tmp_path):
    robot = start(tmp_path, cell, cell.simulation.urdf, ArmSettings(), HandSettings())
    world = cell.simulation.world
    allow(robot, plan_only=False)
    track = []
    scenes = {}
    world.on_step.append(lambda: world.steps % 24 or track.append(cell.simulation.joint_positions()))
    result = pick(robot, SCENE, [GOOD], report=lambda now: scenes.update({now.stage: cell.objects()}))
    world.step(RATE)
    assert (result.outcome, world.in_bin()) == (Outcome.PLACED, [cell.body]), result.message
    assert 0.09 < (np.abs(np.diff(track, axis=0)) * RATE / 24 / limits().speed).max() < 0.11
    fixed = {"graspline_table", "graspline_walls"}
    target = {"graspline_object_1"}
    assert scenes["approach"] == (fixed | target, set())
    assert scenes["lift"] == scenes["place"] == (fixed, target)
    assert cell.objects() == (fixed, set())


def test_the_approach_and_the_lift_are_straight_in_a_scene_with_its_own_frame(cell, robot):
    T_base_scene = make_pose([[0, -1, 0], [1, 0, 0], [0, 0, 1]], (0.3, -0.2, 0.0))
    crowded = scene_of(BLOCK, (0.577, -0.005, 0.0, 0.62, 0.005, 0.015))  # touching the block
    points = transform_points(invert(T_base_scene), crowded.points)
    scene = replace(crowded, points=points, T_cloud_scene=T_base_scene)
    stages = []
    track = []
    cell.simulation.world.on_step.append(
        lambda: stages[-1] in ("approach", "lift") and track.append(cell.simulation.link_pose("tcp")[:3, 3])
    )
    result = pick(robot, scene, [GOOD], report=lambda now: stages.append(now.stage), place=False)
    assert result.outcome == Outcome.HELD, result.message
    assert np.abs(np.array(track)[:, :2] - (0.55, 0)).max() < 0.002
    assert cell.simulation.world.centre(cell.body)[2] == pytest.approx(0.23, abs=0.005)
    assert "still holds" in plan_only(robot, GraspSource(GOOD)).message and cell.objects()[1]
    np.testing.assert_allclose(robot.tcp_pose(), cell.simulation.link_pose("tcp"), atol=1e-5)


@pytest.mark.parametrize(
    ("obstacles", "position", "cause"),
    [
        ([], (1.05, 0, 0.03), "out of reach"),
        ([], (0.55, 0, 1.7), "outside the workspace"),
        ([], (0.55, 0.2, 0.005), "the way is blocked"),  # the fingertips would enter the table
        ([(0.45, -0.1, 0.19, 0.65, 0.1, 0.2)], (0.55, 0, 0.03), "the pose is blocked"),  # by a shelf
        ([(0.53, 0.037, 0.0, 0.57, 0.06, 0.05)], (0.55, 0, 0.03), "the way is blocked"),  # under a finger
        ([(0.3, -0.1, 0.7, 0.4, 0.1, 0.8)], (0.55, 0, 0.03), "the camera sees it"),
    ],
)
def test_with_no_plan_nothing_moves(cell, robot, obstacles, position, cause):
    result = pick(robot, scene_of(BLOCK, *obstacles), [top_grasp(position)])
    assert result.outcome == Outcome.NO_PATH and cause in result.message, result.message
    cell.assert_still(HOME)


def test_the_elbow_too_stays_in_the_workspace(robot):
    goal = Move(top_grasp((0.5, 0.1, 0.3)).pose)
    assert robot.plan([goal])
    allow(robot, workspace=(-0.5, -0.9, 0.0, 1.1, 0.9, 0.7))
    with pytest.raises(NoPath, match=r"blocked|outside the workspace"):
        robot.plan([goal])


def test_a_free_move_keeps_its_clearance(cell, robot):
    post = (0.5, 0.12, 0.0, 0.6, 0.14, 0.355)  # the direct way passes a centimetre above it
    start, goal = (top_grasp((0.55, y, 0.38)).pose for y in (0.0, 0.28))
    robot.execute(robot.plan([Move(start)])[0], Event())
    robot.set_scene(scene := scene_of(post))
    gaps = []
    for clearance in (0.0, 0.03):
        allow(robot, clearance=clearance)
        states = robot.plan([Move(goal)])[0].trajectory._states
        hands = [invert(state.get_global_link_transform("hand")) for state in states]
        points = np.array([transform_points(T_hand_base, scene.points) for T_hand_base in hands])[
            ..., None, :
        ]
        outside = np.maximum(PG70.boxes()[:, :3] - points, points - PG70.boxes()[:, 3:]).clip(0)
        gaps.append(np.linalg.norm(outside, axis=-1).min())
    assert gaps[0] < 0.025 < gaps[1]


def test_an_aborted_execution_is_a_fault(cell, robot):
    arm = cell.simulation.arm
    knock = cell.during("pregrasp", lambda: cell.simulation.world.bullet.resetJointState(arm.body, 0, 0.5))
    result = pick(robot, SCENE, [GOOD], report=knock)
    assert result.outcome == Outcome.FAULT and "ABORTED" in result.message
    cell.assert_still()


def test_success_without_a_motion_is_a_fault(cell, robot):
    cell.moveit.execute = lambda *_: ExecutionStatus("SUCCEEDED")
    assert "rad from its goal" in pick(robot, SCENE, [GOOD]).message


def test_a_cancel_stops_the_arm_and_the_fingers_hold_on(cell, robot):
    cancel = Event()
    assert (
        pick(robot, SCENE, [GOOD], None, cancel, cell.during("lift", cancel.set)).outcome == Outcome.CANCELLED
    )
    cell.assert_still()
    assert 0.035 < cell.simulation.world.centre(cell.body)[2] < 0.15 and robot.gripper_state().holding


def test_a_cancel_that_moveit_forgets_is_sent_again(cell, robot):
    cancel = Event()
    execute = cell.moveit.execute
    cell.moveit.execute = lambda *arguments: (cancel.set(), time.sleep(0.1), execute(*arguments))[-1]
    cell.simulation.world.on_step.append(lambda: time.sleep(1 / RATE))
    assert pick(robot, SCENE, [GOOD], None, cancel).outcome == Outcome.CANCELLED
    assert robot.tcp_pose()[2, 3] > 0.25


def test_a_stop_that_is_not_confirmed_says_so_and_blocks_the_next_motion(cell, robot, monkeypatch):
    monkeypatch.setattr("grasp_execution.moveit.robot.STOP_TIMEOUT", 0.1)
    cancel = Event()
    released = Event()
    cell.controller.follow = lambda *_: (cancel.set(), released.wait(30), "PREEMPTED")[-1]
    assert "emergency stop" in pick(robot, SCENE, [GOOD], None, cancel).message
    assert "still waiting" in pick(robot, SCENE, [GOOD]).message
    released.set()


def test_stale_joint_states_stop_the_arm_and_refuse_the_next_pick(cell, robot):
    silence = cell.during("pregrasp", lambda: setattr(cell, "stale", "joint_states is silent."))
    for report in (silence, None):
        result = pick(robot, SCENE, [GOOD], report=report)
        assert (result.outcome, result.message) == (Outcome.FAULT, "joint_states is silent.")
        assert cell.simulation.link_pose("tcp")[2, 3] > 0.2
    cell.assert_still()


@pytest.mark.parametrize(("stage", "outcome"), [("pregrasp", Outcome.FAULT), ("close", Outcome.HELD)])
def test_a_stale_scene_is_not_approached_but_a_held_object_is_lifted(cell, robot, stage, outcome):
    expire = cell.during(stage, lambda: allow(robot, scene_timeout=0.1), delay=5)
    result = pick(robot, SCENE, [GOOD], report=expire, place=False)
    assert result.outcome == outcome and ("scene_timeout" in result.message) == (outcome == Outcome.FAULT)
    assert robot.tcp_pose()[2, 3] > 0.1


def test_a_scene_that_another_node_has_cleared_is_put_back(cell, robot):
    robot.set_scene(SCENE)
    with cell.moveit.get_planning_scene_monitor().read_only() as scene:
        scene._objects.clear()
    with pytest.raises(NoPath, match="blocked"):
        robot.plan([Move(top_grasp((0.55, 0.04, 0.05)).pose)])


def test_an_old_scene_with_the_arm_in_it_does_not_trap_the_arm(cell, robot):
    robot.set_scene(scene_of((0.3, -0.1, 0.7, 0.4, 0.1, 0.8)))
    away = [Move(top_grasp((0.5, 0.3, 0.3)).pose)]
    with pytest.raises(NoPath):
        robot.plan(away)
    allow(robot, scene_timeout=0.1)
    time.sleep(0.1)
    assert robot.plan(away) and cell.objects()[0] == {"graspline_table", "graspline_walls"}


class GraspSource:
    def __init__(self, grasp):
        self.clear = self.capture = lambda: None
        self.plan = lambda avoid: PlanResult(Status.OK, "", (grasp,), scene=SCENE)


def test_by_default_a_pick_is_only_planned(cell, tmp_path):
    robot = start(tmp_path, cell, cell.simulation.urdf, ArmSettings(), HandSettings())
    result = plan_only(robot, GraspSource(GOOD))
    assert (result.outcome, result.grasp) == (Outcome.PLANNED, GOOD)
    assert plan_only(robot, GraspSource(top_grasp((1.05, 0, 0.03)))).outcome == Outcome.NO_PATH
    assert "plan_only" in pick(robot, SCENE, [GOOD]).message
    with pytest.raises(RobotError, match="plan_only"):
        robot.execute(robot.plan([Move(top_grasp((0.5, 0.1, 0.3)).pose)])[0], Event())
    cell.assert_still(HOME)


def test_the_panda_example_plans_with_its_hand_closed(cell, tmp_path):
    """PyBullet's Panda has the names of MoveIt's. Its configuration here is the iiwa's, renamed."""
    for file in (share_dir() / "config" / "moveit" / "iiwa14").glob("*.yaml"):
        text = file.read_text().replace("lbr_A", "panda_joint").replace("arm:", "panda_arm:")
        (tmp_path / file.name).write_text(text.replace("8.57", "9"))
    near = [(i, j) for i in range(8) for j in (i + 1, i + 2) if j < 8]
    pairs = "".join(f'<disable_collisions link1="panda_link{i}" link2="panda_link{j}"/>' for i, j in near)
    group = '<group name="panda_arm"><chain base_link="panda_link0" tip_link="panda_link8"/></group>'
    (tmp_path / "panda.srdf").write_text(f'<robot name="panda">{group}{pairs}</robot>')
    folder = f"{pybullet_data.getDataPath()}/franka_panda/"
    with open(f"{folder}panda.urdf") as file:
        urdf = file.read().replace("package://", folder)
    ready = dict(
        zip((f"panda_joint{n}" for n in range(1, 8)), (0, -0.785, 0, -2.356, 0, 1.571, 0.785), strict=True)
    )
    cell.controller.positions = lambda: ready | {"panda_finger_joint1": 0.0}

    values = execution_parameters(find_cell("panda"), "") | {"moveit_config": str(tmp_path)}
    arm, hand, picking, safety = (
        kind(**{name: value for name, value in values.items() if hasattr(kind, name)})
        for kind in (ArmSettings, HandSettings, PickSettings, SafetySettings)
    )
    robot = start(tmp_path, cell, urdf, arm, hand, load_gripper(values["gripper"]), values["base_frame"])
    robot.settings = safety
    robot.set_scene(SCENE)
    above = top_grasp((0.55, 0, 0.11)).pose
    states = robot.plan([Move(above), Move(GOOD.pose, straight=True)])[-1].trajectory._states
    fingers = [
        states[-1].get_global_link_transform(f"panda_{side}finger")[:3, 3] for side in ("left", "right")
    ]
    np.testing.assert_allclose(fingers, [(0.55, 0.04, 0.075), (0.55, -0.04, 0.075)], atol=1e-3)
    assert robot.plan([Move(view_poses(robot.gripper, picking)[0])])
