"""XYZ, PTS, ASC, CSV and other tables of text, as scanners, CloudCompare and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import POINT, Contents, ambiguous_columns, canonical, named, unnamed
from grasp_perception.readers.numbers import check_width, load_plain, not_a_number, read_lines, to_number
from grasp_perception.readers.units import split_unit

MAX_PREAMBLE = 1000  # lines before the first point
SAMPLE = 200  # lines that are searched for signs of a decimal comma

_FILLER = ' \t;,|"\0\x1a\xa0\ufeff'
_COMMENT = re.compile(r"\s*(#(?!N/A|NUM!|VALUE!|DIV/0!)|//|%)")
_COUNT = re.compile(r"[0-9]{1,12}")
_LETTER = re.compile(r"[^\W\d]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_GROUP_MARK = re.compile(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3})")


def read_text(path: Path, columns: Sequence[str] | None = None) -> Contents:
    limits.check_lines(path)
    lines = read_lines(path)
    first, separator = _first_row(lines)
    numbers, promised = _data_lines(lines, first)
    rows = [lines[number - 1] for number in numbers]
    if promised:
        limits.check_exact(sum(promised), len(rows), "points")
    _refuse_split_decimals(rows, separator, numbers)
    table, words = _table(numbers, rows, separator)
    header = None if columns else _header(lines[:first], separator, table.shape[1])
    if header is None:
        kept = [
            i for i in range(table.shape[1]) if columns or i not in words or np.isfinite(table[:, i]).any()
        ]
        names, units = list(columns or ["x"] * len(kept)), None
        _refuse_words(words, [i for i, name in zip(kept, names, strict=False) if canonical(name) in POINT])
        return Contents(unnamed(table[:, kept], columns))
    names, units = header
    _refuse_words(words, [i for i, name in enumerate(names) if canonical(name) in POINT])
    return Contents(named(names, list(table.T)), units=units)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _first_row(lines: Sequence[str]) -> tuple[int, str | None]:
    """The index of the first line of three or more numbers, and what separates them (None for spaces)."""
    for index, line in enumerate(lines[:MAX_PREAMBLE]):
        if _COMMENT.match(line):
            continue
        for separator in (";", "|", "\t", None, ","):
            cells = [cell for cell in _cells(line, separator) if cell]
            if separator is None and any("," in (cell[:1], cell[-1:]) for cell in cells):
                continue
            values = [_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".") for cell in cells]
            found = len(values) - values.count(None)
            if found >= 3 and (separator is not None or values.count(None) <= 1):
                return _first_point(lines, index, separator), separator
    raise InputError("No line holds three numbers, so there are no points.")


def _first_point(lines: Sequence[str], index: int, separator: str | None) -> int:
    """`index`, moved past a header of column numbers, or back over points with a missing or wrong value."""
    cells = _cells(lines[index], separator)
    numbering = [cell for cell in cells if cell]
    if numbering == [str(i) for i in range(len(numbering))] and "." in "".join(lines[index + 1 : index + 2]):
        return index + 1
    while index and not _COMMENT.match(lines[index - 1]):
        above = _cells(lines[index - 1], separator)
        values = [to_number(cell.replace(",", ".")) for cell in above]
        measured = any(
            v is not None and cell and not cell.isdigit() for v, cell in zip(values, above, strict=True)
        )
        if len(above) != len(cells) or not measured or values.count(None) > all(above):
            break
        index -= 1
    return index


def _data_lines(lines: Sequence[str], first: int) -> tuple[list[int], list[int]]:
    """The numbers of the lines with points, and the counts that lines of their own promise."""
    numbers, promised = list[int](), list[int]()
    for index, line in enumerate(lines):
        bare = line.strip(_FILLER)
        if _COUNT.fullmatch(bare) and index < len(lines) - 1 and (promised or index < first):
            promised.append(int(bare))
        elif index >= first and bare and not _COMMENT.match(line):
            numbers.append(index + 1)
    limits.check_count(max(sum(promised), len(numbers)))
    if sum(promised) > len(numbers):  # a missing point may be saved as a row of empty cells
        empty = [i + 1 for i, line in enumerate(lines) if line.strip() and not line.strip(_FILLER)]
        if len(numbers) + len(empty) == sum(promised):
            return numbers, []
    return numbers, promised


def _refuse_split_decimals(rows: Sequence[str], separator: str | None, numbers: Sequence[int]) -> None:
    """`0,04,-0,5,1,2` has commas both between and inside its numbers."""
    if separator == "," and not any("." in row or '"' in row for row in rows[:SAMPLE]):
        for number, row in zip(numbers, rows[:SAMPLE], strict=False):
            if row.count(",") >= 5 and re.search(r"(^|,)\s*(-0,|0\d)", row):
                raise InputError(
                    f"Line {number}, {row[:40]!r}, has commas both between and inside its numbers. "
                    "Save the file with semicolons, or with decimal points."
                )


def _table(
    numbers: Sequence[int], rows: Sequence[str], separator: str | None
) -> tuple[Floats, dict[int, InputError]]:
    """The values (rows, columns), and an error for each column that has something other than numbers."""
    table = load_plain(rows, separator)
    if table is not None:
        return table, {}
    if separator == "\t" and len({row.count("\t") for row in rows}) > 1:
        separator = None  # tabs that only align
    cells = [_cells(row, separator) for row in rows]
    width = len(cells[0])
    while not any(len(row) >= width and row[width - 1] for row in cells):
        width -= 1
    mark = _decimal_mark(numbers, cells)
    table, words = np.empty((len(cells), width)), {}
    for index, (number, row) in enumerate(zip(numbers, cells, strict=True)):
        found = len(row) if any(row[width:]) else min(len(row), width)
        check_width(number, found, width, last=index == len(cells) - 1)
        values = [_number(cell, mark) for cell in row[:width]]
        table[index] = values
        for column, value in enumerate(values):
            if value is None and column not in words:
                words[column] = not_a_number(number, row[column])
    return table, words


def _number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`. The other mark may group thousands."""
    if mark == ",":
        cell = cell.translate({ord(","): ".", ord("."): ","})
    value = to_number(cell)
    if value is None:
        cell = _GROUP_MARK.sub(",", cell)
        if _GROUPED.fullmatch(cell.partition(".")[0]):
            return to_number(cell.replace(",", ""))
    return value


def _decimal_mark(numbers: Sequence[int], cells: Sequence[Sequence[str]]) -> str:
    """By the first cell that can be read only one way."""
    doubtful, hundreds = None, False
    for number, row in zip(numbers, cells, strict=True):
        for cell in row:
            point, comma = _number(cell, "."), _number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point is not None and comma is not None:
                if "," in cell:
                    doubtful = doubtful or (number, cell)
                hundreds |= abs(point) >= 100 and point == comma
    if doubtful and hundreds:
        raise InputError(
            f"Line {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separator."
        )
    return "," if doubtful else "."


def _refuse_words(words: dict[int, InputError], needed: Sequence[int]) -> None:
    for column in needed:
        if column in words:
            raise words[column]


def _header(
    preamble: Sequence[str], separator: str | None, width: int
) -> tuple[list[str], str | None] | None:
    """The columns' names and the unit of x, y and z, if a line above the points gives them."""
    doubt = None
    for line in reversed(preamble):
        bare = re.sub(r"^[\s\ufeff]*(#+|//|%)\s*((fields|columns)\b:?)?", "", line, flags=re.IGNORECASE)
        bare = re.sub(r" +(?=[(\[])", "", bare)
        for cells in (_cells(bare, own) for own in (separator, ",", None)):
            while len(cells) > width and not cells[-1]:
                cells.pop()
            names, units = zip(*map(split_unit, cells or [""]), strict=True)
            stated = {unit for name, unit in zip(names, units, strict=True) if canonical(name) in POINT}
            axes = {canonical(name) for name in names} & set(POINT)
            if (
                len(axes) == 3
                and len(names) >= width
                and all(canonical(n) not in POINT for n in names[width:])
            ):
                if len(stated - {None}) > 1:
                    raise InputError(f"x, y and z have different units: {line[:60]!r}.")
                return list(names[:width]), next(iter(stated - {None}), None)
            labelled = (
                len(cells) == width > 3 and all(map(_LETTER.search, cells[1:])) and not _COMMENT.match(line)
            )
            if len(axes) > 1 or (labelled and separator is not None):
                doubt = doubt or line
    if doubt:
        raise ambiguous_columns(f"The header {doubt[:80]!r} does not place x, y and z among {width} columns")
    return None
