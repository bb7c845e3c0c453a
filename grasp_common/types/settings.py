"""Settings are frozen dataclasses, declared once. ROS parameters, YAML and options come from them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from grasp_common.types.status import InputError, unknown_name


def setting(
    default: Any,
    doc: str,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
) -> Any:
    """A field of a `Settings` class: a bool, int, float, str or tuple of floats."""
    return field(default=default, metadata={"doc": doc, "low": low, "high": high, "choices": choices})


@dataclass(frozen=True)
class Settings:
    """Checks every field's type and range on construction."""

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
    kind, meta = type(spec.default), spec.metadata
    if kind is tuple:
        if isinstance(value, str) or not hasattr(value, "__len__") or not all(map(is_number, value)):
            raise InputError(f"{spec.name} must be a list of numbers, not {value!r}.")
        return tuple(float(number) for number in value)
    if kind in (bool, str):
        if not isinstance(value, kind):
            wanted = "true or false" if kind is bool else "text"
            raise InputError(f"{spec.name} must be {wanted}, not {value!r}.")
        if meta["choices"] and value not in meta["choices"]:
            raise unknown_name(spec.name, value, meta["choices"])
        return value
    if not is_number(value) or (kind is int and not isinstance(value, Integral)):
        raise InputError(f"{spec.name} must be a {'whole ' * (kind is int)}number, not {value!r}.")
    if not meta["low"] <= value <= meta["high"]:
        raise InputError(f"{spec.name} must be from {meta['low']} to {meta['high']}, not {value}.")
    return int(value) if kind is int else float(value)
