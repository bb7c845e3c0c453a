"""RVL, the lossless depth codec that ROS's compressedDepth transport offers beside PNG.

The stream is a sequence of numbers: how many pixels are zero, how many then are not, each of those as its
difference from the one before, and so on. It is decoded by hand, since no maintained package does it.
"""

import numpy as np

from grasp_common.types.arrays import Ints
from grasp_common.types.status import InputError

DIGIT_BITS = 3  # of a number in each nibble, lowest first; the nibble's top bit says that more follow
MAX_DIGITS = 11  # of a 32-bit number


def decode_rvl(data: bytes, pixel_count: int) -> np.ndarray:
    """The `pixel_count` 16-bit values in an RVL stream."""
    numbers = _numbers(data)
    is_difference = np.zeros(len(numbers), bool)
    is_measured = np.zeros(pixel_count, bool)
    pixel = 0
    at = 0
    while pixel < pixel_count and at + 2 <= len(numbers):
        zeros = numbers.item(at)
        measured = numbers.item(at + 1)
        at += 2
        pixel += zeros
        is_difference[at : at + measured] = True
        is_measured[pixel : pixel + measured] = True
        at += measured
        pixel += measured
    if pixel != pixel_count or at > len(numbers):
        raise InputError("The RVL depth image is damaged or cut off.")
    zigzag = numbers[is_difference]  # 0, 1, 2, 3... stand for 0, -1, 1, -2...
    values = np.zeros(pixel_count, np.uint16)
    values[is_measured] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
    return values


def _numbers(data: bytes) -> Ints:
    """The numbers in little-endian 32-bit words, whose nibbles are read from the top."""
    octets = np.frombuffer(data, "<u4", len(data) // 4).astype(">u4").view(np.uint8)
    nibbles = np.stack([octets >> 4, octets & 0xF], axis=1).ravel()
    digits = nibbles & ((1 << DIGIT_BITS) - 1)
    last_digits = np.flatnonzero(nibbles == digits)
    lengths = np.diff(last_digits, prepend=-1)
    numbers = digits[last_digits].astype(np.int64)
    longer = np.flatnonzero(lengths > 1)
    for back in range(1, MAX_DIGITS):
        numbers[longer] = (numbers[longer] << DIGIT_BITS) | digits[last_digits[longer] - back]
        longer = longer[lengths[longer] > back + 1]
    return numbers
