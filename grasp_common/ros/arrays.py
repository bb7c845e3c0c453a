"""NumPy arrays in flat message fields. Only `array.array` crosses into rclpy without a Python loop."""

import re
from array import array
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from graspline_msgs.msg import NamedArray
from numpy.typing import ArrayLike, NDArray

from grasp_common.types.status import InputError

NUMBER_TYPE = re.compile(r"[<>|][biuf][1248]")  # byte order, kind and size, as in "<f8"


def fill(field: "array[Any]", values: ArrayLike | None) -> None:
    """Appends `values` to a message's array field, in the field's type. None adds nothing."""
    if values is not None:
        flat = np.ascontiguousarray(values, dtype=field.typecode).reshape(-1)
        field.frombytes(flat.view(np.uint8).data)


def shaped(field: "array[Any]", name: str, *shape: int) -> NDArray[Any]:
    """Returns a message's array field as an array that shares its memory.

    Args:
        field: The flat field. Raises `InputError` if it does not fit `shape`, or is not finite.
        name: What an error calls the field.
        shape: The sizes wanted. One of them may be -1, for whatever is left.
    """
    values = np.asarray(field)
    try:
        values = values.reshape(shape)
    except ValueError:
        wanted = " x ".join("N" if size < 0 else str(size) for size in shape)
        raise InputError(f"{name} has {values.size} numbers, which do not make {wanted}.") from None
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name} holds numbers that are not finite.")
    return values


def arrays_to_ros(arrays: Mapping[str, NDArray[Any]]) -> list[NamedArray]:
    """Returns a message for each array, which carries its name, type and shape."""
    return [
        NamedArray(
            name=name, dtype=values.dtype.str, shape=list(values.shape), data=array("B", values.tobytes())
        )
        for name, values in arrays.items()
    ]


def arrays_from_ros(messages: Iterable[NamedArray]) -> dict[str, NDArray[Any]]:
    """Returns the arrays by name. They share the messages' memory."""
    arrays = {}
    for message in messages:
        try:
            if not NUMBER_TYPE.fullmatch(message.dtype):
                raise TypeError
            arrays[message.name] = np.frombuffer(message.data, message.dtype).reshape(tuple(message.shape))
        except (TypeError, ValueError):
            raise InputError(f"The data of '{message.name}' does not match its type and shape.") from None
    return arrays


def extras_to_ros(value: Any, carried: Collection[str]) -> list[NamedArray]:
    """Packs the numeric fields of the dataclass `value` that are not among its message's `carried` fields.

    A field that is added to the dataclass thereby travels without a change to the message.
    """
    extras = {}
    for spec in fields(value):
        name = spec.name
        is_carried = name.lower() in carried  # ROS allows no capitals in a field's name.
        if is_carried or getattr(value, name) is None:
            continue
        values = np.asarray(getattr(value, name))
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{type(value).__name__}.{name} needs a field in its message.")
        extras[name] = values
    return arrays_to_ros(extras)


def extras_from_ros(extras: Collection[NamedArray], kind: Any) -> dict[str, Any]:
    """Unpacks extras as keyword arguments of the dataclass `kind`, without those from a later release."""
    if not extras:
        return {}
    defaults = {spec.name: spec.default for spec in fields(kind)}
    arguments: dict[str, Any] = {}
    for name, values in arrays_from_ros(extras).items():
        if name not in defaults:
            continue
        if isinstance(defaults[name], tuple):
            arguments[name] = tuple(values.tolist())
        elif values.ndim == 0:
            arguments[name] = values.item()
        else:
            arguments[name] = values
    return arguments
