"""What the benchmarks on the simulated arm have in common."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from grasp_common.gripper import load_gripper
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import InputError


@dataclass(frozen=True)
class ArmOptions:
    """Who picks what."""

    planner: Annotated[str, Option(metavar="NAMES", help="One or more, with commas between.")] = "auto"
    gripper: Annotated[str, Option(metavar="NAME|FILE", help="A preset or a YAML file.")] = "pg70_wide"
    objects: Annotated[
        str | None, Option(metavar="NAMES|FOLDER", help="YCB names or your meshes, in place of the paper's.")
    ] = None
    seed: Annotated[int, Option(min=0, help="Each trial's own seed comes from this one.")] = 0
    gui: Annotated[bool, Option("--gui", help="With --replay: watch it in PyBullet's window.")] = False

    def checked(self, paper: tuple[str, ...], replay: str | None) -> tuple[list[str], str, list[str]]:
        """The planners, the gripper and the objects. What is wrong is raised before any trial.

        paper: the objects to take if `--objects` was not given.
        replay: the value of `--replay`, without which `--gui` is refused.
        """
        from grasp_planners.registry import planners_for
        from sim_bridge.world.objects import object_names

        if self.gui and replay is None:
            raise InputError("--gui shows one trial: give --replay ID with it.")
        hand = load_gripper(self.gripper)
        planners = [name.strip() for name in self.planner.split(",")]
        for planner in planners:
            planners_for(PlanRequest(hand, planner))  # raises if the planner cannot serve this hand
        file = Path(self.gripper).expanduser()
        gripper = str(file.resolve()) if file.suffix else self.gripper
        return planners, gripper, object_names(paper if self.objects is None else self.objects)
