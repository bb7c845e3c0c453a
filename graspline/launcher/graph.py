"""Runs the nodes of a launch file as processes, starts them again when they end, and leaves none behind.

ROS's own `launch` package does this too, but an install from pip does not have it.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO

from typing_extensions import Self

from grasp_common.types.status import GrasplineError
from graspline.launcher.command_line import node_command, unused_section_warnings
from graspline.launcher.description import NodeSpec
from graspline.launcher.supervised_node import SupervisedNode

SUPERVISION_PERIOD = 0.1  # s between looks at the nodes
SHUTDOWN_GRACE = 4.0  # s that the nodes have to end after each signal


class Graph:
    """A context manager inside which the nodes run.

    Args:
        nodes: The nodes to run.
        environment: Their environment variables. None gives them this process's.
        log: The file that takes their output. None leaves it on this process's.
    """

    def __init__(
        self,
        nodes: Sequence[NodeSpec],
        environment: Mapping[str, str] | None = None,
        log: IO[str] | None = None,
    ) -> None:
        for module in ("rclpy", "graspline_msgs.srv"):
            import_module(module)  # A missing ROS is then reported once, not by every node.
        self.error: GrasplineError | None = None  # why the graph has stopped by itself
        self._log = log
        self._scratch = tempfile.TemporaryDirectory(prefix="graspline-")
        shared_environment = os.environ if environment is None else environment
        self._nodes = [
            SupervisedNode(
                spec,
                command=node_command(spec, Path(self._scratch.name, str(index))),
                environment={**shared_environment, **spec.environment},
                log=log,
                announce=self._announce,
            )
            for index, spec in enumerate(nodes)
        ]
        for warning in unused_section_warnings(nodes):
            self._announce(warning)
        self._stopping = threading.Event()
        # Linux ends a tethered node with the thread that started it, so this one thread starts them all.
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)

    def __enter__(self) -> Self:
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        while self._supervisor.is_alive():
            with suppress(KeyboardInterrupt):  # A second Ctrl-C must not abandon the nodes.
                self._supervisor.join()
        self._scratch.cleanup()

    @property
    def pids(self) -> dict[str, int]:
        """The process id of each node that is running, by the node's name."""
        return {node.spec.name: process.pid for node in self._nodes if (process := node.process) is not None}

    @property
    def given_up(self) -> list[str]:
        """The names of the nodes that have ended for good, or that keep ending."""
        return [node.spec.name for node in self._nodes if node.has_ended_for_good or node.keeps_crashing]

    def check(self) -> None:
        """Raises the error that has stopped the graph, if one has."""
        if self.error is not None:
            raise self.error

    def wait(self) -> None:
        """Blocks until the graph stops by itself, and raises the reason."""
        while not self._stopping.wait(1.0):
            pass
        self.check()

    def _supervise(self) -> None:
        try:
            while not self._stopping.is_set():
                for node in self._nodes:
                    node.supervise(time.monotonic())
                if all(node.has_ended_for_good for node in self._nodes):
                    raise GrasplineError("Every node has ended.")
                self._stopping.wait(SUPERVISION_PERIOD)
        except GrasplineError as error:
            self.error = error
        finally:
            self._stopping.set()
            self._shut_down()

    def _shut_down(self) -> None:
        processes = [node.process for node in self._nodes if node.process is not None]
        _signal_and_wait(processes, signal.SIGINT)
        _signal_and_wait(processes, signal.SIGKILL)
        for node in self._nodes:
            node.release_process()

    def _announce(self, message: str) -> None:
        with suppress(OSError):
            print(f"[launch] {message}", file=self._log or sys.stderr, flush=True)


def interrupt_on_termination() -> None:
    """Makes `kill` and a closed terminal act as Ctrl-C, and restores Ctrl-C where a shell's `&` hid it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    if not under_nohup:
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def _signal_and_wait(processes: Sequence[subprocess.Popen[bytes]], number: signal.Signals) -> None:
    """Signals the group of each process that still runs, and gives them all SHUTDOWN_GRACE to end."""
    for process in processes:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, number)
                os.killpg(process.pid, signal.SIGCONT)  # A frozen process must wake to take the signal.
    deadline = time.monotonic() + SHUTDOWN_GRACE
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
