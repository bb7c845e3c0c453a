"""The pick sequence and the clearing loop, on the simulated arm."""

from threading import Event

import numpy as np
import pytest

from grasp_common.types.grasp import PlanResult
from grasp_common.types.status import GrasplineError, Status
from grasp_execution.clearing import clear_table
from grasp_execution.outcomes import Outcome
from grasp_execution.pick import look_and_pick, pick
from grasp_execution.settings import PickSettings
from sim_bridge.world.layouts import scatter, stand
from sim_bridge.world.objects import ycb_object

from support.cells import block, scene_of, top_grasp

SCENE = scene_of((0.525, -0.02, 0.0, 0.575, 0.02, 0.06))
GOOD, IN_THE_AIR, TOO_FAR = (top_grasp(at) for at in ((0.55, 0, 0.03), (0.55, 0.2, 0.03), (1.3, 0, 0.03)))


def at_stage(rig, stage, action, delay=60):
    """A report that calls `action` some steps into a stage."""

    def report(progress):
        if progress.stage == stage:
            due = rig.world.steps + delay
            rig.world.on_step.append(lambda: rig.world.steps == due and action())

    return report


def test_the_first_grasp_with_a_path_ends_in_the_bin(rig, body):
    stages = []
    result = pick(rig.robot, SCENE, [TOO_FAR, GOOD], report=lambda progress: stages.append(progress.stage))
    assert (result.outcome, result.grasp) == (Outcome.PLACED, GOOD)
    assert stages == ["open", "pregrasp", "approach", "close", "lift", "place", "release"]
    assert rig.world.in_bin() == [body]


def test_a_grasp_that_misses_is_reported_as_a_miss(rig, body):
    assert pick(rig.robot, SCENE, [IN_THE_AIR, GOOD]).outcome == Outcome.MISSED
    assert rig.robot.tcp_pose()[2, 3] > 0.1 and rig.hand.width() > 0.06
    assert rig.world.centre(body) == pytest.approx((0.55, 0, 0.03), abs=1e-3)


def test_an_object_too_heavy_to_hold_is_reported_as_dropped(rig):
    stand(rig.world, block((0.05, 0.04, 0.06), 8.0))
    assert pick(rig.robot, SCENE, [GOOD]).outcome == Outcome.DROPPED


def test_with_no_path_nothing_moves(rig):
    result = pick(rig.robot, SCENE, [TOO_FAR])
    assert result.outcome == Outcome.NO_PATH and "out of reach" in result.message
    assert pick(rig.robot, SCENE, []).outcome == Outcome.NO_GRASP and rig.world.steps == 0


def test_with_no_way_to_the_drop_the_object_is_put_back(rig, body):
    result = pick(rig.robot, SCENE, [GOOD], PickSettings(drop=(2.0, 0.0, 0.2)))
    assert result.outcome == Outcome.NO_PATH and "put back" in result.message
    assert rig.world.centre(body) == pytest.approx((0.55, 0, 0.03), abs=3e-3)


def test_cancelling_stops_the_arm_and_keeps_the_grip_until_the_next_pick(rig, body):
    cancel = Event()
    result = pick(rig.robot, SCENE, [GOOD], cancel=cancel, report=at_stage(rig, "lift", cancel.set, 200))
    assert result.outcome == Outcome.CANCELLED and not rig.arm.busy
    assert 0.08 < rig.robot.tcp_pose()[2, 3] < 0.15 and rig.hanging() == [body]
    assert look_and_pick(rig.robot, rig.eyes).outcome == Outcome.NO_OBJECTS
    assert rig.world.in_bin() == [body]


def test_a_dead_simulator_aborts_the_pick(rig, body):
    result = pick(rig.robot, SCENE, [GOOD], report=at_stage(rig, "approach", rig.close))
    assert result.outcome == Outcome.FAULT and "simulator" in result.message


def test_an_arm_that_was_moved_after_planning_does_not_set_off(rig, body):
    result = pick(
        rig.robot, SCENE, [GOOD], report=at_stage(rig, "open", lambda: rig.arm.reset(np.zeros(7)), 1)
    )
    assert result.outcome == Outcome.FAULT and "something has moved it" in result.message


def test_a_table_is_cleared_from_what_the_camera_sees(rig):
    ids = scatter(rig.world, [block((0.05, 0.04, 0.06)), block((0.12, 0.03, 0.04))], 0, gap=0.05)
    seen = []
    result = clear_table(rig.robot, rig.eyes, report=seen.append)
    assert (result.outcome, result.picked) == (Outcome.CLEARED, 2) and rig.world.in_bin() == ids
    assert sum(progress.stage == "look" for progress in seen) == 4 * (result.attempts + 1)


class ScriptedGraspSource:
    def __init__(self, *answers):
        self.answers = list(answers)
        self.looks = 0
        self.avoided = ()

    def clear(self):
        self.looks += 1

    def capture(self):
        pass

    def plan(self, avoid):
        self.avoided = avoid
        answer = self.answers.pop(0)
        if isinstance(answer, Exception):
            raise answer
        if isinstance(answer, Status):
            return PlanResult(answer, answer.name)
        return PlanResult(Status.OK, "", (answer,), scene=SCENE)


def test_a_miss_is_followed_by_a_new_look_and_is_avoided(rig, body):
    source = ScriptedGraspSource(IN_THE_AIR, GOOD, Status.NO_OBJECTS)
    result = clear_table(rig.robot, source, PickSettings(views=0))
    assert (result.outcome, result.picked, result.attempts, source.looks) == (Outcome.CLEARED, 1, 2, 3)
    assert np.array_equal(source.avoided, [IN_THE_AIR.pose])


@pytest.mark.parametrize(
    ("answers", "outcome"),
    [
        ([Status.NO_GRASPS] * 2, Outcome.NO_GRASP),
        ([Status.NO_CLOUD], Outcome.FAULT),
        ([GrasplineError("The planner is gone.")], Outcome.FAULT),
    ],
)
def test_a_table_is_not_called_clear_when_planning_fails(rig, answers, outcome):
    settings = PickSettings(views=0, most_failures=2)
    assert clear_table(rig.robot, ScriptedGraspSource(*answers), settings).outcome == outcome


def test_the_pads_push_only_along_their_normals_however_the_hand_turns(rig):
    """A contact that kept its normal from before the turn would hold the ball as a cage does."""
    ball = stand(rig.world, ycb_object("golf_ball"))
    assert pick(rig.robot, None, [top_grasp((0.55, 0, 0.021))], place=False).outcome == Outcome.HELD
    quarter_turn = rig.arm.positions() + np.eye(7)[6] * np.pi / 2
    rig.robot.execute(rig.robot.plan_to_joints(quarter_turn), Event())
    normals = [contact[7] for contact in rig.world.bullet.getContactPoints(rig.body, ball) if contact[9] > 0]
    assert np.abs(np.array(normals) @ rig.robot.tcp_pose()[:3, 1]).min() > 0.99


def test_clearing_that_stops_at_most_picks_says_so(rig, body):
    result = clear_table(rig.robot, ScriptedGraspSource(GOOD), PickSettings(views=0, most_picks=1))
    assert (result.outcome, result.picked, result.attempts) == ("pick_limit", 1, 1)
    assert "most_picks" in result.message
