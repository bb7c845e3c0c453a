"""Boxes, cylinders and balls of known size, drawn at random, and one noisy view of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose
from grasp_common.iiwa import look_at
from grasp_common.types.arrays import Floats, Ints
from grasp_common.types.cloud import Cloud
from sim_bridge.sensors.camera import WRIST_CAMERA, VisibleMesh, render
from sim_bridge.world.world import box_mesh

RESTING = ("box", "upright cylinder", "lying cylinder", "ball")
TILTED = ("tilted box", "tilted cylinder")
# Each pair is the range that a value is drawn from.
NARROW = (0.025, 0.062)  # m, the side that is grasped; a PG-70 opens 69 mm
WIDE = (0.030, 0.120)  # m, a box's other side
LONG = (0.025, 0.160)  # m, a box's height and a cylinder's length
TILT = np.radians((15.0, 45.0))  # of a tilted solid, from upright
ELEVATION = np.radians((30.0, 75.0))  # of the camera
DISTANCE = (0.5, 0.8)  # m, at which a D435's depth noise is 0.9 to 2.4 mm

TABLE = (-0.35, -0.35, -0.02, 0.35, 0.35, 0.0)  # m, its lowest corner and then its highest
BALL_SUBDIVISIONS = 3  # of an icosahedron, which give 1,280 faces
CYLINDER_SIDES = 48


@dataclass(frozen=True, eq=False)
class KnownSolid:
    """A mesh about its own centre, and its pose on a table at z = 0."""

    kind: str
    semi_axes: Floats  # (3,), m
    vertices: Floats  # (V, 3), m
    faces: Ints  # (F, 3)
    pose: Floats  # (4, 4)


def solids(kinds: Sequence[str], count: int, rng: np.random.Generator) -> Iterator[KnownSolid]:
    """`count` solids, of each kind in turn."""
    for number in range(count):
        kind = kinds[number % len(kinds)]
        narrow, wide, long = (rng.uniform(*span) for span in (NARROW, WIDE, LONG))
        if kind == "ball":
            sides = (narrow, narrow, narrow)
            mesh = trimesh.creation.icosphere(BALL_SUBDIVISIONS, narrow / 2)
        elif kind.endswith("box"):
            sides = (narrow, wide, long)
            mesh = trimesh.creation.box(sides)
        else:
            sides = (narrow, narrow, long)
            mesh = trimesh.creation.cylinder(narrow / 2, long, sections=CYLINDER_SIDES)
        tilt = np.pi / 2 if kind.startswith("lying") else 0.0
        if kind in TILTED:
            tilt = rng.uniform(*TILT)
        yaw = rng.uniform(0, 2 * np.pi)
        rotation = Rotation.from_euler("xz", (tilt, yaw)).as_matrix()
        lowest = (mesh.vertices @ rotation[2]).min()
        pose = make_pose(rotation, (0, 0, -lowest))
        yield KnownSolid(kind, np.array(sides) / 2, np.array(mesh.vertices), np.array(mesh.faces), pose)


def one_view(solid: KnownSolid, rng: np.random.Generator) -> Cloud:
    """What the simulator's wrist camera sees of `solid` and its table, in the table's frame."""
    elevation = rng.uniform(*ELEVATION)
    distance = rng.uniform(*DISTANCE)
    eye = solid.pose[:3, 3] + distance * np.array([np.cos(elevation), 0, np.sin(elevation)])
    T_table_camera = look_at(eye, solid.pose[:3, 3])
    surfaces = [
        VisibleMesh(solid.vertices, solid.faces, solid.pose, 1),
        VisibleMesh(*box_mesh(TABLE), np.eye(4)),
    ]
    return render(surfaces, T_table_camera, WRIST_CAMERA, rng).cloud().transformed(T_table_camera)
