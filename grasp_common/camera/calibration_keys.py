"""The keys of a calibration, under the names that different programs give them.

A key that looks like calibration and is not understood is an error, since passing over it bends the cloud.
"""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from grasp_common.camera.calibration import finite_numbers
from grasp_common.camera.depth_images import MILLIMETRE
from grasp_common.camera.lenses import BrownConrady
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

AGREEMENT = 1e-3  # relative, between two statements of one value, of which one may be rounded
MAX_DEPTH = 6  # levels of nested keys that are searched

# The spellings of each entry, as `plain_name` gives them.
SPELLINGS = {
    "matrix": "k camk cameramatrix intrinsicmatrix intrinsicsmatrix intrinsics intrinsic cameraintrinsics "
    "mtx depthk depthintrinsics depthcameramatrix",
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

_LOOKS_LIKE_CALIBRATION = re.compile(
    r"distort|coef|radial|tangential|fisheye|skew|prism|intrinsic|principal|depth.?(scal|unit|factor|shift)"
    r"|(^|[._ ])(dist|kc|xi|[kpd]\d|[fc][xy]|pp[xy]|cod[xy]|tau.?[xy])($|[._ ])|^(scale|scal(e|ing).?factor)$"
)
# What a calibration program says of its own work, such as MATLAB's `NumRadialDistortionCoefficients`.
_ABOUT_THE_FIT = re.compile(r"^(num|estimate|fix|zero|use)|error|std|deviation|flag")
_UNIT = re.compile(r"(?P<milli>m|milli)?(m|meters?|metres?)")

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


class Entries:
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
            if name == "distortion" and isinstance(value, str) and value[:1].isalpha():
                name = "lensmodel"
            if name in ("depthunit", "depthunits") and (unit := _UNIT.fullmatch(str(value).lower())):
                self._found["depth_unit"] = {path: MILLIMETRE if unit["milli"] else 1.0}
            elif is_own and name in ENTRY_OF:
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
        return agreed(stated, stated) if stated else np.empty(0)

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


def agreed(values: Mapping[str, _Value], numbers: Mapping[str, Any]) -> _Value:
    """The first of `values`, if the `numbers` under all their keys are the same."""
    first, *others = values
    for other in others:
        same_length = len(numbers[other]) == len(numbers[first])
        if not same_length or not np.allclose(numbers[other], numbers[first], rtol=AGREEMENT, atol=1e-5):
            raise InputError(f"'{first}' and '{other}' disagree. Keep the one that is the depth image's.")
    return values[first]
