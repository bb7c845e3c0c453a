"""Units of length."""

import re

from grasp_common.types.status import InputError, unknown_name

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
MAX_NAME_LENGTH = 100  # characters of a column's name that are searched, which bounds the search's time
_STATED = re.compile(rf"(.+?)(?:[\s_/(\[]+|\s+in\s+)({'|'.join(METRES)})[)\]]?", re.IGNORECASE)


def metres_per_unit(asked: str | None, stated: str | None = None) -> float:
    """The scale of the units that the caller asked for or the file states. Metres if neither does."""
    if asked is not None and asked not in METRES:
        raise unknown_name("units", asked, METRES)
    if asked and stated and asked != stated:
        raise InputError(f"The file gives its lengths in {stated}, not {asked}. Leave out --units.")
    return METRES[asked or stated or "m"]


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name and the unit that it states, if any: `X [mm]` gives ("X", "mm")."""
    match = _STATED.fullmatch(name[:MAX_NAME_LENGTH].strip())
    return (match[1], match[2].lower()) if match else (name, None)
