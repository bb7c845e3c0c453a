"""The results file of a benchmark: one JSON row a line, which survives an interrupted run."""

import fcntl
import json
from pathlib import Path
from typing import Any, BinaryIO

from grasp_common.io.files import decode_text, written_atomically
from grasp_common.types.status import InputError

FORMAT_VERSION = 1
ROW_START = '{"format_version"'  # how every line that we write begins

Row = dict[str, Any]


def read_rows(path: Path) -> list[Row]:
    """The newest row of each id. A last line that an interruption cut short is passed over."""
    try:
        lines = decode_text(path.read_bytes()).splitlines(keepends=True)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    rows = {}
    for number, line in enumerate(lines, 1):
        if not line.strip() or (number == len(lines) and _is_torn(line)):
            continue
        try:
            row = json.loads(line)
            version = row["format_version"]
            rows[row["id"]] = row
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: not a row of a results file.") from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"{path}: format_version is {version!r}, and this graspline reads {FORMAT_VERSION}."
            )
    return list(rows.values())


def append_row(file: BinaryIO, row: Row) -> None:
    """Writes one row through to the file, so that a crash loses at most the trials that are running."""
    file.write(json.dumps(row).encode() + b"\n")
    file.flush()


def drop_replaced_rows(path: Path) -> None:
    """Writes the file again without the rows that newer ones replace, if it has any."""
    rows = read_rows(path)
    if len(rows) < len(path.read_bytes().splitlines()):
        with written_atomically(path) as scratch:
            scratch.write_text("".join(json.dumps(row) + "\n" for row in rows))


def open_locked(path: Path) -> BinaryIO:
    """The file, open for appending. No other run can open it until it is closed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(f"Another run is writing {path}.") from None
    return file


def _is_torn(line: str) -> bool:
    """Whether `line` is the start of a row whose writing was interrupted."""
    try:
        json.loads(line)
    except ValueError:
        return not line.endswith("\n") and ROW_START.startswith(line[: len(ROW_START)])
    return False


def end_last_line(file: BinaryIO) -> None:
    """Leaves the file as UTF-8 that ends with a whole line, whatever an editor or a crash did to it."""
    file.seek(0)
    data = file.read()
    lines = [line for line in decode_text(data).splitlines() if line.strip() and not _is_torn(line)]
    if (tidy := "".join(line + "\n" for line in lines).encode()) != data:
        kept = len(tidy) if data.startswith(tidy) else 0
        file.truncate(kept)
        file.write(tidy[kept:])
        file.flush()
