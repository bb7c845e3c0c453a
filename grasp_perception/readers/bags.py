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
from grasp_perception.readers.bag_messages import BagMessages
from grasp_perception.readers.contents import Contents, cloud_contents
from grasp_perception.readers.options import ReadOptions
from grasp_perception.readers.recording import Entry, Recording

MAX_VIEWS = 16  # of one topic, for "all"
MIN_CAMERA_SHIFT = 0.05  # m that the camera must have moved for a message to count as another view
MIN_CAMERA_TURN = math.radians(10)  # or the angle that it must have turned by

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _View:
    """A message, and where its camera stood in the frame that the points are put in."""

    entry: Entry
    T_frame_camera: Floats


def read_bag(path: Path, options: ReadOptions) -> Contents:
    """The chosen messages of each camera topic, stitched if `options` names a frame."""
    wanted = _wanted(options.messages)
    with BagMessages(path) as messages:
        bag = Recording(messages)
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
        return cloud_contents(clouds[0])
    from grasp_perception.preprocessing.stitching import stitch

    poses = [view.T_frame_camera for view in views]
    return cloud_contents(stitch(list(zip(clouds, poses, strict=True))))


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
    """The `wanted` ones of one topic's messages, each with its camera's pose in `frame`."""
    topic = entries[0].topic
    count = len(entries)
    if wanted and not isinstance(wanted, str):
        if not all(-count <= index < count for index in wanted):
            raise InputError(f"{topic} has the messages 0 to {count - 1}, and --messages asks for {wanted}.")
        views = [_placed(entries[index], tree, frame) for index in wanted]
    else:
        views = _latest_views(entries, tree, frame, every_place=wanted == "all")
    indices = ", ".join(str(view.entry.index) for view in views)
    hint = " See --messages and --frame." if not wanted else ""
    log.info(
        f"{topic}: read message {indices} of 0 to {count - 1}, in '{frame or views[0].entry.frame}'.{hint}"
    )
    return views


def _latest_views(entries: list[Entry], tree: FrameTree, frame: str | None, every_place: bool) -> list[_View]:
    """The last message that TF can place, or with `every_place` the last from each place of the camera."""
    views: list[_View] = []
    refusals = []
    for entry in reversed(entries):
        try:
            view = _placed(entry, tree, frame)
        except InputError as error:
            refusals.append(error)
            continue
        if not any(_same_place(view.T_frame_camera, other.T_frame_camera) for other in views):
            views.insert(0, view)
        if not every_place:
            break
    if not views:
        raise refusals[0]
    if refusals:
        log.info("Left out %d of the messages on %s. %s", len(refusals), entries[0].topic, refusals[0])
    evenly_spread = np.linspace(0, len(views) - 1, min(len(views), MAX_VIEWS), dtype=int)
    return [views[index] for index in evenly_spread]


def _placed(entry: Entry, tree: FrameTree, frame: str | None) -> _View:
    try:
        return _View(entry, tree.lookup(frame or entry.frame, entry.frame, entry.stamp))
    except NoTransform as error:
        raise InputError(f"The bag has no transform from '{entry.frame}' to '{frame}': {error}") from None


def _same_place(pose: Floats, other: Floats) -> bool:
    shift = np.linalg.norm(pose[:3, 3] - other[:3, 3])
    turn_cosine = (np.trace(pose[:3, :3].T @ other[:3, :3]) - 1) / 2
    return bool(shift < MIN_CAMERA_SHIFT and turn_cosine > math.cos(MIN_CAMERA_TURN))
