"""The fitted model that turns a grasp's features into its chance of holding, and the file that holds it.

Each feature costs a penalty, read off a curve of straight pieces. Under one error of depth, the log odds of
a hold are those of a faultless grasp less all the penalties. The score is the mean chance over the errors,
with a last correction for the luck that picking the best of many grasps selects for.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from grasp_common.io.files import read_yaml, share_dir, written_atomically
from grasp_common.types.arrays import Floats
from grasp_common.types.settings import is_number
from grasp_common.types.status import InputError, unknown_name
from grasp_planners.ranking.features import FEATURES, Features

FORMAT_VERSION = 1
SURE = 1e-6  # a chance is kept this far from 0 and 1, where the log odds are infinite
DECIMALS = 3  # of a fitted number in the file


class Curve(NamedTuple):
    """A feature's penalty in log odds. It is straight between the knots, and level beyond the outer ones."""

    at: Floats  # (N,), rising, in the feature's unit
    penalty: Floats  # (N,)


@dataclass(frozen=True, eq=False)
class HoldModel:
    faultless: float  # the log odds of a grasp with no penalty
    curves: Mapping[str, Curve]  # by the feature's name
    calibration_slope: float = 1.0  # the score's log odds are this times the mean chance's, plus the offset
    calibration_offset: float = 0.0

    def chances(self, features: Features) -> Floats:
        """The chance (K, S) that each grasp holds under each error. Pads that meet nothing hold nothing."""
        log_odds: Any = self.faultless
        for name, curve in self.curves.items():
            log_odds = log_odds - np.interp(features[name], curve.at, curve.penalty)
        return np.asarray(logistic(log_odds) * (features["thickness"] > 0))

    def calibrated(self, mean_chances: Floats) -> Floats:
        """The scores (K,) of grasps whose chances, averaged over the errors, are `mean_chances` (K,)."""
        return logistic(self.calibration_slope * log_odds_of(mean_chances) + self.calibration_offset)


def logistic(log_odds: Floats) -> Floats:
    """The chances that have these `log_odds`."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


def log_odds_of(chances: Floats) -> Floats:
    """The inverse of `logistic`."""
    chances = np.clip(chances, SURE, 1 - SURE)
    return np.asarray(np.log(chances / (1 - chances)))


def load_hold_model(path: str | Path = "") -> HoldModel:
    """The model in the file `path`, or else the shipped one. Raises `InputError` if the file is no model."""
    file = Path(path).expanduser() if path else share_dir() / "config" / "hold_model.yaml"
    try:
        changed = file.stat().st_mtime_ns
    except (OSError, ValueError):
        raise InputError(f"There is no hold model {file}.") from None
    return _read(file, changed)


def save_hold_model(model: HoldModel, path: Path, origin: str) -> None:
    """Writes `model` as YAML, with each feature's meaning beside it. `origin` says what it was fitted to."""
    lines = [
        "# The chance that a parallel grasp holds. `graspline bench fit` wrote this file.",
        f"# {origin}",
        f"format_version: {FORMAT_VERSION}",
        f"faultless: {model.faultless:.{DECIMALS}f}  # log odds, from which each feature's penalty is taken",
        f"calibration_slope: {model.calibration_slope:.{DECIMALS}f}",
        f"calibration_offset: {model.calibration_offset:.{DECIMALS}f}",
        "curves:",
    ]
    for name, curve in model.curves.items():
        numbers = {"at": curve.at.tolist(), "penalty": curve.penalty.round(DECIMALS).tolist()}
        in_one_line = yaml.safe_dump(numbers, default_flow_style=True, width=1000).strip()
        lines += [f"  # {FEATURES[name].meaning}", f"  {name}: {in_one_line}"]
    with written_atomically(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n")


@lru_cache(maxsize=4)
def _read(path: Path, changed: int) -> HoldModel:
    """The time at which the file was `changed` is only there to renew the cache."""
    content = read_yaml(path)
    if (version := content.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{path}: format_version is {version!r}, and this graspline reads {FORMAT_VERSION}.")
    numbers = {name: content.get(name) for name in ("faultless", "calibration_slope", "calibration_offset")}
    for name, number in numbers.items():
        if not is_number(number):
            raise InputError(f"{path}: {name} must be a number, not {number!r}.")
    if not isinstance(curves := content.get("curves"), dict):
        raise InputError(f"{path}: curves must give a curve for each feature's name.")
    checked: dict[str, Any] = {name: _curve(path, name, entry) for name, entry in curves.items()}
    return HoldModel(curves=checked, **{name: float(content[name]) for name in numbers})


def _curve(path: Path, name: str, entry: Any) -> Curve:
    if name not in FEATURES:
        raise InputError(f"{path}: {unknown_name('feature', name, FEATURES)}")
    at, penalty = (entry.get(key) if isinstance(entry, dict) else None for key in Curve._fields)
    if isinstance(at, list) and isinstance(penalty, list) and all(map(is_number, at + penalty)):
        curve = Curve(np.array(at, float), np.array(penalty, float))
        if 0 < len(at) == len(penalty) and (np.diff(curve.at) > 0).all():
            return curve
    raise InputError(f"{path}: {name} needs a rising list of numbers `at`, and a `penalty` for each.")
