"""The base of every node: one thread spins, workers do the work, and no request ends the process."""

import gc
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

from grasp_common.ros import qos
from grasp_common.ros.diagnostics import OK, WARN, Diagnostics
from grasp_common.ros.parameter_checks import check_parameter_names, with_clean_files
from grasp_common.ros.parameters import Parameters, S
from grasp_common.ros.transport import large_messages
from grasp_common.runtime.machine import keep_freed_memory
from grasp_common.types.status import GrasplineError, InputError, Status

EXIT_FAILED = 1
EXIT_MISCONFIGURED = 2  # starting the node again would not help
MAX_MESSAGE_LENGTH = 2000  # characters; a message may quote a request, which can be any size
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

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
        """Does the slow set-up, such as compiling, on the main thread while another spins the node."""

    def run(self) -> None:
        """Does the main thread's work after `start`, until KeyboardInterrupt."""
        while self.context.ok():
            time.sleep(1.0)

    def close(self) -> None:
        """Runs on the way out, while the node can still publish."""

    def declare(self, defaults: S, live: bool = True, prefix: str = "") -> Parameters[S]:
        """Declares a ROS parameter for each setting.

        Args:
            defaults: The settings, with the values that hold where the launch gives none.
            live: Whether they may be changed while the node runs.
            prefix: What comes before each setting's name in its parameter's, such as "pick.".
        """
        return Parameters(self, defaults, live, prefix)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Calls `callback` every so many `seconds` of the wall clock, whatever `use_sim_time` says."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def connect(self, kind: Any, name: str) -> Client:
        """Returns a client of the service `name`, whose type is `kind`."""
        return self.create_client(kind, name, qos_profile=qos.CALLS, callback_group=self.concurrent)

    def serve(self, kind: Any, name: str, handler: Handler, workers: int = 1) -> None:
        """Offers a service, whose requests are handled off the spinning thread.

        Args:
            kind: The service's type.
            name: The service's name.
            handler: Answers a request. What it raises becomes the response's status and message.
            workers: How many requests are handled at once. Any more wait.
        """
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
        """Starts `work(*arguments)` in `pool`, and returns a future to await. `work` must not raise."""
        executor = self.executor
        future = Future(executor=executor)

        def finish() -> None:
            future.set_result(work(*arguments))
            executor.wake()

        pool.submit(finish)
        return future

    def failure(self, response: Any, error: Exception) -> Any:
        """Returns `response` with `error` in its `message` and, if it has one, its `status`."""
        explained = self.explained(error)
        response.message = str(explained)[:MAX_MESSAGE_LENGTH]
        if hasattr(response, "status"):
            response.status = int(explained.status)
        return response

    def explained(self, error: Exception) -> GrasplineError:
        """Returns `error` as a caller should hear it. An unforeseen one is logged with its traceback."""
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
    """Runs a node as the whole of this process, until a signal or an error ends it.

    Args:
        make: Creates the node, once ROS is initialised.
        takes_clouds: Whether programs other than ours send clouds to this node.
    """
    keep_freed_memory()
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt)
    has_spun = False
    exit_code = 0
    try:
        node = _create_node(make, takes_clouds)
        with _spinning(node):
            has_spun = True
            node.start()
            gc.collect()
            gc.freeze()  # a later search for garbage would stall a request, going through all that is loaded
            node.diagnostics.report("state", OK, "Ready.")
            node.get_logger().info("Ready.")
            node.run()
    except KeyboardInterrupt:
        pass
    except GrasplineError as error:
        print(f"Error: {error}", file=sys.stderr)
        exit_code = EXIT_MISCONFIGURED if error.status == Status.BAD_INPUT else EXIT_FAILED
    except ModuleNotFoundError:
        raise  # The caller knows what to install.
    except Exception:
        traceback.print_exc()
        exit_code = EXIT_FAILED
    if not has_spun:
        sys.exit(exit_code)
    sys.stdout.flush()
    os._exit(exit_code)  # A worker may be deep in a compiled loop, and Python would wait for it.


def _create_node(make: Callable[[], GraphNode], takes_clouds: bool) -> GraphNode:
    """Initialises ROS from the command line, and creates the node."""
    with tempfile.TemporaryDirectory(prefix="graspline-") as scratch, large_messages(takes_clouds):
        arguments, files = with_clean_files(sys.argv, Path(scratch))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS refused the node's arguments or environment: {error}") from None
        try:
            node = make()
        except NameValidationException as error:
            raise InputError(str(error)) from None
    check_parameter_names(node, files)
    return node


@contextmanager
def _spinning(node: GraphNode) -> Iterator[None]:
    """Spins the node in another thread inside the block, and shuts it down afterwards."""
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
    """Raises KeyboardInterrupt once. Later signals are ignored, and cannot cut the shutdown short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
