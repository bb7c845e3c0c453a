"""The options of every command that reads a cloud from a file."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from graspline.cli.commands._options import Text, parse_numbers


@dataclass(frozen=True)
class CloudFile:
    """A file, and how to read it."""

    file: Annotated[Path, Argument(help="PCD, PLY, text, NumPy, mesh, depth image or ROS bag.")]
    units: Annotated[Text, Option(metavar="m|cm|mm|in", help="Of the file's lengths.")] = None
    viewpoint: Annotated[Text, Option(metavar="X,Y,Z", help="Where the camera stood, in metres.")] = None
    columns: Annotated[Text, Option(metavar="NAMES", help="Of a table, in order: _,x,y,z,nx,ny,nz.")] = None
    key: Annotated[Text, Option(metavar="NAME", help="An NPZ file's array, or an EXR's channel.")] = None
    intrinsics: Annotated[Text, Option(metavar="FX,FY,CX,CY|FILE", help="Of a depth image.")] = None
    depth_scale: Annotated[float | None, Option(help="Metres a count of a depth image: 0.001.")] = None
    topic: Annotated[Text, Option(metavar="NAMES", help="Of a bag. Several are stitched.")] = None
    frame: Annotated[Text, Option(metavar="NAME", help="The TF frame to put a bag's points in.")] = None
    messages: Annotated[Text, Option(metavar="I,J,...|all", help="Of a bag. [default: -1, the last]")] = None

    def load(self) -> Cloud:
        """Reads the cloud. What the reader chose for the user is said on standard error."""
        from grasp_perception import readers

        reader_options = {
            name: value for name, value in vars(self).items() if name not in ("file", "viewpoint")
        }
        log = logging.getLogger(readers.__name__)
        log.setLevel(logging.INFO)
        to_stderr = logging.StreamHandler()
        log.addHandler(to_stderr)
        try:
            cloud = readers.load_cloud(self.file, **reader_options)
        finally:
            log.removeHandler(to_stderr)
        viewpoint = parse_numbers(self.viewpoint, "--viewpoint", 3)
        if viewpoint is None:
            return cloud
        return Cloud(cloud.points.reshape(*(cloud.shape or [-1]), 3), cloud.normals, viewpoint)

    def check_picture_path(self, png: Path | None) -> None:
        """Refuses a `--png` that is no PNG file, or that would overwrite the input, such as a depth image."""
        if png is not None and (png.suffix.lower() != ".png" or png.resolve() == self.file.resolve()):
            raise InputError(f"--png needs a name that ends in .png and is not the input's, not '{png}'.")
