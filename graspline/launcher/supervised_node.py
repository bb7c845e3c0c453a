"""One node's process: it is started, watched, and started again when it ends or stays frozen."""

import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import IO

from grasp_common.types.status import GrasplineError, InputError
from graspline.launcher.description import NodeSpec
from graspline.launcher.nodes import EXIT_MISCONFIGURED, EXIT_NOT_INSTALLED
from graspline.launcher.processes import free_segments, is_stopped, segments_of
from graspline.launcher.tether import EXIT_CANNOT_START, tethered

SEGMENT_SCAN_PERIOD = 0.5  # s between looks at a young node's shared memory
MAX_FROZEN_TIME = 5.0  # s that a node may stay stopped (SIGSTOP) before it is replaced
STEADY_AGE = 30.0  # s of life, after which a node's earlier crashes are forgotten
FREE_RESTARTS = 3  # in quick succession; the next one waits 1 s, and each further one twice as long
MAX_RESTART_DELAY = 30.0  # s
MAX_DOUBLINGS = 10  # far past MAX_RESTART_DELAY; it keeps the power of two from overflowing


@dataclass
class SupervisedNode:
    """A node and its present process, if it has one. Times are seconds on the monotonic clock."""

    spec: NodeSpec
    command: list[str]
    environment: Mapping[str, str]
    log: IO[str] | None  # takes the node's output; None leaves it on the launcher's
    announce: Callable[[str], None]  # tells the user that the node has ended

    process: subprocess.Popen[bytes] | None = None
    has_ended_for_good: bool = False
    _start_due: float = 0.0
    _started_at: float = 0.0
    _frozen_since: float | None = None
    _recent_crashes: int = 0
    _scanned_at: float = 0.0
    _segments: frozenset[str] = frozenset()  # its shared memory, which outlives a node that is killed

    @property
    def keeps_crashing(self) -> bool:
        return self._recent_crashes > FREE_RESTARTS

    def supervise(self, now: float) -> None:
        """Does whatever is due at the time `now`. Raises `GrasplineError` if the whole graph must stop."""
        if self.process is None:
            if not self.has_ended_for_good and now >= self._start_due:
                self._start(now)
        elif (exit_code := self.process.poll()) is not None:
            self.release_process()
            self._handle_exit(exit_code, now)
        elif not is_stopped(self.process.pid):
            self._frozen_since = None
            self._scan_segments(self.process.pid, now)
        elif self._frozen_since is None:
            self._frozen_since = now
        elif self.spec.respawn and now - self._frozen_since > MAX_FROZEN_TIME:
            self.process.kill()

    def release_process(self) -> None:
        """Forgets a process that has ended, and frees the shared memory that it left."""
        free_segments(self._segments)
        self._segments = frozenset()
        self._frozen_since = None
        self.process = None

    def _start(self, now: float) -> None:
        try:
            self.process = subprocess.Popen(
                tethered(self.command),
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=self.log,
                stderr=self.log,
                start_new_session=True,  # Ctrl-C comes to the launcher alone, and each node is told once.
            )
        except OSError as error:
            raise GrasplineError(f"Cannot start {self.spec.name}: {error}.") from None
        self._started_at = now

    def _scan_segments(self, pid: int, now: float) -> None:
        """Notes the node's shared memory while it lives, since a dead process no longer shows it."""
        may_make_more = not self._segments or self._is_young(now)
        if may_make_more and now - self._scanned_at > SEGMENT_SCAN_PERIOD:
            self._segments |= segments_of(pid)
            self._scanned_at = now

    def _handle_exit(self, exit_code: int, now: float) -> None:
        name = self.spec.name
        if exit_code == EXIT_CANNOT_START:
            raise GrasplineError(f"Cannot start {name}: {self.command[0]} cannot be executed.")
        if self.spec.is_ours and exit_code == EXIT_MISCONFIGURED:
            raise InputError(f"The node {name} refused its parameters.")
        how = f"was killed by signal {-exit_code}" if exit_code < 0 else f"exited with code {exit_code}"
        lacks_a_package = self.spec.is_ours and exit_code == EXIT_NOT_INSTALLED
        if lacks_a_package or not self.spec.respawn:
            self.announce(f"{name} {how}.")
            self.has_ended_for_good = True
            return
        self._recent_crashes = self._recent_crashes + 1 if self._is_young(now) else 1
        delay = max(self.spec.respawn_delay, self._backoff())
        self.announce(f"{name} {how}. Starting it again in {delay:g} s.")
        self._start_due = now + delay

    def _is_young(self, now: float) -> bool:
        return now - self._started_at < STEADY_AGE

    def _backoff(self) -> float:
        """Returns the seconds that the recent crashes put off the next start."""
        if not self.keeps_crashing:
            return 0.0
        doublings = min(self._recent_crashes - FREE_RESTARTS - 1, MAX_DOUBLINGS)
        return min(2.0**doublings, MAX_RESTART_DELAY)
