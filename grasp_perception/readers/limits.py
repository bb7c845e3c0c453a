"""What the readers refuse, checked before anything of that size is allocated."""

from pathlib import Path

from grasp_common.types.cloud import MAX_POINTS
from grasp_common.types.status import InputError

MAX_BYTES = 4_000_000_000  # of a file or what it unpacks to: 200 for each of MAX_POINTS
MAX_FACES = 2 * MAX_POINTS  # a closed surface has two triangles a vertex
MAX_HEADER_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 22

# An error quotes at most this many characters, as a damaged file may be one endless line.
QUOTED_WORD = 30
QUOTED_ROW = 40
QUOTED_HEADER = 80
QUOTED_ERROR = 200  # of a library's own message


def check_count(count: int, what: str = "points", limit: int = MAX_POINTS) -> None:
    """Refuses more than `limit` of something. `what` names it in the plural, for the message."""
    if count > limit:
        raise InputError(f"{count:,} {what} are past the limit of {limit:,}. Crop or thin it first.")


def check_held(promised: int, held: int, what: str) -> None:
    """Refuses a file that holds less than its header promises."""
    if held < promised:
        raise InputError(f"The file is cut off: it promises {promised:,} {what} and holds {held:,}.")


def check_exact(promised: int, held: int, what: str) -> None:
    """Refuses a file that holds less or more than its header promises."""
    check_held(promised, held, what)
    if held > promised:
        raise InputError(f"The file promises {promised:,} {what} but holds {held:,}. Correct its header.")


def check_padding(rest: bytes) -> None:
    """Refuses data after the last record: the header and the records then disagree."""
    if rest.strip(b"\0 \r\n"):
        raise InputError(
            f"{len(rest):,} bytes follow the data that the header describes. "
            "The header is wrong, or the file was copied as text."
        )


def check_lines(path: Path) -> None:
    """Refuses a text file with too many lines, without holding it in memory."""
    if path.stat().st_size > MAX_POINTS:
        with path.open("rb") as file:
            chunks = iter(lambda: file.read(_CHUNK_BYTES), b"")
            check_count(sum(chunk.count(b"\n") for chunk in chunks), "lines", MAX_POINTS + MAX_HEADER_BYTES)
