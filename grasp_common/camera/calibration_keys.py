"""One camera's calibration from its keys and values, under the names that different programs give them.

A key that looks like calibration and is not understood is an error, since passing over it bends the cloud.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from grasp_common.camera.calibration import Calibration, finite_numbers, pinhole
from grasp_common.camera.lenses import BrownConrady, Fisheye, Lens
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

AGREEMENT = 1e-3  # relative, between two statements of one value, of which one may be rounded
MAX_DEPTH = 6  # levels of nested keys that are searched

# The spellings of each entry, as `plain_name` gives them.
SPELLINGS = {
    "matrix": "k camk cameramatrix intrinsicmatrix intrinsicsmatrix intrinsics intrinsic cameraintrinsics "
    "mtx",
    "projection": "p projection projectionmatrix",
    "fx": "fx fu flx focalx focallengthx",
    "fy": "fy fv fly focaly focallengthy",
    "cx": "cx ppx cu pu u0 principalpointx",
    "cy": "cy ppy cv pv v0 principalpointy",
    "x_offset": "xoffset",
    "y_offset": "yoffset",
    "focal_length": "focallength",
    "principal_point": "principalpoint",
    "skew": "skew",
    "width": "width imagewidth imgwidth w",
    "height": "height imageheight imgheight h",
    "size": "resolution imagesize imsize",
    "coefficients": "d dist distortion coeffs coefficients distcoeff distcoeffs distcoef distcoefs "
    "distortioncoeffs distortioncoefficients distortionparameters",
    "radial": "radialdistortion",
    "tangential": "tangentialdistortion",
    "lens_model": "distortionmodel distortiontype lensmodel",
    "model": "model cameramodel modeltype",
    "is_fisheye": "fisheye isfisheye fisheyemodel",
    "depth_scale": "depthscale depthunit depthunits factordepth depthfactor depthmapfactor pngdepthscale",
    "binning_x": "binningx",
    "binning_y": "binningy",
    **{term: term for term in BrownConrady._fields},
}
ENTRY_OF = {spelling: entry for entry, spellings in SPELLINGS.items() for spelling in spellings.split()}
# Groups whose keys belong to the camera round them, as in `distortion: {k1: 0.1}`.
OPENED_GROUPS = {"coefficients", "radial", "tangential", "size", "image", "lens"}
MATLAB_KEYS = {"IntrinsicMatrix", "RadialDistortion"}  # MATLAB numbers its pixels from 1

_LOOKS_LIKE_CALIBRATION = re.compile(
    r"distort|coef|radial|tangential|fisheye|skew|prism|intrinsic|principal|depth.?(scal|unit|factor|shift)"
    r"|(^|[._ ])(dist|kc|xi|[kpd]\d|[fc][xy]|pp[xy]|cod[xy]|tau.?[xy])($|[._ ])|^(scale|scal(e|ing).?factor)$"
)
# What a calibration program says of its own work, such as MATLAB's `NumRadialDistortionCoefficients`.
_ABOUT_THE_FIT = re.compile(r"^(num|estimate|fix|zero|use)|error|std|deviation|flag")
_FISHEYE = re.compile(r"fisheye|equi|kannala|^kb4$")
_ORDINARY_LENS = re.compile(r"plumb|rational|radtan|radial|brown|opencv|pinhole|none|^$")
_OTHER_PROJECTION = re.compile(r"f.?theta|omni|scaramuzza|division|sphere|^(ds|e?ucm|fov|mei)$")
_REALSENSE_MODELS = {"0": "none", "1": "brown", "2": "brown", "3": "ftheta", "4": "brown", "5": "kb4"}

_Value = TypeVar("_Value")


def plain_name(key: Any) -> str:
    """One spelling for `_fx`, `Camera.fx` and `FX`, or for `dist_coeffs` and `distCoeffs`."""
    return re.sub(r"^camera\d?\.|[\W_]", "", str(key).lower())


def is_group(value: Any) -> bool:
    """Whether a value holds further keys. A matrix with `rows`, `cols` and `data` does not count."""
    return isinstance(value, Mapping) and "data" not in value


def states_a_camera(content: Mapping[Any, Any]) -> bool:
    """Whether a focal length is among the keys of `content` itself."""
    entries = {ENTRY_OF.get(plain_name(key)) for key, value in content.items() if not is_group(value)}
    has_pair = {"focal_length", "principal_point"} <= entries
    return has_pair or bool(entries & {"matrix", "projection", "fx"})


class _Entries:
    """A camera's values by the keys of `SPELLINGS`. A file may state one several times."""

    def __init__(self, content: Mapping[Any, Any]) -> None:
        self._found: dict[str, dict[str, Any]] = {}
        self.not_understood: list[str] = []
        self._add(content, "", 0)

    def _add(self, content: Mapping[Any, Any], prefix: str, depth: int, is_own: bool = True) -> None:
        for key, value in content.items():
            name = plain_name(key)
            path = f"{prefix}{key}"
            if is_group(value):
                if depth < MAX_DEPTH:
                    is_opened = is_own and ENTRY_OF.get(name, name) in OPENED_GROUPS
                    self._add(value, f"{path}.", depth + 1, is_opened)
                continue
            value = value["data"] if isinstance(value, Mapping) else value
            if is_own and prefix and name in ("type", "model"):
                name = "lensmodel"
            if is_own and name in ENTRY_OF:
                if value is not None:
                    self._found.setdefault(ENTRY_OF[name], {})[path] = value
            elif _is_suspect(str(key), value):
                self.not_understood.append(path)

    def __contains__(self, entry: str) -> bool:
        return entry in self._found

    def stated(self, entry: str) -> dict[str, Any]:
        """Each value of the entry, by its key in the file."""
        return self._found.get(entry, {})

    def numbers(self, entry: str) -> Floats:
        """The entry's numbers, or none."""
        stated = {key: finite_numbers(value, f"'{key}'") for key, value in self.stated(entry).items()}
        return _agreed(stated, stated) if stated else np.empty(0)

    def number(self, *entries: str) -> float | None:
        """The value of the first of `entries` that is stated."""
        for entry in entries:
            numbers = self.numbers(entry)
            if len(numbers) > 1:
                raise InputError(f"'{next(iter(self.stated(entry)))}' must be one number.")
            if len(numbers):
                return float(numbers[0])
        return None

    def word(self, entry: str) -> str:
        """The entry's text in lower case, or "" if it is not stated."""
        return " ".join(str(value).strip().lower() for value in self.stated(entry).values())


def _is_suspect(key: str, value: Any) -> bool:
    """Whether an unknown key may change where a pixel looks."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key).lower()
    if not _LOOKS_LIKE_CALIBRATION.search(words) or _ABOUT_THE_FIT.search(words):
        return False
    try:
        return value is not None and bool(np.array(value, dtype=np.float64).any())
    except (TypeError, ValueError, OverflowError):
        return True


def _agreed(values: Mapping[str, _Value], numbers: Mapping[str, Any]) -> _Value:
    """The first of `values`, if the `numbers` under all their keys are the same."""
    first, *others = values
    for other in others:
        same_length = len(numbers[other]) == len(numbers[first])
        if not same_length or not np.allclose(numbers[other], numbers[first], rtol=AGREEMENT, atol=1e-5):
            raise InputError(f"'{first}' and '{other}' disagree. Keep the one that is the depth image's.")
    return values[first]


def calibration_from_keys(content: Mapping[Any, Any], rectified: bool = False) -> Calibration:
    """The camera that `content` describes.

    Args:
        content: The keys and values of one camera.
        rectified: Whether the image is rectified, so that the projection matrix holds, if there is one.
    """
    entries = _Entries(content)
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
        camera = _agreed(cameras, {key: (c.fx, c.fy, c.cx, c.cy) for key, c in cameras.items()})
        camera = replace(camera, skew=entries.number("skew") or camera.skew)
    else:
        raise InputError("The camera matrix is all zeros: the camera has not been calibrated.")
    if MATLAB_KEYS & set(content):
        camera = replace(camera, cx=camera.cx - 1, cy=camera.cy - 1)
    lens = None if rectified else _lens(entries)
    camera = replace(camera, size=_size(entries, camera), lens=lens, depth_scale=stated_depth_scale(content))
    return _cropped_and_binned(camera, entries, content.get("roi"))


def stated_depth_scale(content: Mapping[Any, Any]) -> float | None:
    """The depth scale among the keys of `content`, in whichever unit it is stated."""
    scale = _Entries(content).number("depth_scale")
    if scale is not None and scale <= 0:
        raise InputError(f"The depth scale must be above zero, not {scale:g}.")
    return scale


def _pinholes(entries: _Entries) -> Iterator[tuple[str, Calibration]]:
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


def _size(entries: _Entries, camera: Calibration) -> tuple[int, int] | None:
    width = entries.number("width")
    height = entries.number("height")
    if width and height:
        return int(width), int(height)
    pairs = [value for value in entries.stated("size").values() if not isinstance(value, str)]
    sides = finite_numbers(pairs[:1], "The image's size")
    if len(sides) != 2:
        return None
    # Kalibr gives the width first and MATLAB the height, so the principal point tells which is which.
    short, long = sorted(map(int, sides))
    return (long, short) if camera.cx >= camera.cy else (short, long)


def _lens(entries: _Entries) -> Lens | None:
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
    has_distortion = terms.any() or (is_fisheye and len(terms))  # a fisheye bends even with terms of zero
    return kind(*terms[: len(kind._fields)].tolist()) if has_distortion else None


def _distortion_terms(entries: _Entries, order: tuple[str, ...]) -> Floats:
    """The terms from a list, or from keys of their own, which are put in `order` with any others last."""
    named = {term: entries.number(term) for term in BrownConrady._fields if term in entries}
    for entry, letter in (("radial", "k"), ("tangential", "p")):
        named |= {f"{letter}{index}": term for index, term in enumerate(entries.numbers(entry), 1)}
    listed = entries.numbers("coefficients")
    if not named:
        if 0 < len(listed) < 4 and listed[2:].any():
            raise InputError("Three distortion terms could be k1, k2, k3 or k1, k2, p1. Name each by a key.")
        return listed
    terms = np.array([named.get(term, 0.0) for term in dict.fromkeys([*order, *named])])
    if not listed.any():
        return terms
    length = max(len(listed), len(terms))
    both = {"the list of distortion terms": listed, ", ".join(named): terms}
    return _agreed(both, {key: np.pad(value, (0, length - len(value))) for key, value in both.items()})


def _cropped_and_binned(camera: Calibration, entries: _Entries, roi: Any) -> Calibration:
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
