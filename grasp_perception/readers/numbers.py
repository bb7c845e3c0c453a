"""Lines of numbers, as programs print them.

`numpy.loadtxt` reads plain tables. The rest is by hand, for decimal commas and the spellings of "no value".
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grasp_common.io.files import decode_text
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.readers.limits import QUOTED_ROW

FLOAT32_RANGE = 100.0  # up to here, rounding to single precision moves a value by under 4e-6
ENDING_LINES = 30  # enough to tell a fixed number of decimals from chance
MAX_NUMBER_LENGTH = 40  # characters at the end of a line that are searched for its last number

_DECIMALS = re.compile(r"\.([0-9]*(e[-+]?[0-9]*)?)$")
# How C libraries, spreadsheets, R and databases spell "no value".
_MISSING = re.compile(
    r"|[-+]?(nan(\(\w*\))?|1\.#(qnan|snan|ind|inf)\d*)|#?n/?a|null|none|#(num|value|div/0)!", re.IGNORECASE
)


def read_lines(path: Path) -> list[str]:
    """The file's lines. One that stops within a number is refused, if the lines above have more decimals."""
    text = decode_text(path.read_bytes())
    lines = text.splitlines()
    if len(lines) > ENDING_LINES and text[-1] in "0123456789.-":
        *above, last = map(_final_decimals, lines[-ENDING_LINES:])
        if len(set(above)) == 1 and last < above[0] > 2:
            raise InputError(f"The file is cut off: line {len(lines)} stops within a number.")
    return lines


def _final_decimals(line: str) -> int:
    """How many characters follow the decimal point of the line's last number."""
    match = _DECIMALS.search(line[-MAX_NUMBER_LENGTH:])
    return len(match[1]) if match else 0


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


def parse_rows(line_numbers: Sequence[int], lines: Sequence[str], columns: int) -> Floats:
    """Lines of `columns` values between spaces. A comma is a decimal mark, as some locales print it."""
    table = load_plain(lines) if lines else np.empty((0, columns))
    if table is not None and table.shape[1] == columns:
        return table
    rows = []
    for number, line in zip(line_numbers, lines, strict=True):
        cells = line.split()
        check_width(number, len(cells), columns, last=number == line_numbers[-1])
        values = [to_number(cell.replace(",", ".")) for cell in cells]
        if None in values:
            raise not_a_number(number, cells[values.index(None)])
        rows.append(values)
    return np.array(rows, dtype=np.float64)


def check_width(number: int, found: int, wanted: int, last: bool) -> None:
    """Refuses line `number` if it has `found` values and not `wanted`. A short `last` line gets a hint."""
    if found != wanted:
        hint = " The file seems to be cut off." if last and found < wanted else ""
        raise InputError(f"Line {number} has {found} values where {wanted} are expected.{hint}")


def not_a_number(number: int, cell: str) -> InputError:
    """The error for a cell of line `number` that should hold a number."""
    return InputError(f"Line {number}: {cell[:QUOTED_ROW]!r} is not a number.")


def as_declared(values: Floats, dtype: np.dtype) -> np.ndarray:
    """Values from text in the header's type, so that all encodings agree, unless that loses digits."""
    cast = values.astype(dtype)
    if dtype.kind == "f":
        return values if (np.abs(values[np.isfinite(values)]) > FLOAT32_RANGE).any() else cast
    return cast if (cast == values).all() else values
