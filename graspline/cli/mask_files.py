"""Reads a target's mask, or a segmentation's labels, from a PNG or NPY file."""

import warnings
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError

import numpy as np

from grasp_common.types.arrays import Bools, Ints
from grasp_common.types.cloud import MAX_POINTS
from grasp_common.types.labels import as_labels, as_mask
from grasp_common.types.status import InputError

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
NPY_SIGNATURE = b"\x93NUMPY"
JPEG_SIGNATURE = b"\xff\xd8\xff"
PNG_BIT_DEPTH_AT = 24  # the byte of the header that gives the bits of a sample, which Pillow does not tell
ONE_CHANNEL = "Save one grey channel or a palette image, with 0 for the background."


def read_mask(path: Path) -> Bools:
    """The mask (rows, columns) or (N,) in a file that holds zero and one other value."""
    return _read(path, as_mask)


def read_labels(path: Path) -> Ints:
    """The labels (rows, columns) or (N,) in a file. Those of a palette image are its indices."""
    return _read(path, as_labels)


def _read(path: Path, checked: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    path = path.expanduser()
    try:
        if not path.is_file():
            raise InputError("There is no such file.")
        return checked(_values(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, SyntaxError, EOFError, TokenError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _values(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        header = file.read(PNG_BIT_DEPTH_AT + 1)
    if header.startswith(NPY_SIGNATURE):
        return _npy_values(path)
    if header.startswith(PNG_SIGNATURE):
        return _png_values(path, bit_depth=header[-1])
    if header.startswith(JPEG_SIGNATURE):
        raise InputError("This is a JPEG file, whose compression alters the values. Save a PNG or an NPY.")
    raise InputError("This is neither a PNG nor an NPY file.")


def _npy_values(path: Path) -> np.ndarray:
    values: np.ndarray = np.load(path, mmap_mode="r")  # mapped, so a false header allocates nothing
    _check_size(values.size)
    if values.ndim > 2 and values.squeeze().ndim > 2:
        raise InputError(
            f"The array has the shape {values.shape}, as a colour image or a stack of masks has. "
            "Save one value for each point."
        )
    return values.squeeze() if values.ndim > 2 else values


def _png_values(path: Path, bit_depth: int) -> np.ndarray:
    from PIL import PngImagePlugin

    with warnings.catch_warnings(), PngImagePlugin.PngImageFile(path) as image:
        warnings.simplefilter("ignore")  # Pillow warns of a palette's transparency, which is not used
        _check_size(image.width * image.height)
        values = np.asarray(image)
        if image.mode == "P":
            _check_background(values, np.asarray(image.convert("RGB")))
        elif image.mode == "L":  # Pillow stretches samples of 2 or 4 bits to 8
            return values // (255 // (2**bit_depth - 1))
        elif values.ndim == 3:
            return _grey_channel(values, image.mode, bit_depth)
        return values


def _check_background(indices: np.ndarray, colours: np.ndarray) -> None:
    """Refuses a palette image whose indices and whose look disagree on what the background is."""
    is_black = np.asarray(~colours.any(axis=-1))
    if is_black.any() and not is_black[indices == 0].any():
        raise InputError(
            "Black is not the palette's entry 0, so it is unclear which is the background. "
            "Save it as a grey image, with 0 for the background."
        )


def _grey_channel(channels: np.ndarray, mode: str, bit_depth: int) -> np.ndarray:
    """The values of a grey image that was saved with several `channels` (rows, columns, C)."""
    if mode.endswith("A"):
        if np.ptp(channels[..., -1]):
            raise InputError(f"The image's transparency varies, so its values are unclear. {ONE_CHANNEL}")
        channels = channels[..., :-1]
    if bit_depth > 8 or np.ptp(channels, axis=-1).any():  # Pillow keeps only 8 bits of such an image
        raise InputError(f"This is a colour image ({mode}, {bit_depth} bits). {ONE_CHANNEL}")
    return channels[..., 0]


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"Its {count:,} values are past the limit of {MAX_POINTS:,} points.")
