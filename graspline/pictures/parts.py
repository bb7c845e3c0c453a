"""A scene and its grasps as dots, lines and solids in the scene's frame, for pictures and the viewer."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grasp_common import colours
from grasp_common.geometry.poses import invert, perpendicular, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.grasp import Grasp, Shape
from grasp_common.types.scene import Scene

ESTIMATED_WHITENING = 0.6  # the share of white in a point that no camera saw
TABLE_DROP = 0.002  # m, so that points on the table stay in sight
STEM = 0.03  # m, of an outlined hand
OBLIQUE = np.radians(35)  # above the table: shows both the tops and the sides of things

_CORNERS = np.array(list(product((0, 3), repeat=3))) + np.arange(3)  # columns of a box's six numbers
_QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
_BOX_FACES = _QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Dots:
    points: Floats  # (N, 3)
    colours: np.ndarray  # (N, 3)
    size: float  # m, across


@dataclass(frozen=True, eq=False)
class Lines:
    ends: Floats  # (N, 2, 3)
    colours: np.ndarray  # (N, 3)


@dataclass(frozen=True, eq=False)
class ColouredMesh:
    vertices: Floats
    faces: Ints
    colour: colours.Colour


def scene_dots(scene: Scene) -> Dots:
    """Objects by colour and obstacles in grey, lit from above. Estimated points are paler."""
    ids, rows = np.unique(scene.labels, return_inverse=True)
    base = np.array([colours.object_colour(int(id_)) for id_ in ids], dtype=np.float64).reshape(-1, 3)[rows]
    toward, up = natural_view(scene)
    light = unit(0.6 * toward + up + 0.5 * np.cross(up, toward))
    lit = base * (0.78 + 0.26 * scene.normals @ light)[:, None]
    lit[scene.estimated] += ESTIMATED_WHITENING * (255 - lit[scene.estimated])
    return Dots(scene.points, lit.clip(0, 255).astype(np.uint8), 1.5 * scene.spacing)


def table_solid(scene: Scene) -> ColouredMesh | None:
    if scene.table is None or len(scene.table) < 3:
        return None
    fan = np.array([(0, i, i + 1) for i in range(1, len(scene.table) - 1)])
    return ColouredMesh(
        np.column_stack([scene.table, np.full(len(scene.table), -TABLE_DROP)]), fan, colours.TABLE
    )


def boxes_mesh(boxes: Floats) -> tuple[Floats, Ints]:
    """The vertices and triangles of boxes (B, 6), eight vertices a box."""
    faces = _BOX_FACES + 8 * np.arange(len(boxes))[:, None, None]
    return np.ascontiguousarray(boxes[:, _CORNERS].reshape(-1, 3)), faces.reshape(-1, 3)


def box_edges(solid: ColouredMesh) -> Lines:
    """The edges of a solid made of boxes: each triangle's two shorter sides."""
    sides = solid.vertices[solid.faces[:, [[0, 1], [1, 2], [2, 0]]]]
    lengths = np.linalg.norm(sides[:, :, 0] - sides[:, :, 1], axis=-1)
    ends = sides[lengths < lengths.max(axis=1, keepdims=True)]
    return Lines(ends, np.tile(np.array(solid.colour, np.uint8) // 3, (len(ends), 1)))


def scene_pose(scene: Scene, grasp: Grasp) -> Floats:
    return invert(scene.T_cloud_scene) @ grasp.pose


def hand_solid(scene: Scene, grasp: Grasp, gripper: Gripper) -> ColouredMesh:
    """A jaw fully open, as the collision test sees it. A jointed hand on its contacts, or else open."""
    if gripper.linkage is None or not grasp.contact_joints:
        vertices, faces = boxes_mesh(gripper.boxes())
    else:
        frames, boxes, _ = gripper.linkage.solids(grasp.contact_joints)
        vertices, faces = boxes_mesh(np.concatenate([boxes, np.reshape(gripper.body, (-1, 6))]))
        for corners, T_tcp_link in zip(vertices.reshape(-1, 8, 3), frames, strict=False):
            corners[:] = transform_points(T_tcp_link, corners)
    return ColouredMesh(transform_points(scene_pose(scene, grasp), vertices), faces, colours.BEST_HAND)


def hand_outlines(scene: Scene, grasps: tuple[Grasp, ...], gripper: Gripper) -> Lines:
    """Each hand as a fork with a prong to each contact, coloured by its score against the best."""
    ends: list[Floats] = []
    shades = []
    best = max([grasp.score for grasp in grasps], default=0.0) or 1.0
    for grasp in grasps:
        tips = transform_points(invert(grasp.pose), grasp.contacts)
        roots = tips * (1, 1, 0) + (0, 0, gripper.finger_root)
        palm = np.array([0, 0, gripper.finger_root])
        fork = [
            *zip(tips, roots, strict=True),
            *((root, palm) for root in roots),
            (palm, palm - (0, 0, STEM)),
        ]
        ends.extend(transform_points(scene_pose(scene, grasp), np.array(fork)))
        shades += [colours.score_colour(grasp.score / best)] * len(fork)
    return Lines(np.array(ends).reshape(-1, 2, 3), np.array(shades, dtype=np.uint8).reshape(-1, 3))


def contact_dots(scene: Scene, grasp: Grasp) -> Dots:
    """A colour for each finger."""
    shades = np.array([colours.finger_colour(i) for i in range(len(grasp.contacts))], dtype=np.uint8)
    return Dots(transform_points(invert(scene.T_cloud_scene), grasp.contacts), shades, 0.008)


def shape_dots(scene: Scene, shape: Shape) -> Dots:
    shades = np.tile(np.array(colours.SHAPES.get(shape.kind, (0, 0, 0)), np.uint8), (len(shape.points), 1))
    size = 1.7 * scene.spacing if shape.kind == "region" else 0.002
    return Dots(transform_points(invert(scene.T_cloud_scene), shape.points), shades, size)


def subject_points(scene: Scene) -> Floats:
    """The points that a view should frame: the objects', or else whatever there is."""
    if scene.objects:
        return scene.points[scene.labels > 0]
    table = table_solid(scene)
    return scene.points if table is None else table.vertices


def natural_view(scene: Scene) -> tuple[Floats, Floats]:
    """The direction from the scene towards a spectator on the camera's side, and the picture's up."""
    points = subject_points(scene)
    seen = len(scene.viewpoints) > 0 and len(points) > 0
    toward = unit(scene.viewpoints[0] - points.mean(axis=0)) if seen else np.array([0.6, -0.8, 0.0])
    cloud_axes = scene.T_cloud_scene[:3, :3]
    up: Floats
    if scene.up is not None:
        up = scene.up
    elif seen and abs(cloud_axes[2] @ toward) > 0.7:
        return toward, unit(np.cross(toward, cloud_axes[0]))  # as the camera's own image
    else:
        up = cloud_axes[2]
    return raised(toward, up, OBLIQUE), up


def raised(direction: Floats, up: Floats, angle: float) -> Floats:
    """The direction with the same bearing, `angle` above the horizon."""
    level: Floats = direction - (direction @ up) * up
    level = unit(level) if np.linalg.norm(level) > 1e-3 else perpendicular(up)
    return np.cos(angle) * level + np.sin(angle) * up
