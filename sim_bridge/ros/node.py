"""The simulator's node.

Publishes /clock, /tf, /tf_static, joint_states, controller_state, robot_description, camera/points and
camera/camera_info. Subscribes to joint_trajectory and gripper_command.
Serves sim/reset, sim/objects, sim/capture and sim/save_animation, and where control_msgs is installed the
actions of `sim_bridge.ros.controllers`.
"""

import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from graspline_msgs import msg
from graspline_msgs.srv import GetObjects, ResetScene
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from grasp_common.iiwa import JOINT_NAMES
from grasp_common.ros import qos
from grasp_common.ros.calls import Unavailable
from grasp_common.ros.commands import gripper_command_from_ros, trajectory_from_ros
from grasp_common.ros.node import GraphNode, run_node
from grasp_common.ros.plans import checked_name
from grasp_common.runtime.compiling import turn_to_compile
from grasp_common.types.settings import Settings, setting
from grasp_common.types.status import InputError, Status
from sim_bridge.animation import Recorder
from sim_bridge.ros.publishers import CellPublishers
from sim_bridge.settings import DEFAULT_OBJECTS, SimSettings
from sim_bridge.simulation import Simulation
from sim_bridge.world.objects import object_names, ycb_object
from sim_bridge.world.physics import RATE

T = TypeVar("T")
BATCH_STEPS = RATE // 20  # between looks at the commands
STATE_PERIOD = 0.04  # s on the wall clock, the least between states; in real time each batch has one
JOB_TIMEOUT = 600.0  # s; a reset may have to decompose meshes


@dataclass(frozen=True)
class PaceSettings(Settings):
    speed: float = setting(1.0, "Simulated seconds a second while the robot moves. 0: no limit.", 0.0, 1000.0)
    camera_rate: float = setting(1.0, "Clouds a second, besides those of sim/capture.", 0.0, 20.0)


@dataclass(frozen=True)
class RecordingSettings(Settings):
    animation: str = setting("", "Records the run, for sim/save_animation to write to this GIF file.")


class SimNode(GraphNode):
    """PyBullet runs on the main thread. Other threads reach `simulation` through `submit`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("sim", **options)
        scene = self.declare(SimSettings(), live=False).value
        self._scene = replace(scene, objects=scene.objects or DEFAULT_OBJECTS[scene.scene])
        self._pace = self.declare(PaceSettings())
        self._animation = self.declare(RecordingSettings(), live=False).value.animation
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._state = msg.ControllerState()

    def start(self) -> None:
        """Builds the cell, compiles its camera, and only then offers the topics and services."""
        self.simulation = Simulation.from_settings(self._scene)
        self._cell = CellPublishers(self, self.simulation)
        with turn_to_compile():
            self.simulation.capture()
        self._recorder = Recorder(self.simulation) if self._animation else None
        self._state_publisher = self.create_publisher(msg.ControllerState, "controller_state", qos.NEWEST)
        self._subscribe_in_turn(JointTrajectory, "joint_trajectory", self._follow)
        self._subscribe_in_turn(msg.GripperCommand, "gripper_command", self._grip)
        self._serve_in_turn(ResetScene, "sim/reset", self._reset)
        self._serve_in_turn(GetObjects, "sim/objects", self._objects)
        self._serve_in_turn(Trigger, "sim/capture", self._capture)
        self._serve_in_turn(Trigger, "sim/save_animation", self._save_animation)
        if find_spec("control_msgs"):
            from sim_bridge.ros.controllers import Controllers

            self._actions = Controllers(self, self.simulation, self.submit)

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Runs `job` between two steps."""
        future: Future[T] = Future()
        self._jobs.put((job, future))
        return future

    def run(self) -> None:
        """Steps the world and publishes it until ROS shuts down. A robot at rest runs in real time."""
        batch_due = last_state = last_cloud = time.monotonic()
        while self.context.ok():
            self._work_until(batch_due)
            pace = self._pace.value
            was_moving = self._is_moving()
            self.simulation.world.step(BATCH_STEPS)
            now = time.monotonic()
            moving = self._is_moving()
            if (was_moving and not moving) or now - last_state >= STATE_PERIOD:
                self._publish_state()
                last_state = now
            if (now - last_cloud) * pace.camera_rate >= 1:
                self._cell.publish_frame()
                last_cloud = now
            speed = pace.speed if moving else 1.0
            batch_time = BATCH_STEPS / RATE / speed if speed else 0.0
            batch_due = max(min(batch_due, now) + batch_time, now)

    def _work_until(self, due: float) -> None:
        """Does the jobs that come until the monotonic time `due`, or until one sets the robot moving."""
        was_moving = self._is_moving()
        with suppress(queue.Empty):
            while self._is_moving() == was_moving:
                job, future = self._jobs.get(timeout=max(due - time.monotonic(), 0))
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(job())
                    except Exception as error:
                        future.set_exception(error)

    def _subscribe_in_turn(self, kind: Any, topic: str, obey: Callable[[Any], None]) -> None:
        """Subscribes to commands, each of which `obey` gets between two steps."""

        def enqueue(message: Any) -> None:
            self.submit(lambda: obey(message))

        self.create_subscription(kind, topic, enqueue, qos.COMMANDS)

    def _serve_in_turn(self, kind: Any, name: str, answer: Callable[[Any], Any]) -> None:
        """Offers a service, each of whose requests `answer` gets between two steps."""
        self.serve(kind, name, lambda request, _: self.submit(lambda: answer(request)).result(JOB_TIMEOUT))

    def _is_moving(self) -> bool:
        return self.simulation.arm.busy or self.simulation.hand.busy

    def _publish_state(self) -> None:
        self._cell.publish_state()
        arm = self.simulation.arm
        hand = self.simulation.hand
        fingers = hand.state()
        state = self._state
        state.header.stamp = self._cell.stamp()
        state.arm_moving = arm.busy
        state.arm_error = state.arm_error or arm.fault
        state.gripper_moving = hand.busy
        state.width = float(fingers.width)
        state.holding = bool(fingers.holding)
        self._state_publisher.publish(state)

    def _follow(self, message: JointTrajectory) -> None:
        """A trajectory with no points, and one that is refused, halt the robot."""
        arm = self.simulation.arm
        arm.fault = ""
        self._state.trajectories += 1
        self._state.arm_error = ""
        try:
            if message.points:
                arm.start(trajectory_from_ros(message, JOINT_NAMES))
                return
        except Exception as error:
            self._state.arm_error = self._refusal("trajectory", error)
        arm.halt()
        self.simulation.hand.halt()

    def _grip(self, message: msg.GripperCommand) -> None:
        self._state.gripper_commands += 1
        self._state.gripper_error = ""
        try:
            self.simulation.hand.start(gripper_command_from_ros(message))
        except Exception as error:
            self._state.gripper_error = self._refusal("gripper command", error)

    def _refusal(self, what: str, error: Exception) -> str:
        """Logs why a command was refused, and returns the same words."""
        message = f"Refused a {what}: {self.explained(error)}"
        self.get_logger().warning(message)
        return message

    def _reset(self, request: ResetScene.Request) -> ResetScene.Response:
        if self._is_moving():
            raise Unavailable("The robot is moving. Cancel its goal first.")
        changes: dict[str, Any] = {"seed": request.seed, "count": request.count or self._scene.count}
        if request.objects:
            chosen = self._objects_named(request.objects)
            changes |= {"objects": ",".join(chosen), "count": request.count}
            self._scene.updated({"count": len(chosen)})  # checks that they are not too many
        self.simulation.reset(self._scene.updated(changes))
        self._publish_state()  # before the reply, or the caller's next goal would start from the old posture
        names = [model.name for model in self.simulation.world.objects.values()]
        return ResetScene.Response(
            status=int(Status.OK), message=f"Objects laid: {len(names)}.", objects=names
        )

    def _objects_named(self, names: list[str]) -> list[str]:
        """A request may name the meshes that the node was started with, and YCB objects, but no path."""
        own_meshes = {Path(name).stem: name for name in object_names(self._scene.objects)}
        checked = [checked_name(name, "model of an object") for name in names]
        return [own_meshes.get(name) or ycb_object(name).name for name in checked]

    def _objects(self, _: GetObjects.Request) -> GetObjects.Response:
        world = self.simulation.world
        places = {"on_table": world.on_table(), "in_bin": world.in_bin()}
        places["elsewhere"] = sorted(set(world.objects).difference(*places.values()))
        names = {place: [world.objects[body].name for body in bodies] for place, bodies in places.items()}
        return GetObjects.Response(status=int(Status.OK), **names)

    def _capture(self, _: Trigger.Request) -> Trigger.Response:
        self._cell.publish_frame()
        return Trigger.Response(success=True)

    def _save_animation(self, _: Trigger.Request) -> Trigger.Response:
        if self._recorder is None:
            raise InputError("Nothing is being recorded. Launch with animation:=FILE.gif.")
        self._recorder.save(Path(self._animation))
        return Trigger.Response(success=True, message=self._animation)


def main() -> NoReturn:
    run_node(SimNode)
