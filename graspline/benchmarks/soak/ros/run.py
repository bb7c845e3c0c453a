"""The soak test: good and malformed requests from several clients at once, while planners are killed."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from graspline_msgs.srv import PlanGrasp

from grasp_common.ros.calls import Unavailable, wait_until
from grasp_planners.registry import planner_names, traits_of
from graspline.benchmarks.soak.report import SoakReport
from graspline.benchmarks.soak.ros.requests import Case, good_cases, malformed_case
from graspline.client import GraspClient
from graspline.launcher.private import PrivateGraph, private_graph
from graspline.launcher.processes import private_memory

DEADLINE = 2.0  # s, of each request
LOST_AFTER = 20.0  # s without a reply, after which a request counts as unanswered
RECOVERY_TIME = 60.0  # s that a killed planner may take to answer again
MAX_GROWTH = 0.1  # of a node's memory, from the run's second quarter to its last
MALFORMED_SHARE = 0.5  # of the requests
QUOTED_REPLY = 200  # characters of a reply's message that a fault quotes


def soak(requests: int, clients: int, kills: int, seed: int, advance: Callable[[], None]) -> SoakReport:
    """Runs the test on a private graph.

    requests: how many are sent in all.
    clients: how many callers share them.
    kills: how often a planner is killed, at even intervals.
    seed: decides the requests.
    advance: is called after each request.
    """
    planners = [name for name in planner_names() if not traits_of(name).needs_model]
    good = good_cases(["auto", *planners], np.random.default_rng(seed))
    with private_graph("planning") as running:
        running.wait_until_ready()
        run = _Run(running, good, seed, advance)
        moments = np.linspace(0, requests, kills + 2)[1:-1].astype(int).tolist()
        # The last planner is spared where there are several, so that its memory can be followed.
        run.victims = {at: planners[index % max(len(planners) - 1, 1)] for index, at in enumerate(moments)}
        pids_before = running.graph.pids
        numbers = iter(range(requests))  # each client takes the next from this one iterator
        with ThreadPoolExecutor(clients) as pool:
            try:
                list(pool.map(run.send_all, [numbers] * clients))
            finally:
                run.stopping.set()
        run.check_survivors(pids_before)
        for planner in set(run.victims.values()):
            run.check_recovery(next(case for case in good if case.request.planner == planner))
    return run.report


class _Run:
    """What the clients' threads share: the graph, the good cases and the report."""

    def __init__(
        self, running: PrivateGraph, good: list[Case], seed: int, advance: Callable[[], None]
    ) -> None:
        self.report = SoakReport()
        self.stopping = threading.Event()
        self.victims: dict[int, str] = {}  # by the number of the request that they are killed before
        self._running = running
        self._good = good
        self._seed = seed
        self._advance = advance
        self._lock = threading.Lock()
        for case in good:
            case.request.timeout = DEADLINE

    def send_all(self, numbers: Iterator[int]) -> None:
        """Is one client: sends a request for each number that it gets, until there are none left."""
        with GraspClient(domain_id=self._running.domain) as client:
            client.wait_until_ready(LOST_AFTER)
            for number in numbers:
                if self.stopping.is_set():
                    return
                if number in self.victims:
                    self._kill(self.victims[number])
                rng = np.random.default_rng([self._seed, number])
                case = self._good[rng.integers(len(self._good))]
                if rng.random() < MALFORMED_SHARE:
                    case = malformed_case(case, rng)
                self._send(client, case, number)

    def check_survivors(self, pids_before: dict[str, int]) -> None:
        """Notes a fault for each node that was not killed, and yet has died or grown."""
        pids_now = self._running.graph.pids
        report = self.report
        spared = [name for name in pids_before if name not in self.victims.values()]
        report.memory = {name: report.memory[name] for name in spared if name in report.memory}
        for name in spared:
            if pids_now.get(name) != pids_before[name]:
                report.faults.append(f"{name} has died, and nobody killed it.")
                continue
            memory = report.memory_of(name)
            if memory.late > (1 + MAX_GROWTH) * memory.early:
                report.faults.append(
                    f"The memory of {name} has grown by {memory.late / memory.early - 1:.0%}."
                )

    def check_recovery(self, case: Case) -> None:
        """Notes a fault if the killed planner of `case` does not come to answer it rightly in time."""

        def answers() -> bool:
            response = self._running.client.call(PlanGrasp, "plan_grasp", case.request, LOST_AFTER)
            return case.verdict(response) == "right"

        if not wait_until(answers, RECOVERY_TIME):
            self.report.faults.append(f"{case.request.planner} has not come back.")

    def _kill(self, planner: str) -> None:
        with suppress(KeyError, ProcessLookupError):  # it is still down from the last time
            os.kill(self._running.graph.pids[planner], signal.SIGKILL)
            self.report.kills += 1

    def _send(self, client: GraspClient, case: Case, number: int) -> None:
        started = time.monotonic()
        try:
            response = client.call(PlanGrasp, "plan_grasp", case.request, LOST_AFTER)
            seconds = time.monotonic() - started
            verdict = case.verdict(response)
            said = response.message[:QUOTED_REPLY]
        except Unavailable as error:
            seconds = LOST_AFTER
            verdict = "unanswered"
            said = str(error)[:QUOTED_REPLY]
        with self._lock:
            report = self.report
            report.verdicts[verdict] += 1
            report.malformed += case.expected is None
            report.seconds.append(seconds)
            if verdict in ("wrong", "unanswered"):
                report.faults.append(f"Request {number} is {verdict}: {said}")
            elif seconds > DEADLINE:
                report.faults.append(f"Request {number} was answered after {seconds:.2f} s: {said}")
            for name, pid in self._running.graph.pids.items():
                report.memory.setdefault(name, []).append(private_memory(pid))
            self._advance()
