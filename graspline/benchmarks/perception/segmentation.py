"""Segmentation scored against scenes whose points carry their true object."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.pipeline import segment
from grasp_perception.readers import load_cloud, load_fields
from grasp_perception.settings import PerceptionSettings

METHODS = ("euclidean", "convexity")
FOUND = 0.75  # the intersection over union from which an object counts as found
SUFFIXES = (".pcd", ".ply")
OSD_FIRST_OBJECT = 20  # lower labels are the table; each object then has ten, one for each of its faces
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
        return int((self.overlaps >= FOUND).sum())


def overlaps(truth: Ints, labels: Ints) -> Floats:
    """For each true object, by rising id, the best intersection over union of any segment. 0 is no object."""
    ids, rows = np.unique(truth, return_inverse=True)
    width = int(labels.max(initial=0)) + 1
    common = np.bincount(rows * width + labels, minlength=len(ids) * width).reshape(len(ids), width)
    union = common.sum(axis=0) + common.sum(axis=1, keepdims=True) - common
    return np.asarray((common / union)[ids > 0, 1:].max(axis=1, initial=0.0))


def labelled_scene(path: Path, plain_labels: bool) -> tuple[Cloud, Ints]:
    """The cloud in a file, and each point's true object or 0."""
    cloud, fields = load_cloud(path), load_fields(path)
    if "label" not in fields:
        raise InputError(f"{path} has no `label` field, only {', '.join(fields)}.")
    truth = np.nan_to_num(fields["label"]).astype(np.int64)
    if truth.shape != (len(cloud),):
        raise InputError(f"{path} does not have one label for each point.")
    if not plain_labels:
        truth = np.where(truth >= OSD_FIRST_OBJECT, truth // 10, 0)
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
