"""Choosing the reader of a file, by its first bytes or else its suffix."""

import re
from collections.abc import Callable
from pathlib import Path

from grasp_common.types.status import InputError
from grasp_perception.readers import arrays, depth, limits, meshes, pcd, ply, text
from grasp_perception.readers.contents import Contents
from grasp_perception.readers.header import read_head
from grasp_perception.readers.options import ReadOptions

SUFFIXES = {
    "PCD": ".pcd",
    "PLY": ".ply",
    "text": ".xyz .xyzn .xyzrgb .pts .asc .csv .tsv .txt .dat",
    "NPY": ".npy",
    "NPZ": ".npz",
    "depth image": ".png .tif .tiff .pgm .pfm",
    "EXR": ".exr",
    "STL": ".stl",
    "OBJ": ".obj",
    "OFF": ".off",
    "GLB": ".glb",
    "bag": ".mcap .db3 .bag",
}
SIGNATURES = {
    "PCD": rb"# \.PCD|VERSION 0?\.\d",
    "PLY": rb"ply\s*[\r\n]",
    "NPY": rb"\x93NUMPY",
    "depth image": rb"\x89PNG",
}
# The options that mean something to each format, besides the units.
OPTIONS = {
    "text": {"columns"},
    "NPY": {"columns", "intrinsics", "depth_scale"},
    "NPZ": {"columns", "intrinsics", "depth_scale", "key"},
    "depth image": {"intrinsics", "depth_scale"},
    "EXR": {"intrinsics", "depth_scale", "key"},
    "bag": {"topics", "frame", "messages", "intrinsics", "depth_scale"},
}


def format_of(path: Path) -> str:
    """The name of the file's format, as a key of `SUFFIXES`."""
    if path.is_dir():
        if not (path / "metadata.yaml").is_file():
            raise InputError("This is a folder, and no ROS bag: it has no metadata.yaml.")
        return "bag"
    if not path.is_file():
        raise InputError("This is no regular file." if path.exists() else "There is no such file.")
    if path.stat().st_size == 0:
        raise InputError("The file is empty.")
    head, _ = read_head(path)
    if head.startswith(b"version https://git-lfs"):
        raise InputError("This is a Git LFS pointer and not the data. Run: git lfs pull")
    for name, signature in SIGNATURES.items():
        if re.match(signature, head):
            return name
    for name, suffixes in SUFFIXES.items():
        if path.suffix.lower() in suffixes.split():
            return name
    raise InputError(f"'{path.suffix}' files are not read. These are: {' '.join(SUFFIXES.values())}")


def read_contents(path: Path, kind: str, options: ReadOptions) -> Contents:
    """Runs the reader of the format `kind`, having refused the options that mean nothing to it."""
    for name, value in vars(options).items():
        if name not in {"units", *OPTIONS.get(kind, ())} and value is not None:
            option = "topic" if name == "topics" else name.replace("_", "-")
            raise InputError(f"--{option} does not apply to {kind} files.")
    if kind == "bag":
        from grasp_perception.readers.bags import read_bag

        return read_bag(path, options)
    limits.check_count(path.stat().st_size, "bytes", limits.MAX_BYTES)
    readers: dict[str, Callable[[], Contents]] = {
        "PCD": lambda: pcd.read_pcd(path),
        "PLY": lambda: ply.read_ply(path),
        "text": lambda: text.read_text(path, options.columns),
        "NPY": lambda: arrays.read_npy(path, options),
        "NPZ": lambda: arrays.read_npz(path, options),
        "depth image": lambda: depth.read_depth_image(path, options),
        "EXR": lambda: depth.read_exr(path, options),
        "STL": lambda: meshes.read_stl(path),
        "OBJ": lambda: meshes.read_obj(path),
        "OFF": lambda: meshes.read_off(path),
        "GLB": lambda: meshes.read_glb(path),
    }
    return readers[kind]()
