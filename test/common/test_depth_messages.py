"""Depth images become organised clouds, from arrays and from ROS's raw and compressed messages."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest

from grasp_common.camera.lenses import BrownConrady, Fisheye
from grasp_common.io.depth_messages import cloud_from_depth_message, depth_from_ros, is_rectified
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError

from support.cloud_files import CAMERA, DEPTH, depth_points, image

FX, FY, CX, CY = CAMERA
METRES = (DEPTH / 1000).astype(np.float32)
AZURE_KINECT = (5.4, 3.5, 6e-5, -9e-5, 0.18, 5.7, 5.3, 0.95)


def camera_info(**changes):
    fields = {
        "width": 40,
        "height": 30,
        "distortion_model": "plumb_bob",
        "d": [],
        "k": [FX, 0, CX, 0, FY, CY, 0, 0, 1],
        "p": [FX, 0, CX, 0, 0, FY, CY, 0, 0, 0, 1, 0],
        "binning_x": 0,
        "binning_y": 0,
        "roi": SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0),
    }
    return SimpleNamespace(**fields | changes)


def raw(pixels, encoding, **changes):
    fields = {"height": 30, "width": 40, "step": pixels.strides[0], "data": pixels.tobytes()}
    return SimpleNamespace(encoding=encoding, is_bigendian=pixels.dtype.byteorder == ">", **fields | changes)


def rvl(pixels):
    """A plain encoder, one pixel at a time."""
    values, numbers, previous = pixels.ravel().tolist(), [], 0
    while values:
        zeros = next((i for i, value in enumerate(values) if value), len(values))
        run = values[zeros : [*values, 0].index(0, zeros)]
        numbers += [zeros, len(run)]
        for value in run:
            numbers.append(2 * (value - previous) if value >= previous else 2 * (previous - value) - 1)
            previous = value
        values = values[zeros + len(run) :]
    nibbles = ""
    for number in numbers:
        *lower, highest = [int(digit) for digit in reversed(f"{number:o}")]
        nibbles += "".join(f"{digit + 8:x}" for digit in lower) + str(highest)
    words = [int(nibbles[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(nibbles), 8)]
    return struct.pack(f"<II{len(words)}I", *pixels.shape[::-1], *words)


def compressed(encoding, codec):
    numerator, offset = 10100.0, -1009.0
    with np.errstate(divide="ignore"):
        inverse = np.where(DEPTH, numerator / METRES + offset, 0).round().astype(np.uint16)
    pixels = inverse if encoding == "32FC1" else DEPTH
    body = rvl(pixels) if codec == "rvl" else image(pixels)
    header = struct.pack("<iff", 0, numerator, offset)
    return SimpleNamespace(format=f"{encoding}; compressedDepth {codec}".strip(), data=header + body)


MESSAGES = {
    "16UC1": raw(DEPTH, "16UC1"),
    "mono16, big-endian and padded": raw(np.pad(DEPTH, ((0, 0), (0, 3))).astype(">u2"), "mono16"),
    "32FC1": raw(METRES, "32FC1"),
    **{f"{e} {codec}": compressed(e, codec) for e in ("16UC1", "32FC1") for codec in ("png", "rvl", "")},
    "plain PNG": SimpleNamespace(format="16UC1; png compressed ", data=image(DEPTH)),
}


@pytest.mark.parametrize("name", MESSAGES)
def test_each_encoding_gives_the_organised_cloud(name):
    cloud = cloud_from_depth_message(MESSAGES[name], camera_info())
    np.testing.assert_allclose(cloud.points, depth_points(), atol=5e-5)
    assert cloud.shape == DEPTH.shape
    assert cloud.viewpoints.tolist() == [0, 0, 0]


@pytest.mark.parametrize("name", MESSAGES)
def test_a_cut_off_message_is_refused(name):
    for size in (0, 15, 40, 900):
        message = SimpleNamespace(**vars(MESSAGES[name]) | {"data": MESSAGES[name].data[:size]})
        with pytest.raises(InputError):
            depth_from_ros(message)


def test_a_rectified_image_has_the_projection_matrix_and_no_distortion():
    info = camera_info(k=[70, 0, 20, 0, 70, 15, 0, 0, 1], d=[0.2, 0, 0, 0, 0])
    cloud = cloud_from_depth_message(MESSAGES["16UC1"], info, rectified=True)
    np.testing.assert_allclose(cloud.points, depth_points())
    assert is_rectified("/depth/image_rect_raw/compressedDepth")
    assert not is_rectified("/rect/image_corrected")


def test_binning_and_a_region_of_interest():
    whole_sensor = [2 * FX, 0, 2 * CX + 10, 0, 2 * FY, 2 * CY + 6, 0, 0, 1]
    roi = SimpleNamespace(x_offset=10, y_offset=6, width=80, height=60)
    info = camera_info(width=200, height=100, k=whole_sensor, binning_x=2, binning_y=2, roi=roi)
    np.testing.assert_allclose(Cloud.from_depth(DEPTH, info, 0.001).points, depth_points())


def opencv_projection(x, y, terms):
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = BrownConrady(*terms)
    r2 = x**2 + y**2
    radial = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
    u = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x**2) + s1 * r2 + s2 * r2**2
    return u, y * radial + p1 * (r2 + 2 * y**2) + 2 * p2 * x * y + s3 * r2 + s4 * r2**2


def fisheye_projection(x, y, terms):
    angle = np.arctan(np.hypot(x, y))
    radius = angle + sum(k * angle ** (2 * i + 3) for i, k in enumerate(Fisheye(*terms)))
    return radius * np.cos(np.arctan2(y, x)), radius * np.sin(np.arctan2(y, x))


@pytest.mark.parametrize(
    ("model", "terms", "project"),
    [
        ("rational_polynomial", AZURE_KINECT, opencv_projection),
        ("plumb_bob", (-0.3, 0.1, 0.002, -0.001, 0, 0, 0, 0, 0.01, 0.02, -0.01, 0.03), opencv_projection),
        ("equidistant", (-0.01, 0.04, -0.04, 0.007), fisheye_projection),
    ],
)
def test_a_wide_lens_projects_each_point_back_to_its_pixel(model, terms, project):
    info = camera_info(k=[32, 0, CX, 0, 32, CY, 0, 0, 1], d=terms, distortion_model=model)
    x, y, _ = Cloud.from_depth(np.ones((30, 40)), info).points.T
    u, v = project(x, y, terms)
    np.testing.assert_allclose([32 * v + CY, 32 * u + CX], np.indices((30, 40)).reshape(2, -1), atol=1e-6)


def test_pixels_beyond_where_a_lens_folds_back_have_no_point():
    points = Cloud.from_depth(np.ones((30, 40)), camera_info(d=[-2.0, 0, 0, 0])).points.reshape(30, 40, 3)
    rows, columns = np.indices((30, 40))
    radius = np.hypot((columns - CX) / FX, (rows - CY) / FY)
    fold = 2 / 3 / np.sqrt(6)  # the greatest value of r - 2 r^3
    assert np.isnan(points[radius > fold]).all()
    assert np.isfinite(points[radius < 0.99 * fold]).all()


@pytest.mark.parametrize(
    ("depth", "intrinsics", "cause"),
    [
        (DEPTH, CAMERA, "counts of an unknown size"),
        (DEPTH.astype(np.uint8), CAMERA, "not uint8"),
        (np.ones((30, 40, 3)), CAMERA, "height, width"),
        (METRES, np.eye(4), "not pixels"),
        (METRES, None, "must be numbers"),
        (METRES, camera_info(k=np.zeros(9), p=np.zeros(12)), "not been calibrated"),
        (METRES, camera_info(width=640, height=480), "for an image of"),
    ],
)
def test_what_is_wrong_is_named(depth, intrinsics, cause):
    with pytest.raises(InputError, match=cause):
        Cloud.from_depth(depth, intrinsics)
