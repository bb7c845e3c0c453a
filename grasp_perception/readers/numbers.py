"""Lines of numbers, as programs print them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grasp_common.io.files import decode_text
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

FLOAT32_RANGE = 100.0  # up to here, rounding to single precision moves a value by under 4e-6
ENDING_LINES = 30  # enough to tell a fixed number of decimals from chance

_DECIMALS = re.compile(r"\.([0-9]*(e[-+]?[0-9]*)?)$")
# How C libraries, spreadsheets, R and databases spell "no value".
_MISSING = re.compile(
    r"|[-+]?(nan(\(\w*\))?|1\.#(qnan|snan|ind|inf)\d*)|#?n/?a|null|none|#(num|value|div/0)!", re.IGNORECASE
)


def read_lines(path: Path) -> list[str]:
    """Refuses a file that stops within a number, which shows if the lines above all have more decimals."""
    text = decode_text(path.read_bytes())
    lines = text.splitlines()
    if len(lines) > ENDING_LINES and text[-1] in "0123456789.-":
        *above, last = (
            len(m[1]) if (m := _DECIMALS.search(line[-40:])) else 0 for line in lines[-ENDING_LINES:]
        )
        if len(set(above)) == 1 and last < above[0] > 2:
            raise InputError(f"The file is cut off: line {len(lines)} stops within a number.")
    return lines


def to_number(cell: str) -> float | None:
    """The value of one cell: NaN if it says that there is none, None if it is no number."""
    try:
        return None if "_" in cell else float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan if _MISSING.fullmatch(cell) else None


def load_plain(lines: Sequence[str], separator: str | None = None) -> Floats | None:
    """The table (rows, columns) if every line is plain numbers. The fast path."""
    try:
        return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def numbered(lines: Sequence[str], first: int) -> tuple[list[int], list[str]]:
    """The line numbers and the text of the lines that are neither blank nor comments."""
    kept = [i for i, line in enumerate(lines) if line.strip(" \t\0\x1a\xa0")[:1] not in ("", "#")]
    return [first + i for i in kept], [lines[i] for i in kept]


def parse_rows(numbers: Sequence[int], lines: Sequence[str], columns: int) -> Floats:
    """Lines of `columns` values between spaces. A comma is a decimal mark, as some locales print it."""
    table = load_plain(lines) if lines else np.empty((0, columns))
    if table is not None and table.shape[1] == columns:
        return table
    rows = []
    for number, line in zip(numbers, lines, strict=True):
        cells = line.split()
        check_width(number, len(cells), columns, last=number == numbers[-1])
        values = [to_number(cell.replace(",", ".")) for cell in cells]
        if None in values:
            raise not_a_number(number, cells[values.index(None)])
        rows.append(values)
    return np.array(rows, dtype=np.float64)


def check_width(number: int, found: int, wanted: int, last: bool) -> None:
    if found != wanted:
        hint = " The file seems to be cut off." if last and found < wanted else ""
        raise InputError(f"Line {number} has {found} values where {wanted} are expected.{hint}")


def not_a_number(number: int, cell: str) -> InputError:
    return InputError(f"Line {number}: {cell[:40]!r} is not a number.")


def as_declared(values: Floats, dtype: np.dtype) -> np.ndarray:
    """Values from text in the header's type, so that all encodings agree, unless that loses digits."""
    cast = values.astype(dtype)
    if dtype.kind == "f":
        return values if (np.abs(values[np.isfinite(values)]) > FLOAT32_RANGE).any() else cast
    return cast if (cast == values).all() else values
