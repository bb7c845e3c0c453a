"""How a request ended, and the errors that carry that to the caller."""

from collections.abc import Iterable
from difflib import get_close_matches
from enum import IntEnum


class Status(IntEnum):
    """How a request ended. The names and numbers are the constants of `graspline_msgs/srv/PlanGrasp`."""

    UNKNOWN = 0
    OK = 1
    NO_OBJECTS = 2
    NO_GRASPS = 3
    BAD_INPUT = 4
    NO_CLOUD = 5
    NO_TRANSFORM = 6
    UNAVAILABLE = 7
    INTERNAL_ERROR = 8


class GrasplineError(Exception):
    """A failure whose message names the cause and can be shown to the user as it is."""

    status = Status.INTERNAL_ERROR

    def __init__(self, message: str, status: Status | None = None) -> None:
        super().__init__(message)
        if status is not None:
            self.status = status


class InputError(GrasplineError, ValueError):
    """A file, cloud, name or setting that cannot be used."""

    status = Status.BAD_INPUT


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a `name` that is not among the `known` ones. It lists them, and suggests the likeliest.

    `kind` says what was being named, such as "planner".
    """
    names = sorted(known)
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Known: {', '.join(names) or 'none'}.")
