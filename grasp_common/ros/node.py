"""The base of every node: one thread spins, workers do the work, and no request ends the process."""

import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.client import Client
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from grasp_common.io.parameter_files import matches, read_parameters, write_parameters
from grasp_common.ros import qos
from grasp_common.ros.diagnostics import OK, WARN, Diagnostics
from grasp_common.ros.parameters import Parameters, S
from grasp_common.ros.transport import large_messages
from grasp_common.runtime.machine import keep_freed_memory
from grasp_common.types.status import GrasplineError, InputError, Status, unknown_name

EXIT_MISCONFIGURED = 2  # starting the node again would not help
LONGEST_MESSAGE = 2000  # characters; a message may quote a request, which can be any size

# Takes the request and the monotonic time of its arrival, and returns the response.
Handler = Callable[[Any, float], Any]


class GraphNode(Node):
    """A subclass declares its parameters and topics in `__init__`, and offers its services in `start`."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.diagnostics = Diagnostics(self)
        self.diagnostics.report("state", WARN, "Starting.", log=False)
        self.concurrent = ReentrantCallbackGroup()

    def start(self) -> None:
        """Slow set-up, such as compiling. It runs on the main thread while another spins the node."""

    def run(self) -> None:
        """The main thread's work from then on, until KeyboardInterrupt."""
        while self.context.ok():
            time.sleep(1.0)

    def close(self) -> None:
        """Runs on the way out, while the node can still publish."""

    def declare(self, defaults: S, live: bool = True, prefix: str = "") -> Parameters[S]:
        """One parameter for each setting. Those that are not `live` are read-only."""
        return Parameters(self, defaults, live, prefix)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the wall clock, whatever `use_sim_time` says."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def connect(self, kind: Any, name: str) -> Client:
        return self.create_client(kind, name, qos_profile=qos.CALLS, callback_group=self.concurrent)

    def serve(self, kind: Any, name: str, handler: Handler, workers: int = 1) -> None:
        """Offers a service. What `handler` raises becomes the response's status and message."""
        pool = ThreadPoolExecutor(workers)

        def answer(request: Any, arrival: float) -> Any:
            try:
                return handler(request, arrival)
            except Exception as error:
                return self.failure(kind.Response(), error)

        async def callback(request: Any, _: Any) -> Any:
            return await self.in_thread(pool, answer, request, time.monotonic())

        self.create_service(kind, name, callback, qos_profile=qos.SERVICES, callback_group=self.concurrent)

    def in_thread(self, pool: ThreadPoolExecutor, work: Callable[..., Any], *arguments: Any) -> Future:
        """Something for a callback to await. `work` must not raise."""
        executor = self.executor
        future = Future(executor=executor)

        def finish() -> None:
            future.set_result(work(*arguments))
            executor.wake()

        pool.submit(finish)
        return future

    def failure(self, response: Any, error: Exception) -> Any:
        """`response` with `error` in its `message` and, if it has one, its `status`."""
        explained = self.explained(error)
        response.message = str(explained)[:LONGEST_MESSAGE]
        if hasattr(response, "status"):
            response.status = int(explained.status)
        return response

    def explained(self, error: Exception) -> GrasplineError:
        """`error` as a caller should hear it. One that nobody foresaw is logged with its traceback."""
        if isinstance(error, GrasplineError):
            return error
        if isinstance(error, ModuleNotFoundError):
            message = f"{self.get_name()} needs '{error.name}'. `graspline doctor` says how to install it."
            return GrasplineError(message, Status.UNAVAILABLE)
        self.get_logger().error("".join(traceback.format_exception(error)))
        return GrasplineError(f"{self.get_name()} failed: {type(error).__name__}: {error}")


def spin(executor: SingleThreadedExecutor, node: Node) -> None:
    """Spins until the context shuts down. A callback that raises is logged, and the rest go on."""
    while node.context.ok():
        try:
            executor.spin()
            return
        except ExternalShutdownException:
            return
        except Exception:
            if node.context.ok():
                node.get_logger().error(traceback.format_exc())


def run_node(make: Callable[[], GraphNode], takes_clouds: bool = False) -> NoReturn:
    """The main function of a node's process. `takes_clouds` is for one that others send clouds to."""
    keep_freed_memory()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    spinning, code = False, 0
    try:
        node = _made(make, takes_clouds)
        with _spun(node):
            spinning = True
            node.start()
            node.diagnostics.report("state", OK, "Ready.")
            node.get_logger().info("Ready.")
            node.run()
    except KeyboardInterrupt:
        pass
    except GrasplineError as error:
        print(f"Error: {error}", file=sys.stderr)
        code = EXIT_MISCONFIGURED if error.status == Status.BAD_INPUT else 1
    except ModuleNotFoundError:
        raise  # the caller knows what to install
    except Exception:
        traceback.print_exc()
        code = 1
    if not spinning:
        sys.exit(code)
    sys.stdout.flush()
    os._exit(code)  # a worker may be deep in a compiled loop, and Python would wait for it


def _made(make: Callable[[], GraphNode], takes_clouds: bool) -> GraphNode:
    with tempfile.TemporaryDirectory(prefix="graspline-") as scratch, large_messages(takes_clouds):
        arguments, files = _with_clean_files(list(sys.argv), Path(scratch))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS refused the node's arguments or environment: {error}") from None
        try:
            node = make()
        except NameValidationException as error:
            raise InputError(str(error)) from None
    _check_names(node, files)
    return node


@contextmanager
def _spun(node: GraphNode) -> Iterator[None]:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    spinner = threading.Thread(target=spin, args=(executor, node), daemon=True)
    spinner.start()
    try:
        yield
    finally:
        with suppress(Exception):
            node.close()
            rclpy.try_shutdown()
            spinner.join(1.0)
            executor.shutdown(0)
            node.destroy_node()


def _interrupt(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _with_clean_files(arguments: list[str], scratch: Path) -> tuple[list[str], dict[Path, Any]]:
    """Swaps each parameter file for a copy that ROS's parser accepts, however the file was saved."""
    files = {}
    for index in (index + 1 for index, word in enumerate(arguments[:-1]) if word == "--params-file"):
        path = Path(arguments[index])
        if path.is_file() and b"!!python/" in path.read_bytes():
            continue  # `ros2 launch` wrote it
        files[path] = read_parameters(path)
        arguments[index] = str(scratch / f"{index}.yaml")
        write_parameters(Path(arguments[index]), files[path])
    return arguments, files


def _check_names(node: GraphNode, files: dict[Path, Any]) -> None:
    """ROS ignores a misspelt parameter. Here it is an error, in a section that names the node."""
    declared = node.get_parameters_by_prefix("")
    for path, sections in files.items():
        for pattern, values in sections.items():
            if pattern.endswith("*") or not matches(pattern, node.get_fully_qualified_name()):
                continue
            for name in values:
                if name not in declared and not name.startswith("qos_overrides."):
                    raise InputError(f"{path}: {unknown_name('parameter', name, declared)}")
