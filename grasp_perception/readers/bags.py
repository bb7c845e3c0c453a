"""ROS bags (MCAP, sqlite and ROS 1), read without ROS: clouds or depth images, placed by the bag's TF."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np

from grasp_common.geometry.frame_tree import FrameTree, NoTransform
from grasp_common.types.arrays import Floats
from grasp_common.types.cloud import Cloud
from grasp_common.types.status import InputError
from grasp_perception.readers import limits
from grasp_perception.readers.contents import NORMAL, VIEWPOINT, Contents, point_fields
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.recording import Entry, Recording

MAX_VIEWS = 16  # of one topic, for "all"
NEW_PLACE = 0.05  # m that the camera must have moved for another view
NEW_TURN = math.radians(10)  # or turned

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _View:
    entry: Entry
    T_frame_camera: Floats


def read_bag(path: Path, options: ReadOptions) -> Contents:
    wanted = _wanted(options.messages)
    with Recording(path) as bag:
        topics = bag.camera_topics(options.topics)
        frame = None if options.frame is None else options.frame.lstrip("/")
        if frame is None and (len(topics) > 1 or wanted == "all" or len(wanted) > 1):
            raise InputError("To stitch several views, name a TF frame that stands still with --frame.")
        tree = FrameTree(math.inf) if frame is None else bag.frames()
        views = [view for topic in topics for view in _views(bag.entries(topic), wanted, tree, frame)]
        clouds: list[Cloud] = []
        for view in views:
            clouds.append(bag.cloud(view.entry, options))
            limits.check_count(sum(map(len, clouds)))
    if frame is None:
        return _contents(clouds[0])
    from grasp_perception.preprocessing.stitching import stitch

    return _contents(stitch([(c, view.T_frame_camera) for c, view in zip(clouds, views, strict=True)]))


def _wanted(messages: Sequence[int] | str | None) -> list[int] | str:
    """Indices, or "all", or none for the last that can be placed."""
    if messages is None:
        return []
    if isinstance(messages, str) and re.fullmatch(r"-?[0-9]+(,\s*-?[0-9]+)*", messages):
        return [int(word) for word in messages.split(",")]
    if isinstance(messages, str) and messages == "all":
        return messages
    if not isinstance(messages, Sequence) or not all(isinstance(index, Integral) for index in messages):
        raise InputError(f"--messages must be indices such as 0,5,-1 or the word all, not {messages!r}.")
    return [int(index) for index in messages]


def _views(entries: list[Entry], wanted: list[int] | str, tree: FrameTree, frame: str | None) -> list[_View]:
    def placed(entry: Entry) -> _View:
        try:
            return _View(entry, tree.lookup(frame or entry.frame, entry.frame, entry.stamp))
        except NoTransform as error:
            raise InputError(f"The bag has no transform from '{entry.frame}' to '{frame}': {error}") from None

    topic, count = entries[0].topic, len(entries)
    if wanted and not isinstance(wanted, str):
        if not all(-count <= index < count for index in wanted):
            raise InputError(f"{topic} has the messages 0 to {count - 1}, and --messages asks for {wanted}.")
        views = [placed(entries[index]) for index in wanted]
    else:
        views, refusals = [], []
        for entry in reversed(entries):
            try:
                view = placed(entry)
            except InputError as error:
                refusals.append(error)
                continue
            if not any(_same_place(view.T_frame_camera, other.T_frame_camera) for other in views):
                views.insert(0, view)
            if wanted != "all":
                break
        if not views:
            raise refusals[0]
        if refusals:
            log.info("Left out %d of the messages on %s. %s", len(refusals), topic, refusals[0])
        views = [views[i] for i in np.linspace(0, len(views) - 1, min(len(views), MAX_VIEWS), dtype=int)]
    indices = ", ".join(str(view.entry.index) for view in views)
    hint = " See --messages and --frame." if not wanted else ""
    log.info(
        f"{topic}: read message {indices} of 0 to {count - 1}, in '{frame or views[0].entry.frame}'.{hint}"
    )
    return views


def _same_place(a: Floats, b: Floats) -> bool:
    cosine = (np.trace(a[:3, :3].T @ b[:3, :3]) - 1) / 2
    return bool(np.linalg.norm(a[:3, 3] - b[:3, 3]) < NEW_PLACE and cosine > math.cos(NEW_TURN))


def _contents(cloud: Cloud) -> Contents:
    fields, viewpoints = point_fields(cloud.points), cloud.viewpoints
    if cloud.normals is not None:
        fields |= point_fields(cloud.normals, NORMAL)
    if viewpoints is not None and viewpoints.ndim == 2:
        return Contents(fields | point_fields(viewpoints, VIEWPOINT), in_metres=True)
    return Contents(fields, viewpoints, in_metres=True)
