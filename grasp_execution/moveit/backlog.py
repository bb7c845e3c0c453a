"""Lets a node answer what has queued up while MoveIt planned.

moveit_py's `plan` keeps Python's lock, so no callback runs meanwhile. Without this wait, the thread that
planned would set the arm off before the node had read a cancel that was sent seconds earlier.
"""

from threading import Event

from rclpy.node import Node

from grasp_common.types.commands import RobotError

# The executor runs all that is ready in rounds. Once it has begun a second round, it has finished one
# that began after the plan.
ROUNDS = 2
ROUND_TIMEOUT = 10.0  # s


class Backlog:
    """The callbacks that are waiting for `node`, which another thread spins."""

    def __init__(self, node: Node) -> None:
        self._round_reached = Event()
        self._guard = node.create_guard_condition(self._round_reached.set)

    def work_off(self) -> None:
        """Returns once the node has taken in the cancels and the parameter changes sent before now."""
        for _ in range(ROUNDS):
            self._round_reached.clear()
            self._guard.trigger()
            if not self._round_reached.wait(ROUND_TIMEOUT):
                raise RobotError("The node has stopped taking messages in, so it could not hear a cancel.")
