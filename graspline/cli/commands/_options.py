"""Options that several commands share. A group of them is a dataclass: see `with_groups`."""

import functools
import inspect
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import yaml
from typer import Argument, Option

from grasp_common.io.files import parse_yaml, read_yaml
from grasp_common.types.cloud import Cloud
from grasp_common.types.request import Cone, Target
from grasp_common.types.status import InputError

SETTINGS_FORMAT_VERSION = 1
DEFAULT_CONE_DEGREES = 30.0

Text = str | None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer each field of a command's dataclass parameters as a parameter of its own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [p for name in own for p in (members[name].values() if name in groups else [own[name]])]

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def run(**values: Any) -> None:
        built = {name: groups[name](**{key: values.pop(key) for key in members[name]}) for name in groups}
        command(**built, **values)

    run.__dict__["__signature__"] = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def numbers(text: str, option: str, count: int) -> list[float]:
    """`count` finite numbers between commas."""
    try:
        values = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"{option} must be {count} numbers with commas between, not '{text}'.")
    return values


@dataclass(frozen=True)
class CloudFile:
    """A file, and how to read it."""

    file: Annotated[Path, Argument(help="PCD, PLY, text, NumPy, mesh, depth image or ROS bag.")]
    units: Annotated[Text, Option(metavar="m|cm|mm|in", help="Of the file's lengths.")] = None
    viewpoint: Annotated[Text, Option(metavar="X,Y,Z", help="Where the camera stood, in metres.")] = None
    columns: Annotated[Text, Option(metavar="NAMES", help="Of a table, in order: _,x,y,z,nx,ny,nz.")] = None
    key: Annotated[Text, Option(metavar="NAME", help="The array of an NPZ file.")] = None
    intrinsics: Annotated[Text, Option(metavar="FX,FY,CX,CY|FILE", help="Of a depth image.")] = None
    depth_scale: Annotated[float | None, Option(help="Metres a count of a depth image: 0.001.")] = None
    topic: Annotated[Text, Option(metavar="NAMES", help="Of a bag. Several are stitched.")] = None
    frame: Annotated[Text, Option(metavar="NAME", help="The TF frame to put a bag's points in.")] = None
    messages: Annotated[Text, Option(metavar="I,J,...|all", help="Of a bag. [default: -1, the last]")] = None

    def load(self) -> Cloud:
        """The cloud. What the reader chose for the user is said on standard error."""
        from grasp_perception import readers

        options = {name: value for name, value in vars(self).items() if name not in ("file", "viewpoint")}
        log, handler = logging.getLogger(readers.__name__), logging.StreamHandler()
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            cloud = readers.load_cloud(self.file, **options)
        finally:
            log.removeHandler(handler)
        if self.viewpoint is None:
            return cloud
        return Cloud(cloud.points, cloud.normals, numbers(self.viewpoint, "--viewpoint", 3))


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
            **{name: getattr(self, name) for name in ("planner", "gripper", "max_grasps", "seed", "model")},
            "up": None if self.up is None else numbers(self.up, "--up", 3),
            "target": self._target(),
            "approach": self._cone(),
            "settings": read_settings(self.settings, self.changes or []),
        }

    def _target(self) -> Target | None:
        point = None if self.target_point is None else numbers(self.target_point, "--target-point", 3)
        box = None if self.target_box is None else numbers(self.target_box, "--target-box", 6)
        return None if (self.target_id, point, box) == (None,) * 3 else Target(self.target_id, point, box)

    def _cone(self) -> Cone | None:
        degrees = DEFAULT_CONE_DEGREES if self.approach_degrees is None else self.approach_degrees
        if not 0 < degrees <= 180:
            raise InputError(f"--approach-degrees must be above 0 and at most 180, not {degrees:g}.")
        if self.approach is not None:
            return Cone(numbers(self.approach, "--approach", 3), math.radians(degrees))
        if self.approach_degrees is not None:
            raise InputError("--approach-degrees needs --approach X,Y,Z.")
        return None


def read_settings(path: Path | None, changes: list[str]) -> dict[str, dict[str, Any]]:
    """Each stage's settings from a file, and then from words such as `perception.voxel_size=0.003`."""
    content = {} if path is None else read_yaml(path)
    if (version := content.pop("format_version", SETTINGS_FORMAT_VERSION)) != SETTINGS_FORMAT_VERSION:
        raise InputError(f"{path}: format_version is {version!r}, and this graspline reads the number 1.")
    stages = {stage: {} if values is None else values for stage, values in content.items()}
    for stage, values in stages.items():
        if not isinstance(values, dict):
            raise InputError(
                f"{path}: '{stage}' must be a stage, such as perception, with settings under it."
            )
    for change in changes:
        name, equals, value = change.partition("=")
        stage, dot, key = name.strip().partition(".")
        if not (equals and dot):
            raise InputError(f"--set must be STAGE.NAME=VALUE, not '{change}'.")
        try:
            stages.setdefault(stage, {})[key] = parse_yaml(value)
        except yaml.YAMLError:
            raise InputError(f"--set {name} needs a number, a word or a [list], not '{value}'.") from None
    return stages
