"""The fingers behind a gripper action, against a double of its controller."""

from threading import Event

import pytest

pytest.importorskip("graspline_msgs")

from grasp_common.gripper import load_gripper
from grasp_common.types.commands import GripperCommand, RobotError
from grasp_execution.moveit.settings import HandSettings

from support import ros2_control

PG70 = load_gripper("pg70")
CLOSE = GripperCommand(0.0, 50.0)
OPEN = GripperCommand(PG70.opening, 50.0)
READING_PERIOD = 0.05  # s on the node's clock


@pytest.fixture
def connect(monkeypatch):
    monkeypatch.setattr("grasp_execution.moveit.fingers.JOINT_STATE_LAG", 0.0)
    monkeypatch.setattr("grasp_execution.moveit.fingers.POLL_PERIOD", 0.0)

    def fingers_on(controller, **settings):
        ros2_control.serve(monkeypatch, {"cmd": controller})
        node = ros2_control.node_on(lambda: controller.readings * READING_PERIOD)
        return ros2_control.ActionFingers(node, "cmd", PG70, HandSettings(**settings), controller)

    return fingers_on


@pytest.mark.parametrize("interface", ["GripperCommand", "ParallelGripperCommand"])
def test_a_stall_is_a_grasp_and_any_other_abort_a_fault(connect, monkeypatch, interface):
    controller = ros2_control.GripperController(0.0, step=1.0, tolerance=0.0)
    controller.stops = (0.0, 0.4)  # as a Robotiq's joint, which rises as it closes
    fingers = connect(controller, gripper_interface=interface, gripper_range=(0.8, 0))

    assert not fingers.gripper_state().holding
    state = fingers.grip(CLOSE, Event())
    assert state.holding and state.width == pytest.approx(PG70.opening / 2)
    controller.stops = (0.0, 0.8)  # the object slips out
    assert not fingers.gripper_state().holding
    assert not fingers.grip(OPEN, Event()).holding and not fingers.grip(CLOSE, Event()).holding
    controller.stops = (0.0, 0.01)  # an object as wide as the hand
    assert not fingers.grip(OPEN, Event()).holding and fingers.grip(CLOSE, Event()).holding
    controller.stops = (0.0, 0.4)
    monkeypatch.setattr("grasp_execution.moveit.fingers.GRIP_TIMEOUT", 0.0)
    for outcome, cause in (("fail", "gave up"), ("hang", "has not finished")):
        controller.outcome = outcome
        with pytest.raises(RobotError, match=cause):
            fingers.grip(CLOSE, Event())
    assert controller.cancelled


def test_success_ten_millimetres_early_is_no_grasp_until_the_fingers_rest(connect):
    controller = ros2_control.GripperController(PG70.opening / 2, step=0.0003, tolerance=0.01)
    fingers = connect(controller)
    assert not fingers.grip(CLOSE, Event()).holding
    assert fingers.grip(OPEN, Event()).width == pytest.approx(PG70.opening)
    narrow = fingers.grip(GripperCommand(0.03, 50.0), Event())
    assert not narrow.holding and narrow.width == pytest.approx(0.03)
    controller.stops = (0.004, 1.0)  # a thin object, inside the controller's tolerance
    state = fingers.grip(CLOSE, Event())
    assert state.holding and state.width == pytest.approx(0.008)


def test_fingers_that_do_not_open_are_a_fault_and_still_hold(connect):
    controller = ros2_control.GripperController(PG70.opening / 2, step=0.01, tolerance=0.01)
    controller.stops = (0.03, 1.0)
    fingers = connect(controller)
    assert fingers.grip(CLOSE, Event()).holding
    controller.stops = (0.03, 0.03)
    with pytest.raises(RobotError, match="have opened to 60 mm, not 69"):
        fingers.grip(OPEN, Event())
    assert fingers.gripper_state().holding
