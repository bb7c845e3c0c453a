"""Calibration in text with no format of its own: a matrix, a small table, or numbers after their names."""

import re
from itertools import groupby
from typing import Any

from grasp_common.camera.calibration import MATRIX_SHAPES
from grasp_common.camera.calibration_keys import ENTRY_OF, plain_name, states_a_camera
from grasp_common.types.status import InputError

MATRIX_ROW = 3  # numbers on a line from which they may go on in the next

_NUMBER = re.compile(r"[-+]?\.?\d|[-+]?(nan|inf)$", re.IGNORECASE)  # its start, so that a typo is refused
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_COMMENT = re.compile(r"(#|//|%).*|^\W*sep=.\W*$")
_SECTION = re.compile(r"\[([A-Za-z_][^\]]*)\]")
_SEPARATORS = r"""\s;|=:"'\[\]()"""


def parse_plain_text(text: str) -> Any:
    """The numbers in `text` if it has one run of them, or else each run by its name and its [section]."""
    lines = [_without_comment(line).strip() for line in text.splitlines()]
    lines = [line for line in lines if re.search(r"\w", line)]
    lines = [re.sub(r'(?<=")\s*,|,(?=\s*")', ";", line) for line in lines]  # commas between quoted cells
    cell = re.compile(f"[^{_SEPARATORS}]+" if _has_decimal_commas(lines) else f"[^,{_SEPARATORS}]+")
    rows = [[word.replace(",", ".") for word in cell.findall(line)] for line in lines]
    content: dict[str, Any] = {}
    section = content
    run: list[str] | None = None  # the numbers that a line of numbers goes on with
    names: list[str] = []  # the words of the line above, if it has nothing else
    for line, row in zip(lines, rows, strict=True):
        if heading := _SECTION.fullmatch(line):
            section = _put(content, heading[1], {})
            run, names = None, []
        elif _is_header(names):
            _put_columns(section, names, row)
            run, names = None, []
        elif not any(map(_NUMBER.match, row)):
            is_setting = "=" in line and len(row) > 1  # such as `model = fisheye`
            if is_setting:
                _put(section, row[0], " ".join(row[1:]))
            run, names = None, [] if is_setting else row
        else:
            run = _add_numbers(section, row, " ".join(names), run)
            names = []
    return _with_a_camera(content)


def _without_comment(line: str) -> str:
    """The line before any comment. A comment that is a table's header, as NumPy saves it, is kept."""
    words = re.findall(r"\w+", line)
    if _is_header(words) and all(plain_name(word) in ENTRY_OF for word in words):
        return " ".join(words)
    return _COMMENT.sub("", line)


def _is_header(words: list[str]) -> bool:
    """Whether the words name a table's columns, with the camera's among them."""
    return {"fx", "cx"} <= {ENTRY_OF.get(plain_name(word)) for word in words}


def _put_columns(section: dict[str, Any], names: list[str], values: list[str]) -> None:
    if len(values) != len(names):
        raise InputError(f"There are {len(values)} values for the {len(names)} names {', '.join(names)}.")
    for name, value in zip(names, values, strict=True):
        _put(section, name, value)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether commas stand only inside numbers, as in `616,6;0;318,5`, and so separate nothing."""
    rows = [re.findall(f"[^{_SEPARATORS}]+", line) for line in lines]
    with_commas = [row for row in rows if any(re.search(r",\s*[-+]?\d|\d,", cell) for cell in row)]
    return all(
        len(row) > 1 and all(_DECIMAL_COMMA.fullmatch(cell) for cell in row if "," in cell)
        for row in with_commas
    )


def _add_numbers(
    section: dict[str, Any], row: list[str], name: str, run: list[str] | None
) -> list[str] | None:
    """Puts each run of numbers in `row` under the words before it. Returns the run that may go on below."""
    for is_number, group in groupby(row, lambda cell: bool(_NUMBER.match(cell))):
        cells = list(group)
        if not is_number:
            name = " ".join(cells)
            run = None
            continue
        if run is None and _is_header(name.split()):
            _put_columns(section, name.split(), cells)
            continue
        if run is None:
            run = _put(section, name, [])
        run.extend(cells)
    is_complete = not _NUMBER.match(row[0]) and len(run or []) < MATRIX_ROW  # such as `fx 600`, or a title
    return None if is_complete else run


def _put(section: dict[str, Any], name: str, value: Any) -> Any:
    if name in section:
        raise InputError(f"'{name}' is given twice." if name else "Several rows of numbers have no name.")
    section[name] = value
    return value


def _with_a_camera(content: dict[str, Any]) -> Any:
    """`content`, in which the only matrix is the camera's, whatever title stands above it."""
    values = list(content.values())
    if not values:
        raise InputError("It holds no numbers.")
    if len(values) == 1 and isinstance(values[0], list):
        return values[0]
    matrices = [name for name, run in content.items() if isinstance(run, list) and len(run) in MATRIX_SHAPES]
    if len(matrices) == 1 and not states_a_camera(content):
        content["K"] = content.pop(matrices[0])
    return content
