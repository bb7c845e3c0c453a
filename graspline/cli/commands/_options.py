"""How commands share options, which typer cannot do by itself, and how they parse lists of numbers.

A group of options is a dataclass whose fields are annotated for typer, such as `CloudFile` or `PlanOptions`.
A command takes the group as one parameter, and is decorated with `with_groups`.
"""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from typing import Any

from grasp_common.types.status import InputError

Command = Callable[..., None]
Text = str | None  # an option that may be left out


def with_groups(command: Command) -> Command:
    """Shows typer each field of a command's dataclass parameters as a parameter of its own."""
    groups: dict[str, Any] = {}
    shown: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            shown += inspect.signature(groups[name]).parameters.values()
        else:
            shown.append(parameter)

    def run(**values: Any) -> None:
        built = {}
        for name, group in groups.items():
            fields = {field: values.pop(field) for field in inspect.signature(group).parameters}
            built[name] = group(**fields)
        command(**built, **values)

    return _presented_as(run, command, shown)


def without(*hidden: str) -> Callable[[Command], Command]:
    """Hides some options of a command that `with_groups` made. They keep their defaults."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        defaults = {name: parameters[name].default for name in hidden}
        shown = [parameter for name, parameter in parameters.items() if name not in hidden]

        def run(**values: Any) -> None:
            command(**values, **defaults)

        return _presented_as(run, command, shown)

    return decorate


def _presented_as(wrapper: Command, command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    """Makes typer see `wrapper` with the name and help of `command`, and with these parameters."""
    functools.update_wrapper(wrapper, command, assigned=("__name__", "__doc__"))
    # Only keyword parameters may come in any order, with and without defaults.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__dict__["__signature__"] = inspect.Signature(keywords)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def parse_numbers(text: str | None, option: str, count: int) -> list[float] | None:
    """The `count` finite numbers between the commas of an option's `text`, or None if it was not given."""
    if text is None:
        return None
    words = text.strip("[]() ").replace(",", " ").split()
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) != count or not all(math.isfinite(value) for value in values):
        raise InputError(f"{option} must be {count} numbers with commas between, not '{text}'.")
    return values
