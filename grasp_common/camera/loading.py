"""A camera's calibration from whatever the user has: numbers, a matrix, a dictionary, a message or a file."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from grasp_common.camera.calibration import FORMS, Calibration, pinhole
from grasp_common.camera.calibration_files import parse_calibration, read_calibration_file
from grasp_common.camera.calibration_keys import MAX_DEPTH, is_group, states_a_camera
from grasp_common.camera.interpretation import calibration_from_keys
from grasp_common.types.status import InputError, unknown_name

TOP = "top"  # the name of a camera whose keys are not nested
MAX_LISTED = 12  # keys or cameras that an error names


def load_calibration(intrinsics: Any, image_name: str = "") -> Calibration:
    """The camera that `intrinsics` describes.

    Args:
        intrinsics: (fx, fy, cx, cy) in pixels or a camera matrix, as numbers or text; a dictionary; a
            CameraInfo; or a calibration file, with `:NAME` after it to choose one of several cameras.
        image_name: The depth image's file name without its suffix. BOP's files have a camera for each.
    """
    if isinstance(intrinsics, Calibration):
        return intrinsics
    if hasattr(intrinsics, "distortion_model"):
        return calibration_from_ros(intrinsics)
    if not isinstance(intrinsics, str | os.PathLike):
        return _calibration(intrinsics, None, image_name)
    text = os.fspath(intrinsics)
    whole = os.path.expanduser(text)
    file, _, camera_name = (whole, "", "") if os.path.isfile(whole) else whole.rpartition(":")
    if os.path.isfile(file):
        try:
            return _calibration(read_calibration_file(Path(file)), camera_name or None, image_name)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    if not re.fullmatch(r"[-+\d\s.,;eE\[\]()]+|\s*\{.*", text, re.DOTALL):
        raise InputError(f"There is no file {text}. --intrinsics must be {FORMS}.")
    return _calibration(parse_calibration(text), None, image_name)


def calibration_from_ros(info: Any, rectified: bool = False) -> Calibration:
    """The camera of a `sensor_msgs/CameraInfo`, from rclpy or from a bag of ROS 1 or 2.

    Args:
        info: The message. Its binning and its region of interest are applied.
        rectified: Whether the image is rectified, and so has the projection matrix and no distortion.
    """
    content = {name: getattr(info, name if hasattr(info, name) else name.upper()) for name in "kdp"}
    for name in ("width", "height", "distortion_model", "binning_x", "binning_y"):
        content[name] = getattr(info, name)
    content["roi"] = {name: getattr(info.roi, name) for name in ("x_offset", "y_offset", "width", "height")}
    return calibration_from_keys(content, rectified)


def holds_a_camera(value: Any) -> bool:
    """Whether `value` has the keys of a camera, at any depth."""
    return next(_cameras(value, {}, ()), None) is not None


def _calibration(content: Any, camera_name: str | None, image_name: str) -> Calibration:
    if not _groups(content):
        return pinhole(content, "--intrinsics")
    cameras = dict(_cameras(content, {}, ()))
    if not cameras:
        raise InputError(
            f"No camera was found among the keys {_listed(_key_names(content))}. It needs fx, fy, cx and cy, "
            "or a 3 x 3 matrix called K or camera_matrix."
        )
    is_bop = all("cam_K" in keys for keys in cameras.values())
    if camera_name is None and is_bop and image_name.isdecimal():
        camera_name = next((name for name in (image_name, str(int(image_name))) if name in cameras), None)
    if camera_name is not None:
        chosen = [name for name in cameras if f"{name}.".startswith(f"{camera_name}.")]
        if not chosen:
            raise unknown_name("camera", camera_name, list(cameras)[:MAX_LISTED])
        cameras = {name: cameras[name] for name in chosen}
    first, *others = map(calibration_from_keys, cameras.values())
    if any(other != first for other in others):
        raise InputError(
            f"There are several cameras: {_listed(list(cameras))}. Put the depth image's after the file's "
            f"name, as in FILE:{next(iter(cameras))}. Depth aligned to colour has the colour camera's."
        )
    return first


def _groups(value: Any) -> Mapping[Any, Any]:
    """The keys and values in `value`, where the keys of a list of groups are its indices."""
    if isinstance(value, list) and value and all(map(is_group, value)):
        return dict(enumerate(value))
    return value if is_group(value) else {}


def _cameras(
    value: Any, inherited: Mapping[Any, Any], path: tuple[str, ...]
) -> Iterator[tuple[str, Mapping[Any, Any]]]:
    """The name and the keys of each camera. It inherits the keys round it, such as a shared depth scale."""
    content = _groups(value)
    if not content or len(path) > MAX_DEPTH:
        return
    nested = {key for key, part in content.items() if next(_cameras(part, {}, (*path, str(key))), None)}
    own = {**inherited, **{key: part for key, part in content.items() if key not in nested}}
    is_camera = states_a_camera({key: part for key, part in content.items() if key not in nested})
    if is_camera:
        yield ".".join(path) or TOP, own
    for key, part in content.items():
        if key in nested:
            yield from _cameras(part, inherited if is_camera else own, (*path, str(key)))


def _key_names(content: Any) -> list[str]:
    """The keys of the first two levels."""
    names = []
    for key, value in _groups(content).items():
        names += [f"{key}.{inner}" for inner in _groups(value)] or [str(key)]
    return names


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + more
