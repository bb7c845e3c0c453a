"""Every form of a file gives the clean cloud, or an error that names the cause."""

import json

import numpy as np
import pytest

from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud, load_fields, load_mesh

from support.cloud_files import (
    CAMERA,
    COLOURS,
    CUBE,
    DEPTH,
    NORMALS,
    POINTS,
    TRIANGLES,
    depth_points,
    image,
    meshes,
    pcd,
    ply,
    records,
    rows,
    saved,
)

P, N, C = POINTS, NORMALS, COLOURS
INDEX = np.arange(len(P))
GERMAN = rows(P, separator=";", decimal=",")

WITH_NORMALS = {
    **{f"{encoding}.pcd": pcd(encoding) for encoding in ("ascii", "binary", "binary_compressed")},
    "doubles.PCD": pcd("binary", records(kind="<f8")),
    "padded.pcd": pcd("binary") + bytes(4096),
    "notepad.pcd": pcd("ascii").decode().replace("\n", "\r\n").encode("utf-16"),
    "marked.pcd": pcd("ascii").decode().encode("utf-8-sig"),
    "locale.pcd": pcd("ascii").replace(b".", b",").replace(b"0,7", b"0.7"),
    "misnamed.txt": pcd("binary"),
    "text.ply": ply("ascii"),
    "crlf.ply": ply("ascii", newline="\r\n"),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian", "double"),
    "crlf_header.ply": ply("binary_little_endian", newline="\r\n"),
    "plain.xyzn": rows(P, N),
    "locomo.txt": "x y z nx ny nz\n" + rows(P, N),
    "cloudcompare.asc": "//X,Y,Z,R,G,B,Nx,Ny,Nz\n40\n" + rows(P, C, N, separator=","),
    "colours_first.asc": rows(P, C, N),
    "paraview.csv": '"Normals:0","Normals:1","Normals:2","Points:0","Points:1","Points:2"\n'
    + rows(N, P, separator=","),
    "six.npy": saved(np.save, np.column_stack([P, N])),
    "records.npy": saved(np.save, records()),
    "both.npz": saved(np.savez_compressed, Points=P, normals=N, colours=C),
}
POINTS_ONLY = {
    "plain.xyz": rows(P),
    "colours.xyzrgb": rows(P, C / 255),
    "leica.pts": "40\n" + rows(P, -C[:, 0], C),
    "two_scans.pts": "15\n" + rows(P[:15]) + "25\n" + rows(P[15:]),
    "mac.TXT": rows(P, separator="\t").replace("\n", "\r"),
    "aligned.txt": rows(P, separator="   ", before="  "),
    "spaced_commas.txt": rows(P, separator=", "),
    "decimal_commas.txt": rows(P, decimal=","),
    "german.csv": ("sep=;\nMessung f\xfcr Tisch 3;;\n;;\nX;Y;Z\n" + GERMAN + ";;\n").encode("cp1252"),
    "count.csv": "40;;\n" + GERMAN,
    "unicode.txt": ("X\tY\tZ\n" + rows(P, separator="\t")).replace("\n", "\r\n").encode("utf-16"),
    "excel.csv": ("x,y,z,\n" + rows(P, separator=",", after=",")).encode("utf-8-sig"),
    "quoted.csv": rows(P, separator='","', decimal=",", before='"', after='"'),
    "gaps.csv": rows(P[:9], separator=",") + "\n,,\n# moved\n" + rows(P[9:], separator=","),
    "pandas.csv": ",z,y,x\n" + rows(INDEX, P[:, ::-1], separator=","),
    "pandas_unnamed.csv": ",0,1,2\n" + rows(INDEX, P, separator=","),
    "numbered.txt": rows(INDEX + 1, P),
    "named_rows.csv": "Name,X,Y,Z\n" + rows(P, separator=",", before="my mug,"),
    "millimetres.csv": "X [mm];Y [mm];Z [mm]\n" + rows(1000 * P, separator=";", decimal=","),
    "savetxt.txt": "# x (cm) y (cm) z (cm)\n" + rows(100 * P),
    "title.xyz": "Scan 12 of 30, taken at 14 h\n\n" + rows(P).replace("-", "\N{MINUS SIGN}"),
    "plain.npy": saved(np.save, P.astype(">f4")),
    "transposed.npy": saved(np.save, P.T),
    "organised.npy": saved(np.save, P.reshape(5, 8, 3)),
    "homogeneous.npy": saved(np.save, np.column_stack([P, np.ones(40)])[None]),
    "unnamed.npz": saved(np.savez, P),
    "axes.npz": saved(np.savez, x=P[:, 0], y=P[:, 1], z=P[:, 2]),
}
REFUSED = {
    "empty.pcd": (b"", "empty"),
    "header.xyz": ("x y z\n", "no points"),
    "scan.las": (b"LASF", r"'\.las' files are not read"),
    "pointer.ply": ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    "cut.pcd": (pcd("binary")[:-50], "cut off: it promises 40 points and holds 38"),
    "cut_text.pcd": (pcd("ascii")[:-30], "cut off"),
    "cut_number.xyz": (saved(np.savetxt, P, "%.6f")[:-4], "line 40 stops within a number"),
    "cut_packed.pcd": (pcd("binary_compressed")[:-5], "cut off"),
    "long.pcd": (pcd("ascii").replace(b"WIDTH 10", b"WIDTH 9").replace(b"S 40", b"S 36"), "but holds 40"),
    "grid.pcd": (pcd("binary").replace(b"WIDTH 10", b"WIDTH 11"), "WIDTH x HEIGHT = 44"),
    "flat.pcd": (pcd("binary").replace(b"label z", b"label w"), "x, y and z, and has: label, w"),
    "far.pcd": (pcd("binary", records(P + 5e6)), "32-bit floats are 500 mm apart"),
    "cut.ply": (ply("binary_little_endian")[:-1], "cut off"),
    "as_text.ply": (ply("binary_little_endian").replace(b"\n", b"\r\n"), "copied as text"),
    "corner.ply": (ply("ascii", table=CUBE, faces=[(0, 1, 8)]), "not among the file's 8"),
    "cut.pts": ("50\n" + rows(P), "promises 50 points and holds 40"),
    "ragged.xyz": (rows(P) + "0.1 0.2\n", "Line 41 has 2 values.*cut off"),
    "word.csv": (rows(P, separator=",") + "0.1,O.2,0.3\n", "Line 41: 'O.2' is not a number"),
    "first_word.csv": ("x,y,z\n0.1,O.2,0.3\n" + rows(P, separator=","), "Line 2: 'O.2' is not a number"),
    "labelled.csv": ("0.1o,0.2,0.3,mug\n" + rows(P, separator=",", after=",mug"), "Line 1: '0.1o'"),
    "commas.csv": (rows(P, separator=",", decimal=","), "both between and inside"),
    "thousands.csv": ("1,204;310;995\n" * 5, "decimals or thousands"),
    "mixed.csv": (GERMAN + "0.1;0.2;0.3\n", "Line 41: '0.1'"),
    "colours_first.xyz": (rows(C, P), "--columns"),
    "normals_first.xyz": (rows(N, P), "--columns"),
    "survey.csv": ("quality,east,north,height\n" + rows(N[:, 0], P, separator=","), "--columns"),
    "twice.csv": ("x,y,z,X\n" + rows(P, INDEX, separator=","), "Several columns are called x"),
    "pickle.npy": (saved(np.save, np.array({"xyz": P})), "pickled"),
    "photo.npy": (saved(np.save, np.zeros((30, 40, 3), np.uint8)), "uint8"),
    "two.npz": (saved(np.savez, before=P, after=P), "--key"),
    "short.npz": (saved(np.savez, points=P, normals=N[:7]), "a row for each"),
    "depth.png": (image(DEPTH), "--intrinsics"),
    "photo.png": (image(np.zeros((30, 40, 3), np.uint8)), "colour"),
    "cut.stl": (meshes()["binary.stl"][:-60], "cut off"),
    "cut_text.stl": (meshes()["text.STL"][:-200], "cut off"),
}


@pytest.fixture
def put(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", WITH_NORMALS)
def test_points_and_normals_survive(put, name):
    cloud = load_cloud(put(name, WITH_NORMALS[name]))
    np.testing.assert_allclose(np.hstack([cloud.points, cloud.normals]), np.hstack([P, N]), atol=1e-6)
    assert cloud.viewpoints is None


@pytest.mark.parametrize("name", POINTS_ONLY)
def test_points_survive_and_nothing_else_passes_for_normals(put, name):
    cloud = load_cloud(put(name, POINTS_ONLY[name]))
    np.testing.assert_allclose(cloud.points, P, atol=1e-6)
    assert cloud.normals is None


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_names_the_file_and_the_cause(put, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_cloud(put(name, content))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("colours_first.xyz", {"columns": "_,_,_,x,y,z"}),
        ("survey.csv", {"columns": ["_", "X", "Y", "Z"]}),
        ("two.npz", {"key": "after"}),
    ],
)
def test_the_named_option_settles_it(put, name, options):
    np.testing.assert_allclose(load_cloud(put(name, REFUSED[name][0]), **options).points, P)


def test_pcd_encodings_agree_to_the_bit_and_keep_missing_rows(put):
    points = np.where(INDEX[:, None] % 5 == 0, np.nan, P)
    paths = [put(f"{e}.pcd", pcd(e, records(points))) for e in ("ascii", "binary", "binary_compressed")]
    for path in paths:
        np.testing.assert_array_equal(load_cloud(path).points, points.astype(np.float32))
        fields = load_fields(path)
        assert fields["label"].tolist() == INDEX.tolist() and fields["label"].dtype == np.uint16
        assert fields["fpfh"].shape == (40, 2)


def test_missing_values_as_programs_spell_them(put):
    text = "x,y,z\n,0.1,0.1\n#N/A,#N/A,#N/A\n1.#QNAN,-nan(ind),NA\ninf,0,0\n" + rows(P, separator=",")
    points = load_cloud(put("missing.csv", text)).points
    assert not np.isfinite(points[:4]).all(axis=1).any()
    np.testing.assert_array_equal(points[4:], P)


@pytest.mark.parametrize(
    ("header", "first", "row"),
    [
        ("x,y,z,label", ",0.2,0.5,mug", "0.1,0.2,0.5,mug"),
        ("x,y,z,label", "NA,NA,NA,mug", "0.1,0.2,0.5,mug"),
        ("x,y,z,label", ",,,mug\n\n# moved", "0.1,0.2,0.5,mug"),
        ("label;z;y;x", "mug;;0,2;0,1", "mug;0,5;0,2;0,1"),
        ("X [cm],Y [cm],Z [cm],label", ",20,50,mug", "10,20,50,mug"),
        ("x,y,z\nmm,mm,mm", ",,500", "100,200,500"),
        ("Scan of table 3", "0.1,,0.5,mug,left", "0.1,0.2,0.5,mug,left"),
    ],
)
def test_a_first_row_with_a_missing_value_keeps_its_place_and_the_header(put, header, first, row):
    points = load_cloud(put("first.csv", "\n".join([header, first, *[row] * 9]))).points
    assert np.isnan(points[0]).any()
    np.testing.assert_allclose(points[1:], [[0.1, 0.2, 0.5]] * 9)


@pytest.mark.parametrize(
    ("name", "content", "shape"),
    [
        ("grid.pcd", pcd("binary"), (4, 10)),
        ("row.pcd", pcd("ascii").replace(b"WIDTH 10\nHEIGHT 4", b"WIDTH 40\nHEIGHT 1"), None),
        ("grid.npy", saved(np.save, P.reshape(1, 5, 8, 3)), (5, 8)),
        ("planes.npy", saved(np.save, P.T.reshape(3, 2, 20)), (2, 20)),
        ("records.npy", saved(np.save, records().reshape(5, 8)), (5, 8)),
        ("grid.npz", saved(np.savez, points=P.reshape(5, 8, 3), normals=N), (5, 8)),
        ("axes.npz", saved(np.savez, **dict(zip("xyz", P.T.reshape(3, 5, 8), strict=True))), (5, 8)),
        ("batch.npy", saved(np.save, P[None]), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_organised_cloud_keeps_its_shape(put, name, content, shape):
    cloud = load_cloud(put(name, content))
    assert cloud.shape == shape
    np.testing.assert_allclose(cloud.points, P, atol=1e-6)


def test_obj_lines_go_on_after_a_backslash_but_comments_do_not(put):
    text = "# from C:\\scans\\\nv 0 0 0\nv 1 \\\n 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 \\\r\n3 \\ \n4\n"
    vertices, faces = load_mesh(put("rhino.obj", text))
    assert vertices.tolist() == [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    assert faces.tolist() == [[0, 1, 2], [0, 2, 3]]
    with pytest.raises(InputError, match="Line 10"):
        load_mesh(put("rhino.obj", text + "f 1 2\n"))


def test_grouped_thousands_far_from_the_origin(put):
    for text in (
        "5.400.123,25;1.001,5;0,5\n",
        '"5,400,123.25","1,001.5",0.5\n',
        "5'400'123.25;1 001.5;0.5\n",
    ):
        assert load_cloud(put("map.csv", text)).points.tolist() == [[5400123.25, 1001.5, 0.5]]


def test_units_scale_points_and_viewpoint_but_not_normals(put):
    cloud = load_cloud(put("mm.pcd", pcd("binary", records(1000 * P), "0 0 500 0 1 0 0")), units="mm")
    np.testing.assert_allclose(np.hstack([cloud.points, cloud.normals]), np.hstack([P, N]), atol=1e-6)
    assert cloud.viewpoints.tolist() == [0, 0, 0.5]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("millimetres.csv", {"units": "cm"}, "in mm, not cm"),
        ("plain.xyz", {"units": "furlong"}, "Known: cm, in, m, mm"),
        ("plain.xyz", {"frame": "world"}, "--frame does not apply"),
    ],
)
def test_an_option_that_cannot_hold_is_refused(put, name, options, cause):
    with pytest.raises(InputError, match=cause):
        load_cloud(put(name, POINTS_ONLY[name]), **options)


@pytest.mark.parametrize("name", [*meshes(), "box.glb"])
def test_a_mesh_gives_its_triangles_and_points_on_them(put, name):
    trimesh = pytest.importorskip("trimesh") if name == "box.glb" else None
    path = put(name, trimesh.Trimesh(CUBE, TRIANGLES).export(file_type="glb") if trimesh else meshes()[name])
    vertices, faces = load_mesh(path)
    assert len(vertices) == 8
    np.testing.assert_allclose(vertices[faces], CUBE[TRIANGLES], atol=1e-6)
    cloud, half = load_cloud(path), CUBE[-1] / 2
    heights = np.einsum("ij,ij->i", cloud.points - half, cloud.normals)
    np.testing.assert_allclose(heights, np.abs(cloud.normals) @ half, atol=1e-6)
    assert (np.abs(cloud.points - half) < half + 1e-6).all()
    assert np.mean(cloud.normals[:, 0] > 0.5) == pytest.approx(30 / 148, abs=0.005)


def test_points_are_no_mesh(put):
    with pytest.raises(InputError, match="no faces"):
        load_mesh(put("points.ply", ply("ascii")))


FX, FY, CX, CY = CAMERA
MATRIX = [FX, 0, CX, 0, FY, CY, 0, 0, 1]
CALIBRATIONS = {
    "ros.yaml": f"image_width: 40\nimage_height: 30\ncamera_matrix: {{rows: 3, cols: 3, data: {MATRIX}}}",
    "echoed.yaml": f"height: 30\nwidth: 40\nd: [0, 0, 0, 0, 0]\nk: {MATRIX}\n---\n",
    "open3d.json": json.dumps({"intrinsic_matrix": [FX, 0, 0, 0, FY, 0, CX, CY, 1]}, indent="\t"),
    "realsense.json": json.dumps({"fx": FX, "fy": FY, "ppx": CX, "ppy": CY}),
    "matrix.txt": rows(np.reshape(MATRIX, (3, 3))),
}


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("depth.png", image(DEPTH), {"intrinsics": "60,62,19.5,14", "depth_scale": 0.001}),
        ("tum.png", image(5 * DEPTH), {"intrinsics": np.reshape(MATRIX, (3, 3)), "depth_scale": 0.0002}),
        ("full.pgm", image(np.where(DEPTH, DEPTH, 65535), "PPM"), {"intrinsics": CAMERA, "units": "mm"}),
        ("metres.tiff", image((DEPTH / 1000).astype(np.float32), "TIFF"), {"intrinsics": CAMERA}),
        (
            "metres.npy",
            saved(np.save, np.where(DEPTH, DEPTH / 1000, np.inf)[..., None]),
            {"intrinsics": CAMERA},
        ),
        ("frame.npz", saved(np.savez, depth=DEPTH, K=MATRIX, depth_scale=0.001, rgb=C), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_depth_images(put, name, content, options):
    cloud = load_cloud(put(name, content), **options)
    np.testing.assert_allclose(cloud.points, depth_points(), atol=1e-6)
    assert cloud.viewpoints.tolist() == [0, 0, 0]
    assert cloud.shape == DEPTH.shape


def test_exr_depth_by_its_channel(put, tmp_path):
    exr = pytest.importorskip("OpenEXR")
    depth = (DEPTH / 1000).astype(np.float32)
    other = np.ones_like(depth)

    def load(channels, **options):
        exr.File({"compression": exr.ZIP_COMPRESSION}, channels).write(str(tmp_path / "depth.exr"))
        return load_cloud(tmp_path / "depth.exr", intrinsics=CAMERA, **options).points

    for channels in (
        {"Y": depth},
        {"R": depth, "G": depth, "B": depth, "A": other},
        {"R": other, "Z": depth},
        {"ViewLayer.Combined.R": other, "ViewLayer.Depth.Z": depth},
    ):
        np.testing.assert_allclose(load(channels), depth_points(), atol=1e-6)
    with pytest.raises(InputError, match="--key: G, R"):
        load({"R": other, "G": depth})
    np.testing.assert_allclose(load({"R": other, "G": depth}, key="g"), depth_points(), atol=1e-6)
    for size in (30, 1000):
        with pytest.raises(InputError, match="cut off"):
            load_cloud(put("cut.exr", (tmp_path / "depth.exr").read_bytes()[:size]), intrinsics=CAMERA)


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_calibration_files(put, name):
    cloud = load_cloud(put("depth.png", image(DEPTH)), intrinsics=put(name, CALIBRATIONS[name]), units="mm")
    np.testing.assert_allclose(cloud.points, depth_points())


def test_a_distorted_pixel_goes_back_along_its_true_sight_line(put):
    k1, k2, p1, p2 = lens = [-0.3, 0.1, 0.002, -0.001]
    calibration = put("lens.yaml", f"k: {MATRIX}\nd: {lens}")
    points = load_cloud(put("depth.png", image(DEPTH + 1)), intrinsics=calibration, units="mm").points
    x, y = (points[:, :2] / points[:, 2:]).T
    r2 = x * x + y * y
    radial = 1 + k1 * r2 + k2 * r2**2
    u = FX * (x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)) + CX
    v = FY * (y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)) + CY
    np.testing.assert_allclose([v, u], np.indices(DEPTH.shape).reshape(2, -1), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"intrinsics": CAMERA}, "--depth-scale"),
        ({"intrinsics": CAMERA, "depth_scale": 1000}, "give 0.001"),
        ({"intrinsics": (600, 600, 320, 240), "units": "mm"}, "this 40 x 30 image"),
        ({"intrinsics": "60,62", "units": "mm"}, "fx,fy,cx,cy"),
    ],
)
def test_depth_is_never_guessed(put, options, cause):
    with pytest.raises(InputError, match=cause):
        load_cloud(put("depth.png", image(DEPTH)), **options)


def test_real_clouds_agree_with_open3d(data_dir):
    open3d = pytest.importorskip("open3d")
    for name in ("gpd/krylon.pcd", "mosd/test43.pcd", "pcl/table_scene_mug_stereo_textured.pcd"):
        path = data_dir / "clouds" / name
        theirs = np.asarray(open3d.io.read_point_cloud(str(path)).points)
        np.testing.assert_allclose(load_cloud(path).points, theirs, atol=1e-6)
