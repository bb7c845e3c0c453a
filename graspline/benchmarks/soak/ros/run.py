"""The soak test: good and malformed requests from several clients at once, while planners are killed."""

import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from graspline_msgs.srv import PlanGrasp

from grasp_common.ros.calls import Unavailable, wait_until
from grasp_planners.registry import planner_names
from graspline.benchmarks.soak.ros.requests import Case, good_cases, malformed_case
from graspline.client import GraspClient
from graspline.launcher.private import PrivateGraph, private_graph
from graspline.launcher.processes import private_memory

DEADLINE = 2.0  # s, of each request
LOST = 20.0  # s without a reply, after which a request counts as unanswered
RECOVERY = 60.0  # s that a killed planner may take to answer again
MAX_GROWTH = 0.1  # of a node's memory, from the run's second quarter to its last


@dataclass
class SoakReport:
    verdicts: Counter[str] = field(default_factory=Counter)  # right, partial, wrong, unanswered
    malformed: int = 0
    seconds: list[float] = field(default_factory=list)
    kills: int = 0
    memory: dict[str, list[int]] = field(default_factory=dict)  # bytes of each node, after each request
    faults: list[str] = field(default_factory=list)

    def memory_of(self, node: str) -> tuple[float, float]:
        """The median bytes over the second quarter of the run, when it is warm, and over the last."""
        _, early, _, late = np.array_split(np.array(self.memory[node]), 4)
        return float(np.median(early)), float(np.median(late))


def soak(requests: int, clients: int, kills: int, seed: int, advance: Callable[[], None]) -> SoakReport:
    """Runs on a private graph. The report has no `faults` if all went well."""
    planners = [name for name in planner_names() if name != "transfer"]
    good = good_cases(["auto", *planners], np.random.default_rng(seed))
    with private_graph("planning") as running:
        running.wait_until_ready()
        run = _Run(running, good, seed, advance)
        moments = np.linspace(0, requests, kills + 2)[1:-1].astype(int).tolist()
        # The last planner is spared where there are several, so that its memory can be followed.
        run.victims = {at: planners[index % max(len(planners) - 1, 1)] for index, at in enumerate(moments)}
        before, numbers = running.graph.pids, iter(range(requests))
        with ThreadPoolExecutor(clients) as pool:
            try:
                list(pool.map(run.send_all, [numbers] * clients))
            finally:
                run.stopping.set()
        run.check_survivors(before)
        for planner in set(run.victims.values()):
            run.check_recovery(next(case for case in good if case.request.planner == planner))
    return run.report


class _Run:
    def __init__(
        self, running: PrivateGraph, good: list[Case], seed: int, advance: Callable[[], None]
    ) -> None:
        self.report, self.stopping = SoakReport(), threading.Event()
        self.victims: dict[int, str] = {}  # by the number of the request that they are killed before
        self._running, self._good, self._seed, self._advance = running, good, seed, advance
        self._lock = threading.Lock()
        for case in good:
            case.request.timeout = DEADLINE

    def send_all(self, numbers: Iterator[int]) -> None:
        with GraspClient(domain_id=self._running.domain) as client:
            client.wait_until_ready(LOST)
            for number in numbers:
                if self.stopping.is_set():
                    return
                if number in self.victims:
                    self._kill(self.victims[number])
                rng = np.random.default_rng([self._seed, number])
                case = self._good[rng.integers(len(self._good))]
                self._send(client, malformed_case(case, rng) if rng.random() < 0.5 else case, number)

    def check_survivors(self, before: dict[str, int]) -> None:
        now, report = self._running.graph.pids, self.report
        spared = [name for name in before if name not in self.victims.values()]
        report.memory = {name: report.memory[name] for name in spared if name in report.memory}
        for name in spared:
            if now.get(name) != before[name]:
                report.faults.append(f"{name} has died, and nobody killed it.")
            elif (sizes := report.memory_of(name))[1] > (1 + MAX_GROWTH) * sizes[0]:
                report.faults.append(f"The memory of {name} has grown by {sizes[1] / sizes[0] - 1:.0%}.")

    def check_recovery(self, case: Case) -> None:
        def answers() -> bool:
            return (
                case.verdict(self._running.client.call(PlanGrasp, "plan_grasp", case.request, LOST))
                == "right"
            )

        if not wait_until(answers, RECOVERY):
            self.report.faults.append(f"{case.request.planner} has not come back.")

    def _kill(self, planner: str) -> None:
        with suppress(KeyError, ProcessLookupError):  # it is still down from the last time
            os.kill(self._running.graph.pids[planner], signal.SIGKILL)
            self.report.kills += 1

    def _send(self, client: GraspClient, case: Case, number: int) -> None:
        started = time.monotonic()
        try:
            response = client.call(PlanGrasp, "plan_grasp", case.request, LOST)
            seconds, verdict, said = time.monotonic() - started, case.verdict(response), response.message
        except Unavailable as error:
            seconds, verdict, said = LOST, "unanswered", str(error)
        with self._lock:
            report = self.report
            report.verdicts[verdict] += 1
            report.malformed += case.expected is None
            report.seconds.append(seconds)
            if verdict in ("wrong", "unanswered"):
                report.faults.append(f"Request {number} is {verdict}: {said[:200]}")
            elif seconds > DEADLINE:
                report.faults.append(f"Request {number} was answered after {seconds:.2f} s: {said[:200]}")
            for name, pid in self._running.graph.pids.items():
                report.memory.setdefault(name, []).append(private_memory(pid))
            self._advance()
