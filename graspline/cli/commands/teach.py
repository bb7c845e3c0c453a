"""Teach a grasp on one part of an object, to transfer it later."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from grasp_common.types.status import InputError
from graspline.cli.commands._cloud_file import CloudFile
from graspline.cli.commands._options import parse_numbers, with_groups, without
from graspline.cli.commands._plan_options import PlanOptions, SettingsByStage


@without("planner", "model", "max_grasps", "approach", "approach_degrees", "preshape")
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

    arguments = options.arguments()
    position = parse_numbers(point, "--point", 3)
    writes_model = region is not None or position is not None
    if region is not None and position is not None:
        raise InputError("Give --region or --point, not both.")
    if not writes_model and png is None:
        raise InputError("Choose a region with --region N or --point X,Y,Z. --png FILE shows their numbers.")
    source.check_picture_path(png)
    options.check_picture_path(png)
    model_path = _model_path(taught, arguments["settings"], source.file)
    if writes_model and not overwrite and os.path.exists(model_path):
        raise InputError(f"{model_path} exists. Add --overwrite to replace it.")
    gripper = load_gripper(options.gripper)
    cloud = source.load()

    from graspline.teaching import prepare  # slow to import, so bad input is refused first

    session = prepare(
        cloud,
        arguments["up"],
        options.seed,
        point=position,
        target=arguments["target"],
        settings=arguments["settings"],
        labels=arguments["labels"],
    )
    if png is not None:
        from graspline.pictures.regions import save_regions

        save_regions(png, session)
        next_step = "" if writes_model else " Run this again with --region N."
        print(f"The regions are in {png}.{next_step}")
    if position is not None:
        region = session.region_at(position)
    if region is not None:
        model = session.teach(region, gripper)
        saved_path = model.save(model_path)
        print(f"Taught {len(model.poses)} grasps on region {model.region}: {saved_path}")


def _model_path(model: str, settings: SettingsByStage, cloud_file: Path) -> Path:
    """The file that MODEL stands for. A cloud may be a .npz file too, and is never overwritten."""
    from grasp_planners.transfer.model import path_of
    from grasp_planners.transfer.settings import TransferSettings

    models_folder = TransferSettings().updated(settings.get("transfer", {})).models
    path = path_of(model, models_folder)
    if path.resolve() == cloud_file.resolve():
        raise InputError(f"{path} is the cloud. Give the model another name.")
    return path
