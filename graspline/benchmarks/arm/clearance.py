"""SpectGRASP's Table III: cluttered scenes, cleared one object at a time.

The loop is the one behind `/clear_table`. As in the paper, each object is rotated and shaken between its
lift and the bin. It counts as cleared if the hand carries it there and it ends in the bin.
"""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from grasp_execution.clearing import clear_table
from grasp_execution.outcomes import Outcome, Progress
from graspline.benchmarks.rates import Rate, causes, grouped, markdown_table, rate
from graspline.benchmarks.trials import Row, trial_seed
from graspline.sim.rig import STAGES, Rig, Witness
from sim_bridge.world.layouts import scatter
from sim_bridge.world.objects import load_object

PAPER = ["paper (spectgrasp)", str(Rate(18, 18)), str(Rate(3, 3)), str(Rate(18, 20))]
# Why an attempt failed, by the last stage that it reached.
CAUSES = {"pregrasp": "fault", "approach": "fault", "close": "missed", "lift": "slipped_in_lift"}


def trials(
    planners: Sequence[str], gripper: str, objects: Sequence[str], scenes: int, count: int, seed: int
) -> list[Row]:
    """Each scene has `count` of the objects, and every planner meets the same scenes."""
    listed = []
    for planner, scene in product(planners, range(1, scenes + 1)):
        scene_seed = trial_seed(seed, str(scene))
        drawn = np.random.default_rng(scene_seed).choice(objects, count, replace=count > len(objects))
        listed.append(
            {
                "id": f"{planner}/{Path(gripper).stem}/{scene}",
                "seed": scene_seed,
                "planner": planner,
                "gripper": gripper,
                "objects": drawn.tolist(),
            }
        )
    return listed


def run_trial(trial: Row, gui: bool = False) -> Row:
    """Scatters the trial's objects and clears the table. The row lists every attempt, and what was left."""
    with Rig(trial["gripper"], trial["seed"], trial["planner"], gui=gui) as rig:
        scatter(rig.world, [load_object(name) for name in trial["objects"]], trial["seed"])
        referee = _Referee(rig)
        result = clear_table(rig.robot, rig.eyes, report=referee.note)
        referee.empty_bin()
        left = [model.name for model in rig.world.objects.values()]
        cause = ""
        if left and result.outcome == Outcome.CLEARED:
            cause = "unseen" if rig.world.on_table() else "lost"
        elif left:
            cause = result.outcome.value
        return {
            "cleared": len(trial["objects"]) - len(left),
            "cause": cause,
            "message": result.message,
            "left": left,
            "plan_seconds": round(sum(rig.plan_seconds), 2),
            "attempts": referee.attempts,
        }


class _Referee:
    """Follows the loop's progress, runs the stability tests after each lift, and keeps the score."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.witness = Witness(rig)
        self.attempts: list[Row] = []
        self._attempt: Row | None = None  # the one under way
        self._picked = 0  # the loop's count of picks when that attempt began
        self._delivered: set[int] = set()  # in the hand when it opened over the bin

    def note(self, progress: Progress) -> None:
        """Takes one report of the clearing loop, which comes as a stage begins."""
        self.witness.note(progress)
        stage = progress.stage
        if stage == "plan":
            self.empty_bin()
        elif stage == "open":
            self._attempt = dict.fromkeys(STAGES, False)
            self._picked = progress.picked
            self.attempts.append(self._attempt)
        if self._attempt is None:
            return
        if stage in CAUSES:  # the cause, should this be the last stage that the attempt reaches
            self._attempt |= {"cause": CAUSES[stage], **self.witness.facts}
            self._attempt.pop("contacts", None)
        elif stage == "place":
            self._attempt |= {"cause": "", **self.rig.test_hold()}
        elif stage == "release":
            self._delivered.update(self.rig.hanging())
        elif stage == "result":
            if not self._attempt["cause"] and progress.picked == self._picked:
                self._attempt |= {"cause": "not_placed", "message": progress.message}
            self._attempt = None

    def empty_bin(self) -> None:
        """Takes the cleared objects out of the world, a whole look after they fell, to save their steps."""
        for body in self._delivered & set(self.rig.world.in_bin()):
            self.rig.world.remove(body)


def report(rows: Sequence[Row]) -> str:
    """The share of objects and of scenes cleared, and of attempts that passed every test."""
    table = []
    notes = []
    for planner, planner_rows in grouped(rows, "planner").items():
        attempts = [attempt for row in planner_rows for attempt in row.get("attempts", [])]
        objects = Rate(
            sum(row.get("cleared", 0) for row in planner_rows),
            sum(len(row["objects"]) for row in planner_rows),
        )
        scenes = Rate(sum(not row["cause"] for row in planner_rows), len(planner_rows))
        table.append([planner, str(objects), str(scenes), str(rate(attempts, "shake"))])
        notes.append(
            f"Failed attempts of {planner}: {causes(attempts)}. Scenes not cleared: {causes(planner_rows)}."
        )
    header = ["planner", "objects cleared", "scenes cleared", "attempts through the shake"]
    legend = "Each rate has its count and its 95 % interval."
    return "\n\n".join([markdown_table(header, [*table, PAPER]), legend, "\n".join(notes)])
