"""What a soak test has found, and how it is printed."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

MAX_FAULTS_SHOWN = 10
PERCENTILES = (50, 99, 100)  # of the time to a reply
MEGABYTE = 1e6


class NodeMemory(NamedTuple):
    """A node's median bytes over two quarters of the run."""

    early: float  # the second quarter, when it is warm
    late: float  # the last


@dataclass
class SoakReport:
    """The counts and times of one run. It has no `faults` if all went well."""

    verdicts: Counter[str] = field(default_factory=Counter)  # right, partial, wrong, unanswered
    malformed: int = 0
    seconds: list[float] = field(default_factory=list)  # to each reply
    kills: int = 0
    memory: dict[str, list[int]] = field(default_factory=dict)  # bytes of each node, after each request
    faults: list[str] = field(default_factory=list)

    def memory_of(self, node: str) -> NodeMemory:
        """The memory of the node with this name, early in the run and late."""
        _, early, _, late = np.array_split(np.array(self.memory[node]), 4)
        return NodeMemory(float(np.median(early)), float(np.median(late)))

    def lines(self, clients: int) -> list[str]:
        """The report in sentences, for a run with this many callers."""
        counts = self.verdicts
        median, slow, slowest = 1000 * np.percentile(self.seconds, PERCENTILES)
        lines = [
            f"{len(self.seconds)} requests from {clients} clients, "
            f"{self.malformed} malformed; {self.kills} planners killed.",
            f"{counts['right']} right, {counts['partial']} without a planner and saying so, "
            f"{counts['wrong']} wrong, {counts['unanswered']} unanswered.",
            f"Replies: median {median:.0f} ms, 99th percentile {slow:.0f}, slowest {slowest:.0f}.",
        ]
        for node in self.memory:
            memory = self.memory_of(node)
            lines.append(
                f"Memory of {node}: {memory.early / MEGABYTE:.0f} MB in the second quarter, "
                f"{memory.late / MEGABYTE:.0f} MB in the last."
            )
        return lines + [f"Fault: {fault}" for fault in self.faults[:MAX_FAULTS_SHOWN]]
