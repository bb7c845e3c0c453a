"""Finding the shipped files, and reading and writing the user's."""

import codecs
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from grasp_common.runtime.caches import cache_dir as cache_dir
from grasp_common.types.status import GrasplineError, InputError

MAX_YAML_BYTES = 1_000_000  # far more than any file of settings; a larger one was given by mistake
SNIFFED_BYTES = 8  # at the start of a text, by which UTF-16 without a byte-order mark is recognised
END_OF_FILE_MARK = "\x1a"  # which some DOS and Windows programs append


@cache
def share_dir() -> Path:
    """The folder that holds `config/` and `launch/`: the checkout, or `share/graspline`."""
    here = Path(__file__).resolve()
    checkout = here.parents[2]
    installs = [prefix / "share" / "graspline" for prefix in [*here.parents, Path(sys.prefix)]]
    for folder in [checkout, *installs]:
        if (folder / "config" / "grippers").is_dir():
            return folder
    raise GrasplineError("graspline's config folder is missing. Install the package again.")


def decode_text(data: bytes) -> str:
    """Decodes text as editors and spreadsheets save it: by its byte-order mark, or as UTF-8 or cp1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    head = data[:SNIFFED_BYTES]
    every_other_byte_is_zero = any(head[0::2]) != any(head[1::2])
    if len(head) == SNIFFED_BYTES and every_other_byte_is_zero:
        return data.decode("utf-16-le" if head[0] else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


class _Loader(yaml.SafeLoader):
    """Reads `5e-3` as a number, as YAML 1.2 does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is given twice", key.start_mark)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def parse_yaml(text: str) -> Any:
    """The value that YAML text spells. Raises `yaml.YAMLError`.

    A tab after the indentation counts as a space. A last `---`, as `ros2 topic echo` prints, is ignored.
    """
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?<=\S)[ \t]*\t", " ", text)  # tabs after the indentation
    text = re.sub(r"(?m)^[ \t]+(?=\r?$|#)", "", text)  # the indentation of blank lines and comments
    text = text.rstrip(f"{END_OF_FILE_MARK} \r\n").removesuffix("\n---")
    try:
        return yaml.load(text, _Loader)
    except ValueError as error:  # from a value such as the date 2024-13-01
        raise yaml.MarkedYAMLError(problem=str(error)) from None


def yaml_problem(error: yaml.MarkedYAMLError) -> str:
    """What is wrong with a YAML text, as half a sentence."""
    return "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else str(error.problem)


def read_small_text(path: Path) -> str:
    """The text of a file of settings. Raises `InputError` if it is missing, unreadable or too large."""
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        if path.stat().st_size > MAX_YAML_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_YAML_BYTES:,} bytes for a file of settings.")
        return decode_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. Raises `InputError`, with the line if it is known, for anything else."""
    try:
        content = parse_yaml(read_small_text(path))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {yaml_problem(error)}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not a YAML text file.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold `key: value` lines.")
    return content


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()
