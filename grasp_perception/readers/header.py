"""Files that start with lines of text and go on in text or binary: PCD and PLY."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from grasp_common.io.files import decode_text
from grasp_common.types.status import InputError
from grasp_perception.readers.limits import MAX_HEADER_BYTES, QUOTED_WORD
from grasp_perception.readers.numbers import read_lines


@dataclass(frozen=True)
class Header:
    """The text at the start of a file, and the way to the body that follows it."""

    path: Path
    lines: list[list[str]]  # the words of each line, in lower case
    size: int  # bytes

    @property
    def body_size(self) -> int:
        return self.path.stat().st_size - self.size

    def body(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.size)
            return file.read()

    def body_lines(self) -> list[str]:
        return read_lines(self.path)[len(self.lines) :]


def read_head(path: Path) -> tuple[bytes, int]:
    """The file's start with one byte a letter, whatever its encoding, and the size of its UTF-8 mark."""
    with path.open("rb") as file:
        head = file.read(MAX_HEADER_BYTES)
    if b"\0" in head[:4]:
        return decode_text(head).encode(errors="replace"), 0
    bare = head.removeprefix(codecs.BOM_UTF8)
    return bare, len(head) - len(bare)


def read_header(path: Path, kind: str, last_word: str) -> Header:
    """The lines up to the one that starts with `last_word`."""
    head, skipped = read_head(path)
    pattern = rb"(?:^|[\r\n])[ \t]*%s\b[^\r\n]*(\r\n|\n|\r|$)" % last_word.encode()
    end = re.search(pattern, head, re.IGNORECASE)
    if end is None:
        raise InputError(f"This is no {kind} file, or it is cut off: its header has no {last_word} line.")
    lines = [line.lower().split() for line in decode_text(head[: end.end()]).splitlines()]
    return Header(path, lines, skipped + end.end())


def whole_number(word: str, name: str) -> int:
    """The value of a count in a header. `name` says which count it is, for the error."""
    if not re.fullmatch(r"[0-9]{1,30}", word):
        raise InputError(f"The header's {name} must be a whole number, not '{word[:QUOTED_WORD]}'.")
    return int(word)
