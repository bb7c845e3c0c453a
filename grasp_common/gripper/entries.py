"""The checked entries of a gripper's file: keys, numbers, intervals and boxes.

Each function takes an entry as YAML gave it and the `name` that the user knows it by. It raises `InputError`,
with that name, if the entry is wrong.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from grasp_common.gripper.linkage import Box, Vector
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError, unknown_name

MAX_LENGTH = 1.0  # m; a larger length was written in millimetres
MAX_ANGLE = 7.0  # rad; a larger angle was written in degrees
UNIT_HINTS = {MAX_LENGTH: " Lengths are in metres.", MAX_ANGLE: " Angles are in radians."}  # by upper limit


def check_keys(content: Any, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    """Checks that `content` is a mapping with all the `required` keys, and otherwise only `optional` ones."""
    if not isinstance(content, Mapping):
        raise InputError(f"{name} must have the keys {', '.join(required)}.")
    known = (*required, *optional)
    for key in content:
        if key not in known:
            raise unknown_name("key", key, known)
    missing = [key for key in required if key not in content]
    if missing:
        raise InputError(f"{name} lacks {', '.join(missing)}.")


def number(value: Any, name: str, low: float, high: float) -> float:
    """A number from `low` to `high`."""
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value}.{UNIT_HINTS.get(high, '')}")
    return float(value)


def numbers(value: Any, name: str, form: str, limit: float = MAX_LENGTH) -> tuple[float, ...]:
    """A list as long as `form`, such as "[x, y, z]", of numbers within plus and minus `limit`."""
    length = form.count(",") + 1
    if not isinstance(value, list | tuple) or len(value) != length:
        raise InputError(f"{name} must be {form}, not {value!r}.")
    return tuple(number(part, name, -limit, limit) for part in value)


def vector(value: Any, name: str, limit: float = MAX_LENGTH) -> Vector:
    """Three numbers within plus and minus `limit`."""
    x, y, z = numbers(value, name, "[x, y, z]", limit)
    return x, y, z


def interval(value: Any, name: str, limit: float = MAX_LENGTH) -> tuple[float, float]:
    """A lower and then a higher number, within plus and minus `limit`."""
    low, high = numbers(value, name, "[lowest, highest]", limit)
    if low >= high:
        raise InputError(f"{name} must be [lowest, highest], not {value!r}.")
    return low, high


def box(content: Any, name: str) -> Box:
    """A box, which a file gives as an interval for each of x, y and z."""
    check_keys(content, f"A box of {name}", ["x", "y", "z"])
    low_x, high_x = interval(content["x"], f"{name}.x")
    low_y, high_y = interval(content["y"], f"{name}.y")
    low_z, high_z = interval(content["z"], f"{name}.z")
    return low_x, low_y, low_z, high_x, high_y, high_z


def box_entry(corners: Box) -> dict[str, list[float]]:
    """The entry that describes a box: the inverse of `box`."""
    low_x, low_y, low_z, high_x, high_y, high_z = corners
    return {"x": [low_x, high_x], "y": [low_y, high_y], "z": [low_z, high_z]}
