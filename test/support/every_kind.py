"""A made-up scene with one level patch of each kind, for the tests of what draws scenes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grasp_common import colours
from grasp_common.geometry.poses import make_pose
from grasp_common.types.scene import Kind, Scene, Support

SQUARE = np.array([(-1.0, -1), (1, -1), (1, 1), (-1, 1)])


class Patch(NamedTuple):
    kind: Kind | None
    centre: tuple[float, float, float]
    colour: colours.Colour


PATCHES = {
    "objects": Patch(Kind.OBJECT, (0, 0, 0.02), colours.object_colour(1)),
    "other supports": Patch(Kind.SUPPORT, (-0.02, 0.04, 0.03), colours.OTHER_SUPPORT),
    "fixtures": Patch(Kind.FIXTURE, (0.04, 0, 0.02), colours.OBSTACLE),
    "containers": Patch(Kind.CONTAINER, (-0.04, 0, 0.02), colours.CONTAINER),
    "artefacts": Patch(Kind.ARTEFACT, (0.04, 0.04, 0.02), colours.ARTEFACT),
    "unknown space": Patch(Kind.UNKNOWN, (0.04, -0.04, 0.02), colours.UNKNOWN),
    "robot": Patch(None, (-0.04, -0.04, 0.02), colours.ROBOT),
}


def patch(centre, half_side=0.012):
    steps = np.linspace(-half_side, half_side, round(half_side / 0.002) + 1)
    return np.stack(np.meshgrid(steps, steps, [0.0]), axis=-1).reshape(-1, 3) + centre


def scene_of_every_kind():
    shelf = Support(make_pose(None, PATCHES["other supports"].centre), 0.015 * SQUARE)
    supports = (Support(np.eye(4), 0.06 * SQUARE, (1,)), shelf)
    nothing = np.empty(0, int)
    scene = Scene(np.empty((0, 3)), np.empty((0, 3)), nothing, nothing > 0, nothing, up=np.array([0, 0, 1.0]))
    scene = replace(
        scene, table=supports[0].outline, supports=supports, robot_points=patch(PATCHES["robot"].centre)
    )
    for kind, centre, _ in PATCHES.values():
        if kind is not None:
            points = patch(centre)
            labels = np.full(len(points), kind == Kind.OBJECT)
            scene = scene.extended(points, kind, labels=labels, estimated=kind == Kind.UNKNOWN)
    return scene
