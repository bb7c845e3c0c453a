"""The options of every command that plans: the request, and the settings from a file or from `--set`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import yaml
from typer import Option

from grasp_common.io.files import parse_yaml, read_yaml
from grasp_common.types.request import Cone, Target
from grasp_common.types.status import InputError
from graspline.cli.commands._options import Text, parse_numbers
from graspline.cli.mask_files import read_labels, read_mask

SETTINGS_FORMAT_VERSION = 1
DEFAULT_CONE_DEGREES = 30.0  # the half angle of the cone about --approach

SettingsByStage = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class PlanOptions:
    """What to ask of the planners."""

    planner: Annotated[str, Option(metavar="NAME", help="One planner, or auto for all that suit.")] = "auto"
    gripper: Annotated[str, Option(metavar="NAME|FILE", help="A preset or a YAML file.")] = "pg70"
    max_grasps: Annotated[int, Option(help="The most grasps to return.")] = 20
    seed: Annotated[int, Option(help="The same input and seed give the same grasps.")] = 0
    up: Annotated[Text, Option(metavar="X,Y,Z", help="Against gravity. [default: by the table]")] = None
    target_id: Annotated[int | None, Option(help="Grasp only this object.")] = None
    target_point: Annotated[Text, Option(metavar="X,Y,Z", help="Grasp only the object here.")] = None
    target_box: Annotated[Text, Option(metavar="X,Y,Z,X,Y,Z", help="Grasp only between two corners.")] = None
    target_mask: Annotated[
        Path | None, Option(metavar="FILE", help="Grasp only what this PNG or NPY marks.")
    ] = None
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Your own segmentation, as PNG or NPY. 0 is no object.")
    ] = None
    preshape: Annotated[
        bool, Option("--preshape", help="Also offer grasps that need the hand only partly open.")
    ] = False
    approach: Annotated[Text, Option(metavar="X,Y,Z", help="The direction in which the hand moves in.")] = (
        None
    )
    approach_degrees: Annotated[float | None, Option(help="The most it may stray. [default: 30]")] = None
    model: Annotated[str, Option(metavar="NAME|FILE", help="A taught grasp to transfer.")] = ""
    settings: Annotated[Path | None, Option(metavar="FILE", help="YAML: a section for each stage.")] = None
    changes: Annotated[
        list[str] | None, Option("--set", metavar="STAGE.NAME=VALUE", help="One setting. May be repeated.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `graspline.plan`."""
        return {
            "planner": self.planner,
            "gripper": self.gripper,
            "max_grasps": self.max_grasps,
            "seed": self.seed,
            "model": self.model,
            "up": parse_numbers(self.up, "--up", 3),
            "target": self._target(),
            "labels": None if self.labels is None else read_labels(self.labels),
            "preshape": self.preshape,
            "approach": self._approach_cone(),
            "settings": self._settings(),
        }

    def check_picture_path(self, png: Path | None) -> None:
        """Refuses a `--png` that would overwrite the mask or the labels."""
        inputs = [path.expanduser().resolve() for path in (self.target_mask, self.labels) if path is not None]
        if png is not None and png.resolve() in inputs:
            raise InputError(f"--png would overwrite the input '{png}'. Give the picture another name.")

    def _target(self) -> Target | None:
        point = parse_numbers(self.target_point, "--target-point", 3)
        box = parse_numbers(self.target_box, "--target-box", 6)
        mask = None if self.target_mask is None else read_mask(self.target_mask)
        if all(choice is None for choice in (self.target_id, point, box, mask)):
            return None
        return Target(self.target_id, point, box, mask)

    def _approach_cone(self) -> Cone | None:
        degrees = DEFAULT_CONE_DEGREES if self.approach_degrees is None else self.approach_degrees
        if not 0 < degrees <= 180:
            raise InputError(f"--approach-degrees must be above 0 and at most 180, not {degrees:g}.")
        axis = parse_numbers(self.approach, "--approach", 3)
        if axis is not None:
            return Cone(axis, math.radians(degrees))
        if self.approach_degrees is not None:
            raise InputError("--approach-degrees needs --approach X,Y,Z.")
        return None

    def _settings(self) -> SettingsByStage:
        """The settings of the file, with each `--set` on top of them."""
        stages = {} if self.settings is None else _read_settings(self.settings)
        for change in self.changes or []:
            _apply_change(stages, change)
        return stages


def _read_settings(path: Path) -> SettingsByStage:
    content = read_yaml(path)
    version = content.pop("format_version", SETTINGS_FORMAT_VERSION)
    if version != SETTINGS_FORMAT_VERSION:
        raise InputError(f"{path}: format_version is {version!r}, and this graspline reads the number 1.")
    stages = {}
    for stage, values in content.items():
        if not isinstance(values, dict | None):
            raise InputError(
                f"{path}: '{stage}' must be a stage, such as perception, with settings under it."
            )
        stages[stage] = {} if values is None else values
    return stages


def _apply_change(stages: SettingsByStage, change: str) -> None:
    """Puts a word such as `perception.voxel_size=0.003` into `stages`."""
    full_name, equals, value = change.partition("=")
    stage, dot, name = full_name.strip().partition(".")
    if not (equals and dot):
        raise InputError(f"--set must be STAGE.NAME=VALUE, not '{change}'.")
    try:
        stages.setdefault(stage, {})[name] = parse_yaml(value)
    except yaml.YAMLError:
        raise InputError(f"--set {full_name} needs a number, a word or a [list], not '{value}'.") from None
