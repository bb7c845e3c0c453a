"""A calibration file gives its camera, lens and depth scale as its program meant them, or a clear error."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from grasp_common.camera.lenses import BrownConrady, Fisheye
from grasp_common.camera.loading import load_calibration
from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud

from support.cloud_files import CAMERA, DEPTH, depth_points, image, rows, saved

FX, FY, CX, CY = CAMERA
K = [FX, 0, CX, 0, FY, CY, 0, 0, 1]
MATRIX = np.reshape(K, (3, 3))
PROJECTION = np.column_stack([MATRIX, np.zeros(3)])
KEYS = {"fx": FX, "fy": FY, "cx": CX, "cy": CY}
D = [-0.3, 0.1, 0.002, -0.001, 0.05]
NAMED_TERMS = dict(zip(("k1", "k2", "p1", "p2", "k3"), D, strict=True))


def spaced(numbers):
    return " ".join(map(str, numbers))


def opencv_yaml(name, numbers):
    return f"{name}: !!opencv-matrix\n   rows: 1\n   cols: {len(numbers)}\n   dt: d\n   data: {numbers}\n"


def opencv_xml(name, numbers):
    return (
        f'<{name} type_id="opencv-matrix"><rows>1</rows><dt>d</dt><data>\n {spaced(numbers)}</data></{name}>'
    )


def kalibr(name, fx=FX, model="radtan", terms=D):
    return (
        f"{name}:\n  camera_model: pinhole\n  intrinsics: {[fx, FY, CX, CY]}\n  resolution: [40, 30]\n"
        f"  distortion_model: {model}\n  distortion_coeffs: {terms}\n  rostopic: /{name}/image\n"
    )


ECHO = (
    f"header:\n  frame_id: a\nheight: 30\nwidth: 40\nd: {D}\nk: {K}\nroi:\n  x_offset: 0\n  width: 0\n---\n"
)
PINHOLES = {
    "K.csv": rows(MATRIX, separator=","),
    "P.csv": rows(PROJECTION, separator=","),
    "german.csv": ("sep=;\r\nKamera 3;;\r\n" + rows(MATRIX, separator=";", decimal=",")).encode("utf-16"),
    "table.csv": f"cx,cy,fx,fy\n{CX},{CY},{FX},{FY}\n",
    "quoted.csv": rows(MATRIX, separator='","', before='"', after='"'),
    "savetxt.txt": f"# cx cy fx fy\n{CX} {CY} {FX} {FY}\n",
    "one_line.txt": f"cx, cy, fx, fy = {CX}, {CY}, {FX}, {FY}",
    "titled.txt": "Intrinsic matrix K\n" + rows(MATRIX),
    "commented.json": "// the wrist camera\n"
    + json.dumps(KEYS | {"distortion": "none", "image_size": [30, 40]}),
    "pairs.csv": "name,value\n" + "".join(f"{key},{value}\n" for key, value in KEYS.items()),
    "printed.txt": f"Camera matrix:\n{MATRIX}",
    "K.npy": saved(np.save, MATRIX),
    "P.npy": saved(np.save, PROJECTION),
    "meta.mat": saved(savemat, {"intrinsic_matrix": MATRIX, "poses": np.ones((3, 4, 2))}),
    "list.json": json.dumps(MATRIX.tolist()),
    "autolab.intr": json.dumps({f"_{key}": value for key, value in KEYS.items()} | {"_K": 0, "_skew": 0.0}),
    "offsets.json": json.dumps({"fx": FX, "fy": FY, "x_offset": CX, "y_offset": CY, "img_width": 40}),
    "open3d.json": json.dumps({"extrinsic": [1] * 16, "intrinsic": {"intrinsic_matrix": MATRIX.T.tolist()}}),
    "scene_camera.json": json.dumps({index: {"cam_K": K, "cam_t_w2c": [index] * 3} for index in range(3)}),
}
DISTORTED = {
    "azure.json": json.dumps(KEYS | NAMED_TERMS | {"k4": 0, "codx": 0, "metric_radius": 1.7}),
    "dist_coeffs.json": json.dumps({"camera_matrix": MATRIX.tolist(), "dist_coeffs": [D]}),
    "realsense.json": json.dumps(KEYS | {"model": "distortion.inverse_brown_conrady", "coeffs": D}),
    "groups.json": json.dumps({"camera": {"intrinsics": KEYS, "distortion": NAMED_TERMS}}),
    "opencv.yml": "%YAML:1.0\n---\n" + opencv_yaml("camera_matrix", K) + opencv_yaml("distCoeffs", D),
    "opencv.xml": f'<?xml version="1.0"?>\n<s>{opencv_xml("cameraMatrix", K)}{opencv_xml("dist", D)}</s>',
    "camchain.yaml": kalibr("cam0"),
    "echo.txt": 3 * ECHO,
    "orb_slam.yaml": "".join(f"Camera.{key}: {value}\n" for key, value in (KEYS | NAMED_TERMS).items()),
    "ost.txt": f"[image]\nwidth\n40\nheight\n30\n[a]\ncamera matrix\n{rows(MATRIX)}distortion\n{spaced(D)}",
    "zed.conf": "[LEFT_CAM]\n" + "".join(f"{key}={value}\n" for key, value in (KEYS | NAMED_TERMS).items()),
    "opencv.npz": saved(np.savez, mtx=MATRIX, dist=[D]),
    "toolbox.mat": saved(
        savemat,
        {
            "params": {
                "IntrinsicMatrix": [[FX, 0, 0], [0, FY, 0], [CX + 1, CY + 1, 1]],
                "RadialDistortion": [D[0], D[1], D[4]],
                "TangentialDistortion": D[2:4],
                "NumRadialDistortionCoefficients": 3,
                "ImageSize": [30, 40],
            }
        },
    ),
}
REFUSED = {
    "other.json": (json.dumps({"focal": 60, "centre": {"u": 1}}), "keys focal, centre.u. It needs fx, fy"),
    "half.json": (json.dumps({"fx": FX, "fy": FY}), "no cx or cy"),
    "unknown.json": (json.dumps(KEYS | {"lensDistCoefs": D}), "not understood: lensDistCoefs"),
    "nested.json": (json.dumps(KEYS | {"optics": {"k1": 0.1}}), "not understood: optics.k1"),
    "k7.json": (json.dumps(KEYS | {"k7": 0.1}), "not understood: k7"),
    "two_ways.json": (json.dumps(KEYS | {"fx": 70, "K": K}), "disagree"),
    "two_lenses.json": (json.dumps(KEYS | {"k1": 0.2, "d": D}), "disagree"),
    "twice.json": ('{"fx": 60, "fx": 61}', "given twice"),
    "fov.yaml": (kalibr("cam0", model="fov", terms=[0.9]), "lens model 'fov'"),
    "tilted.json": (json.dumps(KEYS | {"d": [0.01] * 14}), "14 terms"),
    "stereo.yaml": (kalibr("cam0") + kalibr("cam1", 70), "several cameras: cam0, cam1.*FILE:cam0"),
    "gap.csv": (f"cx,cy,fx,fy,width\n{CX},{CY},,{FY},40\n", "4 values for the 5 names"),
    "distance.json": (json.dumps(KEYS | {"dist": 0.6}), "'dist' has 1 values"),
    "pose.txt": ("0 -1 0 5\n1 0 0 6\n0 0 1 7\n", "no camera matrix"),
    "typo.csv": (rows(MATRIX, separator=",").replace("62", "6z"), "must be numbers"),
    "pickle.npy": (saved(np.save, np.array(KEYS)), "plain arrays"),
    "cut.xml": (DISTORTED["opencv.xml"][:-9], "Not valid XML"),
}


@pytest.fixture
def put(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", PINHOLES | DISTORTED)
def test_the_camera_and_its_lens(put, name):
    camera = load_calibration(put(name, (PINHOLES | DISTORTED)[name]))
    assert (camera.fx, camera.fy, camera.cx, camera.cy) == CAMERA
    assert camera.lens == (BrownConrady(*D) if name in DISTORTED else None)
    assert camera.size in (None, (40, 30))


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(put, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_calibration(put(name, content))


def test_one_of_several_cameras_by_its_name(put):
    path = put("camchain.yaml", kalibr("cam0") + kalibr("cam1", 70, "equidistant", D[:4]))
    camera = load_calibration(f"{path}:cam1")
    assert camera.fx == 70
    assert isinstance(camera.lens, Fisheye) and list(camera.lens) == D[:4]


def test_a_nearly_square_image_keeps_its_width_first():
    azure_kinect = {"intrinsics": [504, 504, 325, 335], "resolution": [640, 576]}
    assert load_calibration(azure_kinect).size == (640, 576)


def test_a_bop_image_takes_the_camera_of_its_number(put):
    cameras = {"2": {"cam_K": [70, *K[1:]], "depth_scale": 1.0}, "3": {"cam_K": K, "depth_scale": 0.1}}
    calibration = put("scene_camera.json", json.dumps(cameras))
    cloud = load_cloud(put("000003.png", image(10 * DEPTH)), intrinsics=calibration)
    np.testing.assert_allclose(cloud.points, depth_points())


@pytest.mark.parametrize(
    ("counts_a_millimetre", "stated", "options"),
    [
        (1, {"depth_scale": 0.001}, {}),
        (1, {"depth_scale": 1.0}, {}),
        (10, {"depth_scale": 0.1}, {}),
        (10, {"depth_scale": 0.1}, {"units": "mm"}),
        (1, {"depth_unit": "mm"}, {}),
        (10, {"depth_scale": 0.0001, "depth_units": "meters"}, {}),
        (10, {"factor_depth": 10000}, {}),
        (5, {"depth_scale": 1.0}, {"depth_scale": 0.0002}),
    ],
)
def test_a_stated_depth_scale_in_each_unit(put, counts_a_millimetre, stated, options):
    depth = put("depth.png", image(counts_a_millimetre * DEPTH))
    cloud = load_cloud(depth, intrinsics=put("camera.json", json.dumps(KEYS | stated)), **options)
    np.testing.assert_allclose(cloud.points, depth_points())


def test_a_depth_scale_that_fits_no_unit_is_refused(put):
    with pytest.raises(InputError, match="no clear unit"):
        load_cloud(put("depth.png", image(10 * DEPTH)), intrinsics=KEYS | {"depth_scale": 10})


def test_a_lens_saved_beside_the_depth_is_undone(put):
    together = load_cloud(put("frame.npz", saved(np.savez, depth=DEPTH, K=MATRIX, D=D)), units="mm")
    apart = load_cloud(put("depth.png", image(DEPTH)), intrinsics=KEYS | {"d": D}, units="mm")
    np.testing.assert_array_equal(together.points, apart.points)
    assert np.nanmax(np.abs(together.points - depth_points())) > 0.005
