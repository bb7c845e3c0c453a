"""Is the best grasp on something that may be picked? Scores the planner on labelled depth frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grasp_common.geometry.primitives import practice_cloud
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.io.files import written_atomically
from grasp_common.types.cloud import Cloud
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.status import InputError, Status
from graspline.api import plan
from graspline.benchmarks.perception.labelled_frames import LabelledFrame, load_frame, load_photograph
from graspline.benchmarks.rates import Rate, markdown_table
from graspline.pictures.photograph import Photograph

OUTLINE_TOLERANCE = 0.01  # m across the line of sight, since a mask's outline is not exact
DEPTH_TOLERANCE = 0.08  # m along it, since contacts lie behind the surface that the camera sees
JUDGED_GRASPS = 5  # of each frame, from the best down


@dataclass(frozen=True)
class Judgement:
    """How one plan on one frame did."""

    fault: str  # what is wrong with the frame's result, or "" if it is right
    right_grasps: tuple[bool, ...] = ()  # for each judged grasp, best first

    @property
    def share_right(self) -> float:
        """The share of the judged grasps that are right. With no grasp, it is 1 if that is right."""
        return float(np.mean(self.right_grasps or not self.fault))


def misplacement(grasp: Grasp, frame: LabelledFrame) -> str:
    """Why `grasp` is not on anything pickable, or "" if it is."""
    middle = grasp.contacts.mean(axis=0)
    depth = middle[2]
    if depth <= 0:
        return "behind the camera"
    focal_lengths, principal_point = frame.intrinsics.reshape(2, 2)
    pixel = middle[:2] / depth * focal_lengths + principal_point
    pickable_pixels = np.argwhere(frame.pickable)[:, ::-1]
    offsets = (pickable_pixels - pixel) / focal_lengths * depth
    is_near = np.linalg.norm(offsets, axis=1) <= OUTLINE_TOLERANCE
    depths_there = frame.points[frame.pickable][is_near, 2]
    if (np.abs(depths_there - depth) <= DEPTH_TOLERANCE).any():
        return ""
    reason = "in front of or behind what is pickable" if is_near.any() else "on nothing pickable"
    return f"{reason}, at column {pixel[0]:.0f}, row {pixel[1]:.0f} and a depth of {depth:.2f} m"


def judge(result: PlanResult, frame: LabelledFrame) -> Judgement:
    """A result is right if its best grasp is, or if it has no grasp and nothing is pickable."""
    if result.status == Status.BAD_INPUT:
        return Judgement("the frame was refused")
    if not result.grasps:
        return Judgement("there is no grasp" if frame.pickable.any() else "")
    faults = [misplacement(grasp, frame) for grasp in result.grasps[:JUDGED_GRASPS]]
    fault = faults[0] and f"the best grasp, of score {result.grasps[0].score:.2f}, is {faults[0]}"
    return Judgement(fault, tuple(not found for found in faults))


def report_lines(
    files: Sequence[Path], seeds: Sequence[int], arguments: Mapping[str, Any], out: Path | None = None
) -> Iterator[str]:
    """Plans on each frame with each seed. Yields a line for each wrong result, and last a table by seed.

    Args:
        files: The frames' files.
        seeds: The planner's seeds.
        arguments: For `graspline.plan`. They hold the `gripper`.
        out: The folder in which each result is drawn, if any.
    """
    gripper = load_gripper(arguments["gripper"])
    plan(practice_cloud(0.0), **arguments)  # a bad argument raises here, and is not blamed on the frames
    for path in files:  # a damaged file is refused before any time is spent on planning
        load_frame(path)
    judgements: dict[int, list[Judgement]] = {seed: [] for seed in seeds}
    for path in files:
        frame = load_frame(path)
        for seed in judgements:
            result = _plan_on(frame, {**arguments, "seed": seed})
            judgement = judge(result, frame)
            judgements[seed].append(judgement)
            verdict = f"{frame.name}, seed {seed}: {judgement.fault or 'right'}. {result.message}"
            if out is not None:
                photograph = Photograph(frame.points, frame.intrinsics, load_photograph(path))
                picture_file = out / f"{frame.name}_seed{seed}.png"
                _save_picture(picture_file, photograph, frame, result, judgement, gripper, verdict)
            if judgement.fault:
                yield verdict
    header = ("seed", "frames right", f"right of the best {JUDGED_GRASPS} grasps")
    yield markdown_table(header, [_table_row(seed, of_seed) for seed, of_seed in judgements.items()])


def _plan_on(frame: LabelledFrame, arguments: Mapping[str, Any]) -> PlanResult:
    try:
        return plan(Cloud(frame.points, viewpoints=np.zeros(3)), **arguments)
    except InputError as error:
        return PlanResult(Status.BAD_INPUT, str(error))


def _save_picture(
    path: Path,
    photograph: Photograph,
    frame: LabelledFrame,
    result: PlanResult,
    judgement: Judgement,
    gripper: Gripper,
    caption: str,
) -> None:
    grasps = result.grasps[:JUDGED_GRASPS]
    picture = photograph.draw(result.scene, grasps, judgement.right_grasps, gripper, frame.pickable, caption)
    with written_atomically(path) as scratch:
        picture.save(scratch)


def _table_row(seed: int, judgements: Sequence[Judgement]) -> tuple[int, Rate, str]:
    right = Rate(sum(not judgement.fault for judgement in judgements), len(judgements))
    share = np.mean([judgement.share_right for judgement in judgements])
    return seed, right, f"{100 * share:.0f} %"
