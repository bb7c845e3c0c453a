"""The checked entries of a gripper's file: keys, numbers, intervals and boxes."""

from collections.abc import Mapping, Sequence
from typing import Any

from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError, unknown_name

LONGEST = 1.0  # m; a larger length was written in millimetres
WIDEST = 7.0  # rad; a larger angle was written in degrees

Box = tuple[float, float, float, float, float, float]  # lowest x, y, z, then highest x, y, z
Vector = tuple[float, float, float]


def check_keys(content: Any, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    if not isinstance(content, Mapping):
        raise InputError(f"{name} must have the keys {', '.join(required)}.")
    for key in content:
        if key not in (*required, *optional):
            raise unknown_name("key", key, (*required, *optional))
    if missing := [key for key in required if key not in content]:
        raise InputError(f"{name} lacks {', '.join(missing)}.")


def number(value: Any, name: str, low: float, high: float) -> float:
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not low <= value <= high:
        hint = {LONGEST: " Lengths are in metres.", WIDEST: " Angles are in radians."}.get(high, "")
        raise InputError(f"{name} must be from {low} to {high}, not {value}.{hint}")
    return float(value)


def numbers(value: Any, name: str, form: str, limit: float = LONGEST) -> tuple[float, ...]:
    """A list as long as `form`, such as "[x, y, z]", of numbers within plus and minus `limit`."""
    if not isinstance(value, list | tuple) or len(value) != form.count(",") + 1:
        raise InputError(f"{name} must be {form}, not {value!r}.")
    return tuple(number(part, name, -limit, limit) for part in value)


def vector(value: Any, name: str, limit: float = LONGEST) -> Vector:
    x, y, z = numbers(value, name, "[x, y, z]", limit)
    return x, y, z


def interval(value: Any, name: str, limit: float = LONGEST) -> tuple[float, float]:
    low, high = numbers(value, name, "[lowest, highest]", limit)
    if low >= high:
        raise InputError(f"{name} must be [lowest, highest], not {value!r}.")
    return low, high


def box(content: Any, name: str) -> Box:
    check_keys(content, f"A box of {name}", ["x", "y", "z"])
    x, y, z = (interval(content[axis], f"{name}.{axis}") for axis in "xyz")
    return x[0], y[0], z[0], x[1], y[1], z[1]


def box_entry(corners: Box) -> dict[str, list[float]]:
    return {axis: list(corners[i::3]) for i, axis in enumerate("xyz")}
