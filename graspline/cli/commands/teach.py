"""Teach a grasp on one part of an object, to transfer it later."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from grasp_common.types.status import InputError
from graspline.cli.commands._narrowing import without
from graspline.cli.commands._options import CloudFile, PlanOptions, numbers, with_groups


@without("planner", "model", "max_grasps", "approach", "approach_degrees")
@with_groups
def command(
    taught: Annotated[str, Argument(metavar="MODEL", help="What to write: a name, or a .npz file.")],
    source: CloudFile,
    options: PlanOptions,
    region: Annotated[int | None, Option(min=1, max=7, help="The region to grasp, by its number.")] = None,
    point: Annotated[str | None, Option(metavar="X,Y,Z", help="Or by a point on it, in metres.")] = None,
    png: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of the numbered regions.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a model of that name.")] = False,
) -> None:
    """Cut the object in FILE into 7 regions, and keep the grasps on one as MODEL.

    FILE must show the object from all round. With only --png, it draws the regions and writes no model.
    """
    from grasp_common.gripper import load_gripper
    from grasp_planners.transfer.model import path_of
    from grasp_planners.transfer.settings import TransferSettings

    arguments, at = options.arguments(), None if point is None else numbers(point, "--point", 3)
    chosen, sections = region is not None or at is not None, arguments["settings"]
    if region is not None and at is not None:
        raise InputError("Give --region or --point, not both.")
    if not chosen and png is None:
        raise InputError("Choose a region with --region N or --point X,Y,Z. --png FILE shows their numbers.")
    if png is not None and (png.suffix.lower() != ".png" or png.resolve() == source.file.resolve()):
        raise InputError(f"--png needs a name that ends in .png and is not the input's, not '{png}'.")
    path = path_of(taught, TransferSettings().updated(sections.get("transfer", {})).models)
    if path.resolve() == source.file.resolve():
        raise InputError(f"{path} is the cloud. Give the model another name.")
    if chosen and not overwrite and os.path.exists(path):
        raise InputError(f"{path} exists. Add --overwrite to replace it.")
    gripper, cloud = load_gripper(options.gripper), source.load()

    from graspline.teaching import prepare

    lesson = prepare(
        cloud, arguments["up"], options.seed, point=at, target=arguments["target"], settings=sections
    )
    if png is not None:
        from graspline.pictures.regions import save_regions

        save_regions(png, lesson)
        print(f"The regions are in {png}." + ("" if chosen else " Run this again with --region N."))
    if chosen:
        model = lesson.teach(region or lesson.region_at(at or ()), gripper)
        print(f"Taught {len(model.poses)} grasps on region {model.region}: {model.save(path)}")
