"""The cells of a text table, whose numbers may have decimal commas and grouped thousands."""

import csv
import re
from collections.abc import Sequence

from grasp_common.types.status import InputError
from grasp_perception.readers.numbers import to_number

LARGE_VALUE = 100  # a table with values from here up may well have some in the thousands

COMMENT = re.compile(r"\s*(#(?!N/A|NUM!|VALUE!|DIV/0!)|//|%)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_GROUP_MARK = re.compile(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3})")


def split_cells(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without quotes or padding. A `separator` of None means any white space."""
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def cell_value(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None. The other mark may group thousands."""
    if mark == ",":
        cell = cell.translate({ord(","): ".", ord("."): ","})
    value = to_number(cell)
    if value is None:
        cell = _GROUP_MARK.sub(",", cell)
        if _GROUPED.fullmatch(cell.partition(".")[0]):
            return to_number(cell.replace(",", ""))
    return value


def decimal_mark(line_numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> str:
    """The table's decimal mark, by the first cell that can be read only one way."""
    first_doubtful = None
    has_large_values = False
    for number, row in zip(line_numbers, rows, strict=True):
        for cell in row:
            with_point = cell_value(cell, ".")
            with_comma = cell_value(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "." if with_comma is None else ","
            if with_point is not None and with_comma is not None:
                if "," in cell:
                    first_doubtful = first_doubtful or (number, cell)
                has_large_values |= abs(with_point) >= LARGE_VALUE and with_point == with_comma
    if first_doubtful and has_large_values:
        number, cell = first_doubtful
        raise InputError(
            f"Line {number}: the comma in {cell!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separator."
        )
    return "," if first_doubtful else "."
