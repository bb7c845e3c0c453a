"""Settings are frozen dataclasses, declared once. ROS parameters, YAML and options come from them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from typing_extensions import Self

from grasp_common.types.status import InputError, unknown_name


def setting(
    default: Any,
    doc: str,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declares a field of a `Settings` class.

    Args:
        default: A bool, int, float, str or tuple of floats. Its type is the setting's type.
        doc: What the setting does, with its unit, as the user reads it.
        low: The least value of a number.
        high: The greatest value of a number.
        choices: The values that a text may have. With none, it may have any.
    """
    return field(default=default, metadata={"doc": doc, "low": low, "high": high, "choices": choices})


@dataclass(frozen=True)
class Settings:
    """The base of every group of settings. It checks each field's type and range on construction."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, _checked(spec, getattr(self, spec.name)))

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with `changes`. A key that is no setting is an error."""
        if not isinstance(changes, Mapping):
            raise InputError(f"Settings must be names with values, not {changes!r}.")
        names = [spec.name for spec in fields(self)]
        for key in changes:
            if key not in names:
                raise unknown_name("setting", key, names)
        return replace(self, **changes)

    def described(self) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
        """Each setting's name, value and its `doc`, `low`, `high` and `choices`."""
        for spec in fields(self):
            yield spec.name, getattr(self, spec.name), spec.metadata


def is_number(value: object) -> bool:
    """Whether `value` is a finite number. A bool is not one."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _checked(spec: Field[Any], value: Any) -> Any:
    """`value` as the type of the field's default. Raises `InputError` if the field cannot have it."""
    kind = type(spec.default)
    if kind is tuple:
        return _checked_numbers(spec, value)
    if kind in (bool, str):
        return _checked_flag_or_text(spec, value, kind)
    return _checked_number(spec, value, whole=kind is int)


def _checked_numbers(spec: Field[Any], value: Any) -> tuple[float, ...]:
    if isinstance(value, str) or not hasattr(value, "__len__") or not all(map(is_number, value)):
        raise InputError(f"{spec.name} must be a list of numbers, not {value!r}.")
    return tuple(float(number) for number in value)


def _checked_flag_or_text(spec: Field[Any], value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        wanted = "true or false" if kind is bool else "text"
        raise InputError(f"{spec.name} must be {wanted}, not {value!r}.")
    choices = spec.metadata["choices"]
    if choices and value not in choices:
        raise unknown_name(spec.name, value, choices)
    return value


def _checked_number(spec: Field[Any], value: Any, whole: bool) -> float:
    if not is_number(value) or (whole and not isinstance(value, Integral)):
        wanted = "a whole number" if whole else "a number"
        raise InputError(f"{spec.name} must be {wanted}, not {value!r}.")
    low = spec.metadata["low"]
    high = spec.metadata["high"]
    if not low <= value <= high:
        raise InputError(f"{spec.name} must be from {low} to {high}, not {value}.")
    return int(value) if whole else float(value)
