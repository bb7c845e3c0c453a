"""ros2_control's actions on the simulated robot, so that MoveIt can drive it as it drives a real one.

Serves joint_trajectory_controller/follow_joint_trajectory and gripper_controller/gripper_cmd.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from control_msgs.action import FollowJointTrajectory, GripperCommand
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle

from grasp_common.iiwa import JOINT_NAMES
from grasp_common.ros.commands import trajectory_from_ros
from grasp_common.ros.node import GraphNode
from grasp_common.types import commands
from sim_bridge.robot.arm import Arm
from sim_bridge.robot.hand import Hand
from sim_bridge.simulation import Simulation

T = TypeVar("T")
POLL_PERIOD = 0.05  # s between feedbacks, and between looks at whether to cancel
JOB_TIMEOUT = 600.0  # s; a reset may be ahead in the queue
GOAL_TOLERANCE = 0.01  # rad, for a joint whose goal gives none
FINGER_TOLERANCE = 0.001  # m between a finger and its goal
WORKERS = 4  # threads: a goal each for the arm and the hand, and the two that they take over from
ErrorCodes = FollowJointTrajectory.Result


class Controllers:
    """A new goal takes over from the last, which is aborted. Points are joined by straight lines."""

    def __init__(
        self, node: GraphNode, simulation: Simulation, submit: Callable[[Callable[[], Any]], Future[Any]]
    ) -> None:
        """`submit` runs a job between two steps of `simulation`, on the thread that steps it."""
        self._node = node
        self._simulation = simulation
        self._submit = submit
        self._pool = ThreadPoolExecutor(WORKERS)
        self._owners: dict[Arm | Hand, ServerGoalHandle] = {}  # the goal that each follows
        self._servers = [
            self._serve(
                FollowJointTrajectory, "joint_trajectory_controller/follow_joint_trajectory", self._follow
            )
        ]
        if simulation.gripper.linkage is None:
            self._servers.append(self._serve(GripperCommand, "gripper_controller/gripper_cmd", self._grip))
        node.executor.wake()

    def _serve(self, kind: Any, name: str, task: Callable[[ServerGoalHandle, Any], bool]) -> ActionServer:
        """Offers an action. `task` fills a goal's result in, and returns whether the goal has succeeded."""

        def guarded(handle: ServerGoalHandle, result: Any) -> bool:
            try:
                return task(handle, result)
            except Exception as error:
                message = f"Refused a goal: {self._node.explained(error)}"
                self._node.get_logger().warning(message)
                if kind is FollowJointTrajectory:
                    result.error_code = result.error_code or ErrorCodes.INVALID_GOAL
                    result.error_string = message
                return False

        async def execute(handle: ServerGoalHandle) -> Any:
            result = kind.Result()
            succeeded = await self._node.in_thread(self._pool, guarded, handle, result)
            if handle.is_cancel_requested:
                handle.canceled()
            elif succeeded:
                handle.succeed()
            else:
                handle.abort()
            return result

        return ActionServer(
            self._node,
            kind,
            name,
            execute,
            callback_group=self._node.concurrent,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _follow(self, handle: ServerGoalHandle, result: Any) -> bool:
        """Runs a trajectory goal to its end, and judges it by the goal's tolerances."""
        arm = self._simulation.arm
        goal = handle.request
        if sorted(goal.trajectory.joint_names) != sorted(JOINT_NAMES):
            result.error_code = ErrorCodes.INVALID_JOINTS
        trajectory = trajectory_from_ros(goal.trajectory, JOINT_NAMES)

        def feedback() -> Any:
            message = FollowJointTrajectory.Feedback(joint_names=list(JOINT_NAMES))
            message.actual.positions = arm.positions().tolist()
            return message

        if not self._run(handle, arm, lambda: arm.start(trajectory), feedback):
            result.error_code = ErrorCodes.INVALID_GOAL
            result.error_string = "A newer goal has taken over."
            return False
        fault, positions = self._in_turn(lambda: (arm.fault, arm.positions()))
        given = {limit.name: limit.position for limit in goal.goal_tolerance if limit.position}
        allowed = np.array([given.get(name, GOAL_TOLERANCE) for name in JOINT_NAMES])
        errors = np.abs(positions - trajectory.positions[-1])
        missed = (errors > allowed) & (allowed > 0)  # a negative tolerance means that there is none
        if fault:
            result.error_code = ErrorCodes.PATH_TOLERANCE_VIOLATED
            result.error_string = fault
        elif missed.any() and not handle.is_cancel_requested:
            result.error_code = ErrorCodes.GOAL_TOLERANCE_VIOLATED
            result.error_string = f"The arm has stopped {errors.max():.3f} rad from the goal."
        return bool(result.error_code == ErrorCodes.SUCCESSFUL)

    def _grip(self, handle: ServerGoalHandle, result: Any) -> bool:
        """`position` is one finger's, half the gap, as MoveIt sends it. A stall is a success."""
        hand = self._simulation.hand
        asked = handle.request.command
        force = asked.max_effort if asked.max_effort > 0 else hand.gripper.force
        command = commands.GripperCommand(2 * asked.position, force)

        def with_state(message: Any) -> Any:
            """Fills in a feedback or a result, which have the same fields."""
            message.position = hand.width() / 2
            message.reached_goal = abs(message.position - asked.position) < FINGER_TOLERANCE
            message.stalled = not (hand.busy or message.reached_goal or handle.is_cancel_requested)
            message.effort = float(min(force, hand.gripper.force)) if message.stalled else 0.0
            return message

        still_owner = self._run(
            handle, hand, lambda: hand.start(command), lambda: with_state(GripperCommand.Feedback())
        )
        if still_owner:
            self._in_turn(lambda: with_state(result))
        return still_owner

    def _run(
        self,
        handle: ServerGoalHandle,
        part: Arm | Hand,
        start: Callable[[], None],
        feedback: Callable[[], Any],
    ) -> bool:
        """Starts the arm or the hand, and waits until it is at rest. False if another goal takes it first."""
        halted = False

        def begin() -> None:
            start()
            self._owners[part] = handle

        def still_going() -> bool:
            nonlocal halted
            if self._owners[part] is not handle or not part.busy:
                return False
            if handle.is_cancel_requested and not halted:
                part.halt()
                halted = True
            handle.publish_feedback(feedback())
            return True

        self._in_turn(begin)
        while self._in_turn(still_going):
            time.sleep(POLL_PERIOD)
        return self._owners[part] is handle

    def _in_turn(self, job: Callable[[], T]) -> T:
        """Runs `job` between two steps of the simulation, and waits for its result."""
        result: T = self._submit(job).result(JOB_TIMEOUT)
        return result
