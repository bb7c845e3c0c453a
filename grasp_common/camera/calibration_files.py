"""What a calibration file holds, as keys and values or as bare numbers. Text is told by its content.

OpenCV's YAML and XML are read without OpenCV, which would be a large dependency for two small dialects.
"""

import json
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from grasp_common.camera.plain_text import parse_plain_text
from grasp_common.io.files import END_OF_FILE_MARK, MAX_YAML_BYTES, decode_text, parse_yaml, yaml_problem
from grasp_common.types.status import InputError

MAX_BYTES = 50_000_000  # BOP's scene_camera.json repeats the camera for each of thousands of images

_YAML_KEY = re.compile(r"""(?m)^[ \t-]*["']?[A-Za-z_\d][\w. ]*["']?[ \t]*:(\s|$)""")


def read_calibration_file(path: Path) -> Any:
    """The file's keys and values, or its numbers. Errors do not repeat the file's name."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"This is past the limit of {MAX_BYTES:,} bytes for a calibration file.")
        if path.suffix.lower() in (".npy", ".npz", ".mat"):
            return _read_arrays(path)
        return parse_calibration(decode_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None


def parse_calibration(text: str) -> Any:
    """The keys and values, or the numbers, in XML, JSON, YAML or plain text."""
    text = "\n".join(text.splitlines()).replace("\N{MINUS SIGN}", "-").rstrip(f"{END_OF_FILE_MARK}\0")
    text = re.sub(r"(?m)^[ \t]*```.*", "", text)  # Markdown's fences
    if re.match(r"(\s*//.*\n)*\s*\{", text):
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)  # comments in JSON
    start = text.lstrip()[:1]
    if not start:
        raise InputError("It is empty.")
    if "\0" in text:
        raise InputError("This is not text, nor a .npy, .npz or .mat file.")
    if start == "<":
        return _parse_xml(text.strip())
    if start == "{" or re.match(r"\s*\[\s*\{", text):
        return _parse_json(text)
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"This is past the limit of {MAX_YAML_BYTES:,} bytes for YAML or plain text.")
    if not _YAML_KEY.search(text):
        return parse_plain_text(text)
    try:
        return _parse_yaml(text)
    except InputError:
        if text.count(":") > 1:
            raise
        return parse_plain_text(text)  # the one colon ends a title


def _read_arrays(path: Path) -> Any:
    try:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            variables = loadmat(path, simplify_cells=True)
            return {name: value for name, value in variables.items() if not name.startswith("__")}
        if not zipfile.is_zipfile(path):
            return np.array(np.load(path, mmap_mode="r"))  # mapped, so that its header allocates nothing
        with np.load(path) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
            return dict(archive)
    except Exception as error:  # each of these decoders fails in many ways
        raise InputError(
            f"It cannot be read as plain arrays (for MATLAB, save with -v7): {str(error)[:100]}"
        ) from None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text.replace("\N{NO-BREAK SPACE}", " "), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        try:
            return parse_yaml(text)  # which also reads a printed Python dictionary
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"Line {error.lineno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError("Its JSON is nested too deeply.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if content.setdefault(key, value) is not value and content[key] != value:
            raise InputError(f"'{key}' is given twice.")
    return content


def _parse_yaml(text: str) -> Any:
    """Also OpenCV's dialect, and the first of the messages that `ros2 topic echo` has printed."""
    text = re.sub(r"(?m)^\s*?%YAML.*|!!opencv-[\w-]+", "", text)
    documents = re.split(r"(?m)^---[ \t]*$", text)
    first = next((index for index, part in enumerate(documents) if _YAML_KEY.search(part)), 0)
    lines_above = "".join(documents[:first]).count("\n")
    try:
        return parse_yaml("\n" * lines_above + documents[first])
    except yaml.MarkedYAMLError as error:
        line = f"Line {error.problem_mark.line + 1}: not" if error.problem_mark else "Not"
        raise InputError(f"{line} valid YAML: {yaml_problem(error)}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("This is not YAML text.") from None


def _parse_xml(text: str) -> Any:
    try:
        return _xml_value(ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text)))
    except (ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"Not valid XML: {error}.") from None


def _xml_value(element: ElementTree.Element) -> Any:
    pairs = [(child.tag, _xml_value(child)) for child in element]
    if pairs and all(tag == "_" for tag, _ in pairs):  # OpenCV's list
        return [value for _, value in pairs]
    if not pairs and not (element.text or "").strip():
        return dict(element.attrib) or None
    if pairs:
        return _without_repeats([*element.attrib.items(), *pairs])
    words = (element.text or "").replace('"', "").split()
    return words[0] if len(words) == 1 else words
