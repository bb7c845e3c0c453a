"""Masks and labels as detectors and paint programs save them."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from grasp_common.types.status import InputError
from graspline.cli.mask_files import PNG_SIGNATURE, read_labels, read_mask

LABELS = np.array([[0, 1, 1, 0], [2, 2, 0, 3]], np.uint8)
MASK = LABELS == 2
GREY = Image.fromarray(LABELS)


def with_palette(*palette):
    image = GREY.copy()
    image.putpalette(np.ravel(palette).tolist())
    return image


def raw_png(width, bits, colour_type, row):
    """A PNG of one row, in a form that Pillow reads but does not write."""
    header = struct.pack(">IIBBBBB", width, 1, bits, colour_type, 0, 0, 0)
    chunks = [b"IHDR" + header, b"IDAT" + zlib.compress(b"\0" + row), b"IEND"]
    return PNG_SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "given"
        with path.open("wb") as file:
            if isinstance(content, Image.Image):
                content.save(file, "PNG")
            elif isinstance(content, np.ndarray):
                np.save(file, content)
            else:
                file.write(content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        Image.fromarray(MASK),
        Image.fromarray(MASK).convert("L"),
        Image.fromarray(MASK).convert("RGBA"),
        Image.fromarray(MASK * np.uint16(65535)),
        MASK,
        MASK[None, None].astype(np.float32),
    ],
)
def test_a_mask_is_the_same_in_every_form(saved, content):
    assert np.array_equal(read_mask(saved(content)), MASK)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (GREY, LABELS),
        (Image.fromarray(LABELS * np.uint16(1000)), LABELS * np.uint16(1000)),
        (with_palette((0, 0, 0), (200, 0, 0), (0, 9, 0), (5, 5, 250)), LABELS),
        (with_palette((68, 1, 84), (200, 0, 0), (0, 9, 0), (5, 5, 250)), LABELS),
        (raw_png(4, 2, 0, bytes([0b00011011])), [[0, 1, 2, 3]]),
        (raw_png(2, 4, 0, bytes([0x1F])), [[1, 15]]),
        (np.asfortranarray(LABELS.astype(">i8")), LABELS),
    ],
)
def test_labels_keep_their_numbers(saved, content, values):
    assert np.array_equal(read_labels(saved(content)), values)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (Image.new("RGB", (4, 2), (255, 0, 0)), "colour image"),
        (raw_png(1, 16, 2, b"\0\1" * 3), "colour image"),
        (Image.merge("LA", [GREY, GREY]), "transparency"),
        (with_palette((255, 255, 255), (0, 0, 0), (1, 1, 1), (2, 2, 2)), "background"),
        (GREY, "several values"),
        (np.zeros((2, 4)), "empty"),
        (np.ones((2, 4, 3)), "colour image or a stack"),
        (np.array([{}]), "cannot be read"),
        (raw_png(10**9, 8, 0, b""), "limit"),
        (raw_png(4, 8, 0, b"\0\1\1\0")[:45], "cannot be read"),
        (b"\xff\xd8\xff\xe0", "JPEG"),
        (b"", "neither"),
    ],
)
def test_what_is_no_mask_is_refused_with_the_file_and_the_cause(saved, content, said):
    with pytest.raises(InputError, match=f"given.*{said}"):
        read_mask(saved(content))
