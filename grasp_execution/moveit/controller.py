"""Calls a controller's action, with a deadline on every wait."""

from typing import Any

from rclpy.action import ActionClient
from rclpy.task import Future

from grasp_common.ros.calls import wait_for
from grasp_common.ros.node import GraphNode
from grasp_common.types.commands import RobotError

ANSWER_TIMEOUT = 3.0  # s that a controller has to accept a goal, or to end one that is cancelled


class RunningGoal:
    """A goal that a controller has accepted."""

    def __init__(self, handle: Any) -> None:
        self._handle = handle
        self._ending = handle.get_result_async()

    def ending(self, timeout: float) -> Any:
        """Returns the goal's `status` and `result`, or None if it has not ended in `timeout` seconds."""
        return self._ending.result() if wait_for(self._ending, timeout) else None

    def cancel(self) -> None:
        """Asks the controller to stop, and does not wait."""
        if not self._ending.done():
            self._handle.cancel_goal_async()


class Controller:
    """The action `name`, whose type is `kind` of control_msgs."""

    def __init__(self, node: GraphNode, kind: Any, name: str) -> None:
        self.name = node.resolve_topic_name(name)
        self.label = f"{self.name} (control_msgs/{kind.__name__})"
        self._client = ActionClient(node, kind, name, callback_group=node.concurrent)

    def absence(self) -> str:
        """Returns what is wrong if nobody serves the action, else ""."""
        return "" if self.is_connected() else f"Nobody serves {self.label}."

    def is_connected(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, goal: Any) -> RunningGoal:
        """Starts `goal`, or raises `RobotError`."""
        if absence := self.absence():
            raise RobotError(absence)
        answer = self._client.send_goal_async(goal)
        if not wait_for(answer, ANSWER_TIMEOUT):
            answer.add_done_callback(_cancel_if_accepted)
            raise RobotError(f"{self.name} has not answered a goal in {ANSWER_TIMEOUT:g} s.")
        if not answer.result().accepted:
            raise RobotError(f"{self.name} has not accepted a goal. Is its controller active?")
        return RunningGoal(answer.result())


def _cancel_if_accepted(answer: Future) -> None:
    """A controller that wakes up must not run a goal that nobody watches any more."""
    if answer.result().accepted:
        answer.result().cancel_goal_async()
