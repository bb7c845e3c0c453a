"""Segmentation scored against scenes whose points carry their true object."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.pipeline import segment
from grasp_perception.readers import load_cloud, load_fields
from grasp_perception.settings import PerceptionSettings
from graspline.benchmarks.rates import PER_CENT

METHODS = ("euclidean", "convexity")
MIN_OVERLAP = 0.75  # the intersection over union from which an object counts as found
SUFFIXES = (".pcd", ".ply")
OSD_FIRST_OBJECT = 20  # in the Object Segmentation Database, lower labels are the table
OSD_LABELS_PER_OBJECT = 10  # one for each of its faces
REPEATS = 3  # timings of a frame, of which the median counts


@dataclass(frozen=True, eq=False)
class Score:
    """One method on one scene."""

    scene: str
    method: str
    overlaps: Floats  # each true object's best intersection over union
    segments: int
    seconds: float  # of processor time

    @property
    def found(self) -> int:
        """How many of the true objects were found."""
        return int((self.overlaps >= MIN_OVERLAP).sum())


def overlaps(truth: Ints, labels: Ints) -> Floats:
    """For each true object, by rising id, the best intersection over union of any segment.

    truth: (N,) each point's true object, or 0 for none.
    labels: (N,) each point's segment, or 0 for none.
    """
    ids, rows = np.unique(truth, return_inverse=True)
    width = int(labels.max(initial=0)) + 1
    intersection = np.bincount(rows * width + labels, minlength=len(ids) * width).reshape(len(ids), width)
    union = intersection.sum(axis=0) + intersection.sum(axis=1, keepdims=True) - intersection
    return np.asarray((intersection / union)[ids > 0, 1:].max(axis=1, initial=0.0))


def labelled_scene(path: Path, plain_labels: bool) -> tuple[Cloud, Ints]:
    """The cloud in a file, and each point's true object or 0."""
    cloud = load_cloud(path)
    fields = load_fields(path)
    if "label" not in fields:
        raise InputError(f"{path} has no `label` field, only {', '.join(fields)}.")
    truth = np.nan_to_num(fields["label"]).astype(np.int64)
    if truth.shape != (len(cloud),):
        raise InputError(f"{path} does not have one label for each point.")
    if not plain_labels:
        truth = np.where(truth >= OSD_FIRST_OBJECT, truth // OSD_LABELS_PER_OBJECT, 0)
    if not (truth[np.isfinite(cloud.points).all(axis=1)] > 0).any():
        hint = (
            ""
            if plain_labels
            else f" Objects start at {OSD_FIRST_OBJECT}; for 1, 2, ... give --plain-labels."
        )
        raise InputError(f"{path} has no labelled object.{hint}")
    return cloud, truth


def score_folder(folder: Path, plain_labels: bool = False) -> Iterator[Score]:
    """Every method on every scene in `folder`. The time is all of `segment`, from the raw cloud on."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    paths = sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        raise InputError(f"{folder} holds no {' or '.join(SUFFIXES)} file.")
    for path in paths:
        cloud, truth = labelled_scene(path, plain_labels)
        valid = np.isfinite(cloud.points).all(axis=1)
        for method in METHODS:
            seconds = []
            for _ in range(REPEATS):
                start = time.process_time()
                labels = segment(cloud, PerceptionSettings(method=method)).labels
                seconds.append(time.process_time() - start)
            best = overlaps(truth[valid], labels[valid])
            yield Score(path.stem, method, best, int(labels.max()), float(np.median(seconds)))


def report_lines(scores: Iterator[Score]) -> Iterator[str]:
    """The table, a line at a time: each scene as soon as it is scored, and then each method's total."""
    seen: list[Score] = []
    for score in scores:
        if not seen:
            yield _line("scene", "method", "found", "mean IoU", "segments", "CPU ms a frame")
        seen.append(score)
        found = f"{score.found}/{len(score.overlaps)}"
        mean_overlap = f"{score.overlaps.mean():.2f}"
        yield _line(
            score.scene, score.method, found, mean_overlap, score.segments, f"{1000 * score.seconds:.0f}"
        )
    yield ""
    for method in METHODS:
        yield _total_line(method, [score for score in seen if score.method == method])


def _total_line(method: str, scores: Sequence[Score]) -> str:
    found = sum(score.found for score in scores)
    all_overlaps = np.concatenate([score.overlaps for score in scores])
    milliseconds = [1000 * score.seconds for score in scores]
    return _line(
        f"all {len(scores)}",
        method,
        f"{found}/{len(all_overlaps)} = {PER_CENT * found / len(all_overlaps):.0f} %",
        f"{all_overlaps.mean():.2f}",
        sum(score.segments for score in scores),
        f"{np.median(milliseconds):.0f}, at most {max(milliseconds):.0f}",
    )


def _line(*cells: object) -> str:
    return "{:<16} {:<10} {:>16} {:>9} {:>9} {:>18}".format(*cells)
