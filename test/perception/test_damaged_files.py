"""A damaged file raises only our own error, and a header's promise allocates nothing."""

import contextlib
import struct
import tracemalloc
import zlib

import numpy as np
import pytest

from grasp_common.gripper import load_gripper
from grasp_common.io.files import share_dir
from grasp_common.types.status import InputError
from grasp_perception.readers import load_cloud, load_mesh

from support.cloud_files import CAMERA, DEPTH, POINTS, image, meshes, pcd, ply, rows, saved

COUNTED = {  # files that say how much they hold
    **{f"{encoding}.pcd": pcd(encoding) for encoding in ("ascii", "binary", "binary_compressed")},
    **{f"{encoding}.ply": ply(encoding) for encoding in ("ascii", "binary_big_endian")},
    "counted.pts": ("40\n" + rows(POINTS)).encode(),
    "points.npy": saved(np.save, POINTS),
    "points.npz": saved(np.savez_compressed, points=POINTS),
    "depth.png": image(DEPTH),
    **{name: content for name, content in meshes().items() if not name.endswith(".obj")},
}
SAMPLES = {
    **COUNTED,
    "german.csv": ("X;Y;Z\n" + rows(POINTS, separator=";", decimal=",")).encode("utf-16"),
    "quads.obj": meshes()["quads.obj"],
    "gripper.yaml": (share_dir() / "config/grippers/panda.yaml").read_bytes(),
}
SCRAPS = [
    b"-1",
    b"0",
    b"99999999999999999999",
    b"1e999",
    b"nan",
    b"\n",
    b"\0",
    b'"',
    b",",
    b"[",
    b"? ",
    b"\xff",
]


def read(path):
    if path.suffix == ".yaml":
        return load_gripper(path)
    if path.name in meshes():
        return load_mesh(path)
    return load_cloud(path, **({"intrinsics": CAMERA, "units": "mm"} if path.suffix == ".png" else {}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_raises_only_our_error(tmp_path, name):
    rng, content, refused = np.random.default_rng(0), SAMPLES[name], 0
    for _ in range(60):
        at = rng.integers(min(len(content), rng.choice([250, 10**6])))
        scrap = SCRAPS[rng.integers(len(SCRAPS))] if rng.random() < 0.6 else rng.bytes(rng.integers(9))
        (tmp_path / name).write_bytes(content[:at] + scrap + content[at + rng.integers(9) :])
        try:
            read(tmp_path / name)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize("name", COUNTED)
def test_a_cut_off_file_is_never_taken_for_a_smaller_cloud(tmp_path, name):
    for size in np.linspace(0, len(COUNTED[name]) - 40, 25, dtype=int):
        (tmp_path / name).write_bytes(COUNTED[name][:size])
        with pytest.raises(InputError):
            read(tmp_path / name)


def promises(count):
    """Files of a few bytes whose headers promise `count` points."""
    npy = saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (count, 3)}
    )
    grown = {
        f"{e}.pcd": pcd(e).replace(b"WIDTH 10", b"WIDTH %d" % (count // 4)).replace(b"S 40", b"S %d" % count)
        for e in ("ascii", "binary", "binary_compressed")
    }
    return grown | {
        "big.ply": ply("binary_little_endian").replace(b"vertex 40", b"vertex %d" % count),
        "big.pts": b"%d\n" % count + rows(POINTS).encode(),
        "big.npy": npy,
        "big.stl": bytes(80) + struct.pack("<I", count),
        "big.off": b"OFF\n%d 0 0\n0 0 0\n" % count,
    }


@contextlib.contextmanager
def little_memory():
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("count", "cause"), [(19_000_000, "cut off"), (2_000_000_000, "past the limit")])
@pytest.mark.parametrize("name", promises(4))
def test_a_promise_is_refused_without_allocating_it(tmp_path, name, count, cause):
    (tmp_path / name).write_bytes(promises(count)[name])
    with little_memory(), pytest.raises(InputError, match=cause):
        load_cloud(tmp_path / name)


def test_an_image_past_the_limit_is_not_decoded(tmp_path):
    content = image(DEPTH)
    chunk = b"IHDR" + struct.pack(">II", 9000, 9000) + content[24:29]
    (tmp_path / "big.png").write_bytes(
        content[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + content[33:]
    )
    with pytest.raises(InputError, match="81,000,000 pixels are past the limit"):
        read(tmp_path / "big.png")
