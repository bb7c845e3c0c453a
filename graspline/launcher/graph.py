"""Runs the nodes of a launch file as processes, starts them again when they end, and leaves none behind."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import IO, Self

from grasp_common.io.parameter_files import matches, read_parameters, write_parameters
from grasp_common.types.status import GrasplineError, InputError, unknown_name
from graspline.launcher.description import NodeSpec, find_in_prefixes
from graspline.launcher.nodes import EXIT_MISCONFIGURED, EXIT_NOT_INSTALLED
from graspline.launcher.processes import free_segments, is_stopped, segments_of
from graspline.launcher.tether import EXIT_CANNOT_START, tethered

POLL = 0.1  # s
INSPECTION = 0.5  # s between looks at a young node's shared memory
FROZEN = 5.0  # s that a node may stay stopped (SIGSTOP) before it is replaced
STEADY = 30.0  # s of life, after which a node's earlier crashes are forgotten
FREE_RESTARTS = 3  # in quick succession; each further one waits twice as long
LONGEST_DELAY = 30.0  # s
SHUTDOWN = ((signal.SIGINT, 4.0), (signal.SIGKILL, 4.0))  # each signal, and the seconds that it is given


@dataclass
class _Child:
    spec: NodeSpec
    command: list[str]
    process: subprocess.Popen[bytes] | None = None
    due: float | None = 0.0  # when to start it; None for never
    started: float = 0.0
    stopped_since: float | None = None
    crashes: int = 0
    is_over: bool = False
    inspected: float = 0.0
    segments: frozenset[str] = frozenset()  # its shared memory, which outlives a node that is killed

    def forget_process(self) -> None:
        free_segments(self.segments)
        self.process, self.stopped_since, self.segments = None, None, frozenset()


class Graph:
    """A context manager: the nodes run inside it. Their output goes to `log`, or else to ours."""

    def __init__(
        self,
        nodes: Sequence[NodeSpec],
        environment: Mapping[str, str] | None = None,
        log: IO[str] | None = None,
    ) -> None:
        for module in ("rclpy", "graspline_msgs.srv"):
            import_module(module)  # so that a missing ROS is said once, not by every node
        self._environment, self._log = dict(os.environ if environment is None else environment), log
        self._scratch = tempfile.TemporaryDirectory(prefix="graspline-")
        folder = Path(self._scratch.name)
        self._children = [
            _Child(spec, _command(spec, folder / f"{index}.yaml")) for index, spec in enumerate(nodes)
        ]
        self._warn_of_unused_sections(nodes)
        self._stopping = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self.error: GrasplineError | None = None  # why the graph has stopped by itself

    def __enter__(self) -> Self:
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        while self._supervisor.is_alive():
            with suppress(KeyboardInterrupt):  # a second Ctrl-C must not abandon the nodes
                self._supervisor.join()
        self._scratch.cleanup()

    @property
    def pids(self) -> dict[str, int]:
        """The process of each node that is running."""
        running = [(child.spec.name, child.process) for child in self._children]
        return {name: process.pid for name, process in running if process is not None}

    @property
    def given_up(self) -> list[str]:
        """The nodes that have ended for good, or that keep ending."""
        return [child.spec.name for child in self._children if child.is_over or child.crashes > FREE_RESTARTS]

    def check(self) -> None:
        """Raises what has stopped the graph, if something has."""
        if self.error is not None:
            raise self.error

    def wait(self) -> None:
        """Until every node has ended for good."""
        while not self._stopping.wait(1.0):
            pass
        self.check()

    def _supervise(self) -> None:
        try:
            while not self._stopping.is_set():
                for child in self._children:
                    self._tend(child, time.monotonic())
                if all(child.is_over for child in self._children):
                    raise GrasplineError("Every node has ended.")
                self._stopping.wait(POLL)
        except GrasplineError as error:
            self.error = error
        finally:
            self._stopping.set()
            self._shut_down()

    def _tend(self, child: _Child, now: float) -> None:
        if child.process is None:
            if child.due is not None and now >= child.due:
                child.process, child.started, child.due = self._spawn(child), now, None
        elif (code := child.process.poll()) is not None:
            child.forget_process()
            self._ended(child, code, now)
        elif not is_stopped(child.process.pid):
            child.stopped_since = None
            if now - child.inspected > INSPECTION and (not child.segments or now - child.started < STEADY):
                child.segments, child.inspected = child.segments | segments_of(child.process.pid), now
        elif child.stopped_since is None:
            child.stopped_since = now
        elif child.spec.respawn and now - child.stopped_since > FROZEN:
            child.process.kill()

    def _ended(self, child: _Child, code: int, now: float) -> None:
        name, ours = child.spec.name, child.spec.package == "graspline"
        if code == EXIT_CANNOT_START:
            raise GrasplineError(f"Cannot start {name}: {child.command[0]} cannot be executed.")
        if ours and code == EXIT_MISCONFIGURED:
            raise InputError(f"The node {name} refused its parameters.")
        how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        if not child.spec.respawn or (ours and code == EXIT_NOT_INSTALLED):
            self._say(f"{name} {how}.")
            child.is_over = True
            return
        child.crashes = child.crashes + 1 if now - child.started < STEADY else 1
        backoff = 2.0 ** min(child.crashes - FREE_RESTARTS - 1, 10) if child.crashes > FREE_RESTARTS else 0.0
        delay = max(child.spec.respawn_delay, min(backoff, LONGEST_DELAY))
        self._say(f"{name} {how}. Starting it again in {delay:g} s.")
        child.due = now + delay

    def _spawn(self, child: _Child) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(
                tethered(child.command),
                env={**self._environment, **child.spec.environment},
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                start_new_session=True,  # Ctrl-C comes to us alone, and each node is told once
            )
        except OSError as error:
            raise GrasplineError(f"Cannot start {child.spec.name}: {error}.") from None

    def _shut_down(self) -> None:
        processes = [child.process for child in self._children if child.process is not None]
        for number, seconds in SHUTDOWN:
            for process in processes:
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, number)
                        os.killpg(process.pid, signal.SIGCONT)
            deadline = time.monotonic() + seconds
            for process in processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
        for child in self._children:
            child.forget_process()

    def _warn_of_unused_sections(self, nodes: Sequence[NodeSpec]) -> None:
        """A section whose node's name is misspelt would be ignored in silence."""
        names = {f"{spec.namespace}/{spec.name}": spec.name for spec in nodes}
        for path in {entry for spec in nodes for entry in spec.parameters if isinstance(entry, Path)}:
            for pattern in read_parameters(path):
                last = pattern.rpartition("/")[2]
                if any(matches(pattern, name) for name in names):
                    continue
                if last in names.values():
                    self._say(f"{path}: '{pattern}' is not in the nodes' namespace. Write '/**/{last}'.")
                elif get_close_matches(last, list(names.values()), cutoff=0.8):
                    self._say(f"{path}: {unknown_name('node', last, names.values())}")

    def _say(self, message: str) -> None:
        with suppress(OSError):
            print(f"[launch] {message}", file=self._log or sys.stderr, flush=True)


def interrupt_on_termination() -> None:
    """Makes `kill` and a closed terminal act as Ctrl-C, which a shell's `&` would have us ignore."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # but respect `nohup`
            signal.signal(number, signal.default_int_handler)


def _command(spec: NodeSpec, scratch: Path) -> list[str]:
    if spec.package == "graspline":
        program = [sys.executable, "-P", "-m", "graspline.launcher.nodes"]
    elif executable := find_in_prefixes("lib", spec.package, spec.executable):
        program = [str(executable)]
    else:
        apt = f"ros-$ROS_DISTRO-{spec.package.replace('_', '-')}"
        raise GrasplineError(f"The ROS package {spec.package} is missing. Install {apt}, and source ROS.")
    options = ["-r", f"__node:={spec.name}", "-r", f"__ns:={spec.namespace or '/'}"]
    for index, entry in enumerate(spec.parameters):
        if isinstance(entry, dict):
            path = scratch.with_suffix(f".{index}.yaml")
            write_parameters(path, {f"{spec.namespace}/{spec.name}": entry})
        options += ["--params-file", str(path if isinstance(entry, dict) else entry)]
    for source, target in spec.remappings:
        options += ["-r", f"{source}:={target}"]
    return [*program, *spec.arguments, "--ros-args", *options]
