"""For a command that takes only some options of a shared group."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def without(*names: str) -> Callable[[Command], Command]:
    """Hides these options of a `with_groups` command. They keep their defaults."""

    def narrowed(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        shown = [parameter for name, parameter in parameters.items() if name not in names]

        @functools.wraps(command, assigned=("__name__", "__doc__"))
        def run(**values: Any) -> None:
            command(**values, **{name: parameters[name].default for name in names})

        run.__dict__["__signature__"] = inspect.Signature(shown)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
        return run

    return narrowed
