"""XYZ, PTS, ASC, CSV and other tables of text, as scanners, CloudCompare and spreadsheets save them.

`numpy.loadtxt` must be told the separator and the lines to skip, so those and the header are found by hand.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import (
    POINT,
    Contents,
    ambiguous_columns,
    canonical,
    named_fields,
    unnamed_fields,
)
from grasp_perception.readers.numbers import check_width, load_plain, not_a_number, read_lines, to_number
from grasp_perception.readers.text_cells import COMMENT, cell_value, decimal_mark, split_cells
from grasp_perception.readers.units import METRES, split_unit

MAX_PREAMBLE = 1000  # lines before the first point
SAMPLED_LINES = 200  # lines that are searched for signs of a decimal comma

_FILLER = ' \t;,|"\0\x1a\xa0\ufeff'
_COUNT = re.compile(r"[0-9]{1,12}")
_DIGIT_FIRST = re.compile(r"[-+]?[0-9]")
_LETTER = re.compile(r"[^\W\d]")


class _Header(NamedTuple):
    names: list[str]  # of each column
    units: str | None  # of x, y and z


def read_text(path: Path, columns: Sequence[str] | None = None) -> Contents:
    """The file's columns: as `columns` names them, or else its header, or else by what they look like."""
    limits.check_lines(path)
    lines = read_lines(path)
    first, separator = _first_row(lines)
    line_numbers, promised = _data_lines(lines, first)
    rows = [lines[number - 1] for number in line_numbers]
    if promised:
        limits.check_exact(sum(promised), len(rows), "points")
    _refuse_split_decimals(rows, separator, line_numbers)
    table, errors = _table(line_numbers, rows, separator)
    width = table.shape[1]
    if columns:
        _refuse_words(errors, [i for i, name in enumerate(columns) if canonical(name) in POINT])
        return Contents(unnamed_fields(table, columns))
    header = _header(lines[:first], separator, width)
    if header is not None:
        _refuse_words(errors, [i for i, name in enumerate(header.names) if canonical(name) in POINT])
        return Contents(named_fields(header.names, list(table.T)), units=header.units)
    # With no names, a column of nothing but words is dropped, and any other may be a coordinate.
    numeric = [i for i in range(width) if i not in errors or np.isfinite(table[:, i]).any()]
    _refuse_words(errors, numeric)
    return Contents(unnamed_fields(table[:, numeric], columns))


def _first_row(lines: Sequence[str]) -> tuple[int, str | None]:
    """The index of the first line of three or more numbers, and what separates them (None for spaces)."""
    for index, line in enumerate(lines[:MAX_PREAMBLE]):
        if COMMENT.match(line):
            continue
        for separator in (";", "|", "\t", None, ","):
            cells = [cell for cell in split_cells(line, separator) if cell]
            if separator is None and any("," in (cell[:1], cell[-1:]) for cell in cells):
                continue
            values = [cell_value(cell, "," if cell.rfind(",") > cell.rfind(".") else ".") for cell in cells]
            found = len(values) - values.count(None)
            if found >= 3 and (separator is not None or values.count(None) <= 1):
                return _first_point(lines, index, separator), separator
    raise InputError("No line holds three numbers, so there are no points.")


def _first_point(lines: Sequence[str], index: int, separator: str | None) -> int:
    """`index`, moved past a header of column numbers, or back over points with a missing or wrong value."""
    cells = split_cells(lines[index], separator)
    numbering = [cell for cell in cells if cell]
    if numbering == [str(i) for i in range(len(numbering))] and "." in "".join(lines[index + 1 : index + 2]):
        return index + 1
    is_numeric = [to_number(cell.replace(",", ".")) is not None for cell in cells]
    header = next((above for above in reversed(range(index)) if _names_axes(lines[above], separator)), None)
    first = index
    for above in reversed(range(0 if header is None else header + 1, index)):
        bare = lines[above].strip(_FILLER)
        if (
            not bare
            or COMMENT.match(lines[above])
            or _COUNT.fullmatch(lines[above].rstrip(_FILLER).strip(' "'))
        ):
            continue
        if _is_faulty_point(split_cells(lines[above], separator), is_numeric, header is not None):
            first = above
        elif header is None:
            break
    return first


def _names_axes(line: str, separator: str | None) -> bool:
    """Whether a line has a name for each of x, y and z."""
    cells = split_cells(_without_comment_mark(line), separator)
    return set(POINT) <= {canonical(split_unit(cell)[0]) for cell in cells}


def _is_faulty_point(cells: Sequence[str], is_numeric: Sequence[bool], is_below_header: bool) -> bool:
    """Whether a line above the first whole point is a point too, rather than a title.

    `is_numeric` tells which columns hold numbers. The others hold words, such as labels.
    """
    expected = [cell for cell, numeric in zip(cells, is_numeric, strict=False) if numeric and cell]
    words = [cell for cell in expected if to_number(cell.replace(",", ".")) is None]
    numbers = [cell for cell in expected if cell not in words]
    if is_below_header:
        return len(cells) >= len(is_numeric) - 1 and (len(numbers) >= len(words) or len(numbers) > 1)
    if len(cells) != len(is_numeric) or len(words) > 1:
        return False
    is_measured = not all(cell.isdigit() for cell in numbers)
    if words:  # a title may be a word and whole numbers, as in "Scan 12 30"
        return len(numbers) > 1 and (is_measured or _DIGIT_FIRST.match(words[0]) is not None)
    return is_measured or len(numbers) > 1


def _data_lines(lines: Sequence[str], first: int) -> tuple[list[int], list[int]]:
    """The numbers of the lines with points, and the counts that lines of their own promise."""
    line_numbers: list[int] = []
    promised: list[int] = []
    for index, line in enumerate(lines):
        bare = line.strip(_FILLER)
        if _COUNT.fullmatch(bare) and index < len(lines) - 1 and (promised or index < first):
            promised.append(int(bare))
        elif index >= first and bare and not COMMENT.match(line):
            line_numbers.append(index + 1)
    limits.check_count(max(sum(promised), len(line_numbers)))
    if sum(promised) > len(line_numbers):  # a missing point may be saved as a row of empty cells
        empty_rows = sum(1 for line in lines if line.strip() and not line.strip(_FILLER))
        if len(line_numbers) + empty_rows == sum(promised):
            return line_numbers, []
    return line_numbers, promised


def _refuse_split_decimals(rows: Sequence[str], separator: str | None, line_numbers: Sequence[int]) -> None:
    """`0,04,-0,5,1,2` has commas both between and inside its numbers."""
    if separator == "," and not any("." in row or '"' in row for row in rows[:SAMPLED_LINES]):
        for number, row in zip(line_numbers, rows[:SAMPLED_LINES], strict=False):
            if row.count(",") >= 5 and re.search(r"(^|,)\s*(-0,|0\d)", row):
                quoted = row[: limits.QUOTED_ROW]
                raise InputError(
                    f"Line {number}, {quoted!r}, has commas both between and inside its numbers. "
                    "Save the file with semicolons, or with decimal points."
                )


def _table(
    line_numbers: Sequence[int], rows: Sequence[str], separator: str | None
) -> tuple[Floats, dict[int, InputError]]:
    """The values (rows, columns), and an error for each column that has something other than numbers."""
    table = load_plain(rows, separator)
    if table is not None:
        return table, {}
    if separator == "\t" and len({row.count("\t") for row in rows}) > 1:
        separator = None  # tabs that only align
    cells = [split_cells(row, separator) for row in rows]
    width = len(cells[0])
    while not any(len(row) >= width and row[width - 1] for row in cells):
        width -= 1
    mark = decimal_mark(line_numbers, cells)
    table = np.empty((len(cells), width))
    errors = {}
    for index, (number, row) in enumerate(zip(line_numbers, cells, strict=True)):
        found = len(row) if any(row[width:]) else min(len(row), width)
        check_width(number, found, width, last=index == len(cells) - 1)
        values = [cell_value(cell, mark) for cell in row[:width]]
        table[index] = values
        for column, value in enumerate(values):
            if value is None and column not in errors:
                errors[column] = not_a_number(number, row[column])
    return table, errors


def _refuse_words(errors: dict[int, InputError], needed: Sequence[int]) -> None:
    """Raises the error of the first `needed` column that holds something other than numbers."""
    for column in needed:
        if column in errors:
            raise errors[column]


def _header(preamble: Sequence[str], separator: str | None, width: int) -> _Header | None:
    """The header of a table of `width` columns, if one of the lines above the points is one."""
    doubtful_line = None
    units_below: Sequence[str | None] = []
    for line in reversed(preamble):
        bare = _without_comment_mark(line)
        units_below = _units_row(split_cells(bare, separator)) or units_below
        for header_separator in (separator, ",", None):
            cells = split_cells(bare, header_separator)
            while len(cells) > width and not cells[-1]:
                cells.pop()
            names, units = zip(*map(split_unit, cells or [""]), strict=True)
            axes = {canonical(name) for name in names} & set(POINT)
            axis_beyond_table = any(canonical(name) in POINT for name in names[width:])
            if len(axes) == 3 and len(names) >= width and not axis_beyond_table:
                if not any(units) and len(units_below) >= width:
                    units = (*units_below, *[None] * len(names))[: len(names)]
                return _Header(list(names[:width]), _point_unit(names, units, line))
            labels_every_column = len(cells) == width > 3 and all(map(_LETTER.search, cells[1:]))
            if len(axes) > 1 or (labels_every_column and separator is not None and not COMMENT.match(line)):
                doubtful_line = doubtful_line or line
    if doubtful_line:
        quoted = doubtful_line[: limits.QUOTED_HEADER]
        raise ambiguous_columns(f"The header {quoted!r} does not place x, y and z among {width} columns")
    return None


def _without_comment_mark(line: str) -> str:
    """A header's names, each joined to its unit in brackets."""
    bare = re.sub(r"^[\s\ufeff]*(#+|//|%)\s*((fields|columns)\b:?)?", "", line, flags=re.IGNORECASE)
    return re.sub(r"(?<![])]) +(?=[(\[])", "", bare)


def _units_row(cells: Sequence[str]) -> list[str | None]:
    """The unit of each column, if the line is one of units below the names, such as `mm;mm;mm`."""
    units = [unit if (unit := cell.strip("[]()").lower()) in METRES else None for cell in cells]
    return units if len(units) - units.count(None) >= len(POINT) else []


def _point_unit(names: Sequence[str], units: Sequence[str | None], line: str) -> str | None:
    """The one unit that the header `line` states for x, y and z, if it states any."""
    stated = {unit for name, unit in zip(names, units, strict=True) if unit and canonical(name) in POINT}
    if len(stated) > 1:
        raise InputError(f"x, y and z have different units: {line[: limits.QUOTED_HEADER]!r}.")
    return next(iter(stated), None)
