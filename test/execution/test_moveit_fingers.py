"""The fingers behind a gripper action, against a stand-in for its controller."""

import importlib
import sys
from concurrent.futures import Future
from threading import Event
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

pytest.importorskip("graspline_msgs")

from action_msgs.msg import GoalStatus

from grasp_common.gripper import load_gripper
from grasp_common.types.commands import GripperCommand, RobotError
from grasp_execution.moveit.settings import HandSettings

PG70 = load_gripper("pg70")


class GripperController:
    """Stands in for the action client, and ends its goals as ros2_control's gripper controllers do."""

    def __init__(self, blocked_at):
        self.position = 0.0
        self.blocked_at = blocked_at
        self.outcome = "stall"
        self.cancelled = False
        self.server_is_ready = lambda: True

    def positions(self, names):
        return [self.position]

    def send_goal_async(self, goal):
        asked = float(np.ravel(goal.command.position)[0])
        self.position = min(asked, self.blocked_at)  # as a Robotiq's, which rises as it closes
        status = GoalStatus.STATUS_SUCCEEDED if self.position == asked else GoalStatus.STATUS_ABORTED
        stalled = self.position != asked and self.outcome == "stall"
        ended = (
            Future()
            if self.outcome == "hang"
            else done(status=status, result=SimpleNamespace(stalled=stalled))
        )
        return done(accepted=True, get_result_async=lambda: ended, cancel_goal_async=self.cancel)

    def cancel(self):
        self.cancelled = True
        return done()


def done(**fields):
    future = Future()
    future.set_result(SimpleNamespace(**fields))
    return future


@pytest.mark.parametrize("interface", ["GripperCommand", "ParallelGripperCommand"])
def test_a_stall_is_a_grasp_and_any_other_abort_a_fault(monkeypatch, interface):
    kinds = {
        name: SimpleNamespace(name=name, Goal=lambda: SimpleNamespace(command=SimpleNamespace()))
        for name in ("GripperCommand", "ParallelGripperCommand")
    }
    with patch.dict(sys.modules, control_msgs=SimpleNamespace(action=SimpleNamespace(**kinds))):
        sys.modules.pop("grasp_execution.moveit.fingers", None)
        module = importlib.import_module("grasp_execution.moveit.fingers")
    controller = GripperController(0.4)
    settings = HandSettings(gripper_interface=interface, gripper_range=(0.8, 0))
    monkeypatch.setattr(module, "ActionClient", lambda *_, **__: controller)
    monkeypatch.setattr(module, "JOINT_STATE_LAG", 0.0)
    monkeypatch.setattr(module, "GRIP_TIMEOUT", 0.0)
    node = SimpleNamespace(resolve_topic_name=str, concurrent=None)
    fingers = module.ActionFingers(node, "cmd", PG70, settings, controller)
    close = GripperCommand(0.0, 50.0)
    open_ = GripperCommand(PG70.opening, 50.0)

    assert not fingers.gripper_state().holding
    state = fingers.grip(close, Event())
    assert state.holding and state.width == pytest.approx(PG70.opening / 2)
    controller.position = controller.blocked_at = 0.8  # the object slips out
    assert not fingers.gripper_state().holding
    assert not fingers.grip(open_, Event()).holding and not fingers.grip(close, Event()).holding
    controller.blocked_at = 0.01  # an object as wide as the hand
    assert not fingers.grip(open_, Event()).holding and fingers.grip(close, Event()).holding
    controller.blocked_at = 0.4
    for outcome, cause in (("fail", "gave up"), ("hang", "has not finished")):
        controller.outcome = outcome
        with pytest.raises(RobotError, match=cause):
            fingers.grip(close, Event())
    assert controller.cancelled
    controller.outcome = "stall"
    controller.positions = lambda _: [0.4]
    with pytest.raises(RobotError, match=r"have opened to 3\d mm, not 69"):
        fingers.grip(open_, Event())
