"""What one camera's keys and values say of its matrix, its lens, its image's size and its depth scale."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from grasp_common.camera.calibration import Calibration, finite_numbers, pinhole
from grasp_common.camera.calibration_keys import Entries, agreed
from grasp_common.camera.lenses import BrownConrady, Fisheye, Lens
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

MATLAB_KEYS = {"IntrinsicMatrix", "RadialDistortion"}  # MATLAB numbers its pixels from 1

_FISHEYE = re.compile(r"fisheye|equi|kannala|^kb4$")
_ORDINARY_LENS = re.compile(r"plumb|rational|radtan|radial|brown|opencv|pinhole|none|^$")
_OTHER_PROJECTION = re.compile(r"f.?theta|omni|scaramuzza|division|sphere|^(ds|e?ucm|fov|mei)$")
_REALSENSE_MODELS = {"0": "none", "1": "brown", "2": "brown", "3": "ftheta", "4": "brown", "5": "kb4"}


def calibration_from_keys(content: Mapping[Any, Any], rectified: bool = False) -> Calibration:
    """The camera that `content` describes.

    Args:
        content: The keys and values of one camera.
        rectified: Whether the image is rectified, so that the projection matrix holds, if there is one.
    """
    entries = Entries(content)
    if entries.not_understood:
        raise InputError(
            f"These keys look like calibration and are not understood: {', '.join(entries.not_understood)}. "
            "Rename them (fx, fy, cx, cy, width, height, depth_scale, and d for k1, k2, p1, p2, k3...), "
            "or remove them if they do not apply to the depth image."
        )
    cameras = dict(_pinholes(entries))
    if entries.numbers("projection").any() and (rectified or not cameras):
        camera = pinhole(entries.numbers("projection"), "The projection matrix")
    elif cameras:
        camera = agreed(cameras, {key: (c.fx, c.fy, c.cx, c.cy) for key, c in cameras.items()})
        camera = replace(camera, skew=entries.number("skew") or camera.skew)
    else:
        raise InputError("The focal length is zero or has no value: the camera has not been calibrated.")
    is_matlab = bool(MATLAB_KEYS & set(content))
    if is_matlab:
        camera = replace(camera, cx=camera.cx - 1, cy=camera.cy - 1)
    lens = None if rectified else _lens(entries)
    camera = replace(
        camera, size=_size(entries, camera, is_matlab), lens=lens, depth_scale=stated_depth_scale(content)
    )
    return _cropped_and_binned(camera, entries, content.get("roi"))


def stated_depth_scale(content: Mapping[Any, Any]) -> float | None:
    """The depth scale among the keys of `content`, in whichever unit it is stated."""
    entries = Entries(content)
    scale = entries.number("depth_scale", "depth_unit")
    if scale is not None and scale <= 0:
        raise InputError(f"The depth scale must be above zero, not {scale:g}.")
    return scale


def _pinholes(entries: Entries) -> Iterator[tuple[str, Calibration]]:
    """The camera of each key that states one."""
    for key, value in entries.stated("matrix").items():
        if finite_numbers(value, f"'{key}'").any():
            yield key, pinhole(value, f"'{key}'")
    if "fx" in entries:
        numbers = {
            "fx": entries.number("fx"),
            "fy": entries.number("fy"),
            "cx": entries.number("cx", "x_offset"),
            "cy": entries.number("cy", "y_offset"),
        }
        if missing := [name for name, number in numbers.items() if number is None]:
            raise InputError(f"There is an fx, but no {' or '.join(missing)}.")
        yield "fx, fy, cx, cy", pinhole(list(numbers.values()), "fx, fy, cx, cy")
    if "focal_length" in entries and "principal_point" in entries:
        both = [*np.resize(entries.numbers("focal_length"), 2), *entries.numbers("principal_point")]
        yield "focal length", pinhole(both, "The focal length with the principal point")


def _size(entries: Entries, camera: Calibration, is_matlab: bool) -> tuple[int, int] | None:
    width = entries.number("width")
    height = entries.number("height")
    if width and height:
        return int(width), int(height)
    pairs = [value for value in entries.stated("size").values() if not isinstance(value, str)]
    sides = finite_numbers(pairs[:1], "The image's size")
    if len(sides) != 2:
        return None
    # Kalibr and OpenCV give the width first. The principal point shows where a file does otherwise.
    first, second = map(int, sides)
    off_centre = np.hypot(camera.cx - first / 2, camera.cy - second / 2)
    off_centre_if_swapped = np.hypot(camera.cx - second / 2, camera.cy - first / 2)
    is_height_first = is_matlab or off_centre_if_swapped < off_centre / 2
    return (second, first) if is_height_first else (first, second)


def _lens(entries: Entries) -> Lens | None:
    lens_model = entries.word("lens_model")
    model = entries.word("model")  # it may also be the product's name
    names = [_REALSENSE_MODELS.get(name, name) for name in (lens_model, model)]
    is_fisheye = bool(entries.number("is_fisheye")) or any(map(_FISHEYE.search, names))
    kind = Fisheye if is_fisheye else BrownConrady
    terms = _distortion_terms(entries, kind._fields)
    is_unknown = not (is_fisheye or _ORDINARY_LENS.search(names[0])) or any(
        map(_OTHER_PROJECTION.search, names)
    )
    if terms.any() and (is_unknown or terms[len(kind._fields) :].any()):
        raise InputError(
            f"The lens model '{lens_model or model or 'plumb_bob'}' with {len(terms)} terms is not read. "
            "Rectify the image, and give its fx,fy,cx,cy."
        )
    if len(terms) in (1, 3) and terms[-1]:  # one may be a distance, and a third may be k3 or p1
        key = next(iter(entries.stated("coefficients")))
        raise InputError(f"'{key}' has {len(terms)} values, as no lens has. Call each k1, k2, p1 and so on.")
    has_distortion = terms.any() or (is_fisheye and len(terms))  # a fisheye bends even with terms of zero
    return kind(*terms[: len(kind._fields)].tolist()) if has_distortion else None


def _distortion_terms(entries: Entries, order: tuple[str, ...]) -> Floats:
    """The terms from a list, or from keys of their own, which are put in `order` with any others last."""
    named = {term: entries.number(term) for term in BrownConrady._fields if term in entries}
    for entry, letter in (("radial", "k"), ("tangential", "p")):
        named |= {f"{letter}{index}": term for index, term in enumerate(entries.numbers(entry), 1)}
    listed = entries.numbers("coefficients")
    if not named:
        return listed
    terms = np.array([named.get(term, 0.0) for term in dict.fromkeys([*order, *named])])
    if not listed.any():
        return terms
    length = max(len(listed), len(terms))
    both = {"the list of distortion terms": listed, ", ".join(named): terms}
    return agreed(both, {key: np.pad(value, (0, length - len(value))) for key, value in both.items()})


def _cropped_and_binned(camera: Calibration, entries: Entries, roi: Any) -> Calibration:
    """Applies a CameraInfo's region of interest and binning: its matrix is for the whole sensor."""
    if isinstance(roi, Mapping):
        region = [roi.get(key, 0) for key in ("x_offset", "y_offset", "width", "height")]
        left, top, width, height = map(int, finite_numbers(region, "'roi'"))
        if width and height:
            camera = replace(camera, cx=camera.cx - left, cy=camera.cy - top, size=(width, height))
    across = max(int(entries.number("binning_x") or 1), 1)
    down = max(int(entries.number("binning_y") or 1), 1)
    return replace(
        camera,
        fx=camera.fx / across,
        fy=camera.fy / down,
        cx=camera.cx / across,
        cy=camera.cy / down,
        skew=camera.skew / across,
        size=camera.size and (camera.size[0] // across, camera.size[1] // down),
    )
