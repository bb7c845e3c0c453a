"""Teach a grasp, and pick the deformed object on the simulated arm."""

from pathlib import Path
from typing import Annotated

from typer import Option

from grasp_common.types.status import InputError, unknown_name
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._trials import RunOptions


@with_groups
def command(
    run: RunOptions,
    objects: Annotated[str, Option(metavar="NAMES", help="With commas between.")] = "cable,teddy,pipe,pliers",
    trials: Annotated[int, Option(min=1, max=100, help="For each of an object's deformations.")] = 3,
    seed: Annotated[int, Option(min=0, help="Of the deformations, the turns and the noise.")] = 0,
    baselines: Annotated[bool, Option(help="Also pick by CPD and by ICP.")] = True,
    paper: Annotated[bool, Option("--paper", help="Also match by the paper's own pipeline.")] = False,
    maps: Annotated[bool, Option("--maps", help="No arm: only the correspondence's error and time.")] = False,
    poses: Annotated[int, Option(min=1, max=100, help="The deformations of each object.")] = 5,
    mesh: Annotated[
        list[Path] | None, Option(metavar="FILE", help="With --maps: also bend this mesh.")
    ] = None,
    variants: Annotated[
        bool, Option("--variants", help="With --maps: also BCICP, and the paper's pipeline.")
    ] = False,
    strong: Annotated[
        bool, Option("--strong", help="With --maps: an animal and each --mesh, bent by 90 degrees and more.")
    ] = False,
) -> None:
    """Table I of the grasp transfer paper, on generated objects that are scanned from 15 views.

    With --maps, only the correspondence's geodesic error and time, beside pyFM's if it is installed.
    """
    from graspline.benchmarks.transfer.deformables import KINDS

    kinds = objects.replace(",", " ").split()
    for kind in kinds:
        if kind not in KINDS:
            raise unknown_name("object", kind, KINDS)
    if (mesh or variants or strong) and not maps:
        raise InputError("--mesh, --variants and --strong need --maps.")
    if not kinds and not mesh and not strong:
        raise InputError(f"--objects needs at least one of {', '.join(KINDS)}.")
    if maps:
        print(_maps(kinds, mesh or [], poses, seed, variants, paper, strong))
        return

    from graspline.benchmarks.transfer import arm

    listed = arm.trials(kinds, trials, seed, baselines, paper, poses)
    print(arm.report(run.run("transfer", arm.run_trial, listed)))
    print(f"The trials are in {run.path('transfer')}. Run one again with --replay ID.")


def _maps(
    kinds: list[str], files: list[Path], poses: int, seed: int, variants: bool, paper: bool, strong: bool
) -> str:
    """The table of `--maps`, for the generated `kinds` and for the meshes in `files`."""
    from grasp_perception.readers import load_mesh
    from grasp_planners.transfer.mesh import as_mesh
    from graspline.benchmarks.transfer import maps
    from graspline.benchmarks.transfer.articulation import articulations
    from graspline.benchmarks.transfer.strong_poses import animal_pairs, strong_articulations

    meshes = {file.name: as_mesh(load_mesh(file, units="m"), str(file)) for file in files}
    if strong:
        groups = animal_pairs(poses, seed)
    else:
        groups = {kind: maps.generated_pairs(kind, poses, seed) for kind in kinds}
    bend = strong_articulations if strong else articulations
    groups |= {name: bend(name, mesh, poses, seed) for name, mesh in meshes.items()}
    return maps.report(dict(groups), maps.methods(variants, paper), seed)
