"""Doubles of ros2_control's controllers, each in the place of an action client.

Importing this loads the modules that call them. Where control_msgs is missing, they get a stand-in that
nothing else sees.
"""

import sys
import threading
from concurrent.futures import Future
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
from action_msgs.msg import GoalStatus
from rclpy.time import Time

from grasp_common.ros.commands import trajectory_from_ros
from grasp_common.types.commands import RobotError

SUCCESSFUL = 0
PATH_TOLERANCE_VIOLATED = -4


def _import_callers():
    missing = not find_spec("control_msgs")
    if missing:
        goal = {"Goal": staticmethod(lambda **fields: SimpleNamespace(command=SimpleNamespace(), **fields))}
        names = ("FollowJointTrajectory", "GripperCommand", "ParallelGripperCommand")
        action = SimpleNamespace(**{name: type(name, (), goal) for name in names})
        sys.modules.update({"control_msgs": SimpleNamespace(action=action), "control_msgs.action": action})
    try:
        return import_module("grasp_execution.moveit.node")
    finally:
        if missing:
            del sys.modules["control_msgs"], sys.modules["control_msgs.action"]


MoveItNode = _import_callers().MoveItNode
ActionArm = sys.modules["grasp_execution.moveit.arm"].ActionArm
ActionFingers = sys.modules["grasp_execution.moveit.fingers"].ActionFingers


def serve(monkeypatch, controllers):
    """Puts the doubles in place: `controllers` has one for each action's name."""
    monkeypatch.setattr(
        "grasp_execution.moveit.controller.ActionClient", lambda _, __, name, **___: controllers[name]
    )


def node_on(seconds):
    """What the callers need of a node, with a clock that reads `seconds()`."""
    clock = SimpleNamespace(now=lambda: Time(seconds=seconds()))
    return SimpleNamespace(resolve_topic_name=str, concurrent=None, get_clock=lambda: clock)


def done(**fields):
    future = Future()
    future.set_result(SimpleNamespace(**fields))
    return future


class TrajectoryController:
    """joint_trajectory_controller, on a `Simulation`.

    Attributes:
        alive: A dead one answers nothing, ever.
        listed: Whether the graph has its action, as it does for some seconds after a death.
        active: An inactive one rejects goals.
        offset: How far from each goal the arm comes to rest, rad. It reports success all the same.
    """

    def __init__(self, simulation, joint_names):
        self.simulation = simulation
        self.joint_names = joint_names
        self.alive = self.listed = self.active = True
        self.offset = 0.0
        self.goals = []
        self._unanswered = []
        self._stop = threading.Event()
        self._thread = None

    def server_is_ready(self):
        return self.listed

    def die(self):
        self.alive = False
        self._stop.set()

    def revive(self):
        """As a driver that had only hung: it runs the goals that were sent meanwhile."""
        self.alive = self.listed = True
        for goal, answer in self._unanswered:
            answer.set_result(self.send_goal_async(goal).result())
        self._unanswered = []
        self.join()

    def join(self):
        if self._thread is not None:
            self._thread.join()

    def send_goal_async(self, goal):
        if not self.alive:
            self._unanswered.append((goal, answer := Future()))
            return answer
        if not self.active:
            return done(accepted=False)
        self.join()
        self.goals.append(goal)
        self._stop = stop = threading.Event()
        ending = Future()
        self._thread = threading.Thread(target=self._follow, args=(goal, stop, ending))
        self._thread.start()
        return done(accepted=True, get_result_async=lambda: ending, cancel_goal_async=stop.set)

    def _follow(self, goal, stop, ending):
        trajectory = trajectory_from_ros(goal.trajectory, self.joint_names)
        trajectory.positions[:] += np.outer(trajectory.times / trajectory.duration, self.offset)
        result = SimpleNamespace(SUCCESSFUL=SUCCESSFUL, error_code=SUCCESSFUL, error_string="")
        try:
            self.simulation.follow(trajectory, stop)
            status = GoalStatus.STATUS_CANCELED if stop.is_set() else GoalStatus.STATUS_SUCCEEDED
        except RobotError as error:
            status = GoalStatus.STATUS_ABORTED
            result.error_code = PATH_TOLERANCE_VIOLATED
            result.error_string = str(error)
        if self.alive:
            ending.set_result(SimpleNamespace(status=status, result=result))


class GripperController:
    """A gripper controller, and the joint states of its joint, which moves a step each time it is read.

    Attributes:
        stops: The lowest and the highest position that the joint can get to.
        tolerance: It reports success this far from the goal, and the joint moves on.
        outcome: How a goal that is out of reach ends: "stall", "fail" or "hang".
    """

    def __init__(self, position, step, tolerance):
        self.position = self.goal = position
        self.step = step
        self.tolerance = tolerance
        self.stops = (-np.inf, np.inf)
        self.outcome = "stall"
        self.cancelled = False
        self.readings = 0
        self.server_is_ready = lambda: True

    def silence(self, names):
        return ""

    def positions(self, names):
        self.readings += 1
        target = np.clip(self.goal, *self.stops)
        self.position += np.clip(target - self.position, -self.step, self.step)
        return [self.position]

    def send_goal_async(self, goal):
        self.goal = float(np.ravel(goal.command.position)[0])
        near_goal = np.clip(self.position, self.goal - self.tolerance, self.goal + self.tolerance)
        self.position = np.clip(near_goal, *self.stops)
        reached = self.position == near_goal
        status = GoalStatus.STATUS_SUCCEEDED if reached else GoalStatus.STATUS_ABORTED
        result = SimpleNamespace(stalled=not reached and self.outcome == "stall")
        ending = Future() if self.outcome == "hang" else done(status=status, result=result)
        return done(accepted=True, get_result_async=lambda: ending, cancel_goal_async=self._cancel)

    def _cancel(self):
        self.cancelled = True
