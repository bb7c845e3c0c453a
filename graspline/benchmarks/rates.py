"""Success rates with their counts and confidence intervals."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Z_95 = 1.959964  # standard deviations each way that hold 95 % of a normal distribution
PER_CENT = 100


@dataclass(frozen=True)
class Rate:
    """A success rate. It prints as "90.0 % (18/20, 70-97)", with its 95 % interval last."""

    successes: int
    trials: int

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95 % interval, which stays honest at 0 and 100 %. It takes the trials as independent."""
        if not self.trials:
            return 0.0, 1.0
        spread = Z_95 * math.sqrt(self.successes * (1 - self.successes / self.trials) + Z_95**2 / 4)
        middle = self.successes + Z_95**2 / 2
        scale = self.trials + Z_95**2
        return max(0.0, (middle - spread) / scale), min(1.0, (middle + spread) / scale)

    def __str__(self) -> str:
        if not self.trials:
            return "no trials"
        low, high = (round(PER_CENT * end) for end in self.interval)
        return (
            f"{PER_CENT * self.successes / self.trials:.1f} % ({self.successes}/{self.trials}, {low}-{high})"
        )


def rate(rows: Sequence[Mapping[str, Any]], key: str) -> Rate:
    """The rate of the rows in which `key` is true. A row without it is a failure."""
    return Rate(sum(bool(row.get(key)) for row in rows), len(rows))


def grouped(rows: Iterable[dict[str, Any]], key: str) -> dict[Any, list[dict[str, Any]]]:
    """The rows by their value of `key`, in the order in which the values first appear."""
    groups: dict[Any, list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def causes(rows: Iterable[Mapping[str, Any]]) -> str:
    """The causes of failure, commonest first: "missed 3, no_path 1"."""
    counts = Counter(row["cause"] for row in rows if row.get("cause"))
    return ", ".join(f"{cause} {count}" for cause, count in counts.most_common()) or "none"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table that reads well in a terminal and pastes into the docs."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
