"""From a grasp model's name to its file, and back."""

import os
import re
from pathlib import Path

from grasp_common.types.status import InputError

SUFFIX = ".npz"
VALID_NAME = re.compile(r"\w[\w .+-]{0,99}")


def folder_of(models: str) -> Path:
    """The folder that the setting `models` means. An empty setting means the user's data folder."""
    if models:
        return Path(os.path.expanduser(models))
    data_home = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(data_home) / "graspline" / "models"


def named(name: str, models: str = "") -> Path:
    """The file of the model `name` in the folder `models`. No name leads out of that folder."""
    if not isinstance(name, str) or not VALID_NAME.fullmatch(name) or name.lower().endswith(SUFFIX):
        raise InputError(
            f"{name!r} is no model's name: use letters, digits and . _ + -, with no folder or {SUFFIX}."
        )
    return folder_of(models) / f"{name}{SUFFIX}"


def locate(file: str | Path) -> tuple[Path, str]:
    """The folder and the name of the model in `file`."""
    path = Path(os.path.expanduser(file))
    if path.suffix != SUFFIX:
        raise InputError(f"A grasp model's file must end in {SUFFIX}, and '{file}' does not.")
    return path.parent.absolute(), path.stem


def path_of(model: str | Path, models: str = "") -> Path:
    """The file that a local user means by `model`: a path, or else a name in the folder `models`."""
    if isinstance(model, Path) or str(model).lower().endswith(SUFFIX):
        folder, name = locate(model)
        return named(name, str(folder))
    return named(model, models)


def names_in(folder: Path) -> list[str]:
    """The names of the models in `folder`, which need not exist."""
    files = folder.glob(f"*{SUFFIX}") if os.path.isdir(folder) else ()
    return sorted(path.stem for path in files if VALID_NAME.fullmatch(path.stem))
