"""A scene and its grasps as dots, lines and meshes in the scene's frame, for pictures, viewer and RViz."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grasp_common import colours
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, Ints, unit
from grasp_common.types.grasp import Grasp, Shape
from grasp_common.types.scene import Scene
from graspline.pictures.viewpoints import natural_view

# The light comes from above, and by these shares from the spectator's side and from the right.
LIGHT_FROM_FRONT = 0.6
LIGHT_FROM_RIGHT = 0.5
AMBIENT_LIGHT = 0.78  # the brightness of a point that the light grazes
DIRECT_LIGHT = 0.26  # what a point gains by facing the light
ESTIMATED_WHITENING = 0.6  # the share of white in a point that no camera saw
EDGE_DARKENING = 3  # a box's edges are this many times darker than its faces

SCENE_DOT_SIZE = 1.5  # point spacings, so that neighbours overlap into a surface
REGION_DOT_SIZE = 1.7  # point spacings, so that a region's dots cover the scene's
SHAPE_DOT_SIZE = 0.002  # m, fine enough to see the object through a fitted shape
CONTACT_DOT_SIZE = 0.008  # m
TABLE_DROP = 0.002  # m, so that points on the table stay in sight
STEM_LENGTH = 0.03  # m, of the handle of an outlined hand

# A box is six numbers: its low x, y, z, then its high x, y, z. _CORNERS picks each corner's three of them.
_CORNERS = np.array(list(product((0, 3), repeat=3))) + np.arange(3)
# The corners of each side, anticlockwise from outside, and then each side as two triangles.
_SIDES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
_BOX_FACES = _SIDES[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
_TRIANGLE_EDGES = [[0, 1], [1, 2], [2, 0]]


@dataclass(frozen=True, eq=False)
class Dots:
    points: Floats  # (N, 3), m
    colours: np.ndarray  # (N, 3), from 0 to 255
    size: float  # m, across

    def only(self, chosen: np.ndarray) -> "Dots":
        """Returns the dots at which the mask `chosen` (N,) is true."""
        return Dots(self.points[chosen], self.colours[chosen], self.size)


@dataclass(frozen=True, eq=False)
class Lines:
    ends: Floats  # (N, 2, 3), m
    colours: np.ndarray  # (N, 3), from 0 to 255


@dataclass(frozen=True, eq=False)
class ColouredMesh:
    vertices: Floats  # (V, 3), m
    faces: Ints  # (F, 3), rows of `vertices`
    colour: colours.Colour


def scene_dots(scene: Scene) -> Dots:
    """Returns the objects in colour and the obstacles in grey, lit from above. Estimated points are paler."""
    object_ids, palette_rows = np.unique(scene.labels, return_inverse=True)
    palette = np.array([colours.object_colour(int(object_id)) for object_id in object_ids], dtype=np.float64)
    unlit = palette.reshape(-1, 3)[palette_rows]

    toward, up = natural_view(scene, subject_points(scene))
    light = unit(LIGHT_FROM_FRONT * toward + up + LIGHT_FROM_RIGHT * np.cross(up, toward))
    brightness = AMBIENT_LIGHT + DIRECT_LIGHT * scene.normals @ light
    lit = unlit * brightness[:, None]
    lit[scene.estimated] += ESTIMATED_WHITENING * (255 - lit[scene.estimated])
    return Dots(scene.points, lit.clip(0, 255).astype(np.uint8), SCENE_DOT_SIZE * scene.spacing)


def table_solid(scene: Scene) -> ColouredMesh | None:
    """Returns the table's outline filled with a fan of triangles, or None if the scene has no table."""
    if scene.table is None or len(scene.table) < 3:
        return None
    corner_count = len(scene.table)
    vertices = np.column_stack([scene.table, np.full(corner_count, -TABLE_DROP)])
    fan = np.array([(0, corner, corner + 1) for corner in range(1, corner_count - 1)])
    return ColouredMesh(vertices, fan, colours.TABLE)


def subject_points(scene: Scene) -> Floats:
    """Returns the points (N, 3) that a view should frame: the objects', or else whatever there is."""
    if scene.objects:
        return scene.points[scene.labels > 0]
    table = table_solid(scene)
    return scene.points if table is None else table.vertices


def boxes_mesh(boxes: Floats) -> tuple[Floats, Ints]:
    """Returns the vertices (8 B, 3) and triangles (12 B, 3) of boxes (B, 6), given by low and high corner."""
    vertices = np.ascontiguousarray(boxes[:, _CORNERS].reshape(-1, 3))
    first_vertices = len(_CORNERS) * np.arange(len(boxes))
    faces = _BOX_FACES + first_vertices[:, None, None]
    return vertices, faces.reshape(-1, 3)


def box_edges(solid: ColouredMesh) -> Lines:
    """Returns the edges of a mesh that is made of boxes, which are each triangle's two shorter sides."""
    sides = solid.vertices[solid.faces[:, _TRIANGLE_EDGES]]
    lengths = np.linalg.norm(sides[:, :, 0] - sides[:, :, 1], axis=-1)
    ends = sides[lengths < lengths.max(axis=1, keepdims=True)]
    colour = np.array(solid.colour, np.uint8) // EDGE_DARKENING
    return Lines(ends, np.tile(colour, (len(ends), 1)))


def scene_pose(scene: Scene, grasp: Grasp) -> Floats:
    """Returns T_scene_tcp (4, 4). A grasp's own pose is in the cloud's frame."""
    return invert(scene.T_cloud_scene) @ grasp.pose


def hand_solid(scene: Scene, grasp: Grasp, gripper: Gripper) -> ColouredMesh:
    """Returns the hand at a grasp.

    Parallel jaws are fully open, as the collision test sees them. A jointed hand rests on its contacts, or
    is open if the grasp gives no joint positions.
    """
    if gripper.linkage is None or not grasp.contact_joints:
        vertices, faces = boxes_mesh(gripper.boxes())
    else:
        Ts_tcp_link, link_boxes, _ = gripper.linkage.solids(grasp.contact_joints)
        body_boxes = np.reshape(gripper.body, (-1, 6))  # already in the TCP's frame
        vertices, faces = boxes_mesh(np.concatenate([link_boxes, body_boxes]))
        for corners, T_tcp_link in zip(vertices.reshape(-1, len(_CORNERS), 3), Ts_tcp_link, strict=False):
            corners[:] = transform_points(T_tcp_link, corners)
    return ColouredMesh(transform_points(scene_pose(scene, grasp), vertices), faces, colours.BEST_HAND)


def hand_outlines(scene: Scene, grasps: tuple[Grasp, ...], gripper: Gripper) -> Lines:
    """Returns each hand as a fork with a prong to each contact, coloured by its score against the best."""
    ends: list[Floats] = []
    line_colours = []
    best_score = max([grasp.score for grasp in grasps], default=0.0) or 1.0
    for grasp in grasps:
        lines = fork(grasp, gripper)
        ends.extend(transform_points(scene_pose(scene, grasp), lines))
        line_colours += [colours.score_colour(grasp.score / best_score)] * len(lines)
    return Lines(np.array(ends).reshape(-1, 2, 3), np.array(line_colours, dtype=np.uint8).reshape(-1, 3))


def contact_dots(scene: Scene, grasp: Grasp) -> Dots:
    """Returns a grasp's contacts, with a colour for each finger."""
    points = transform_points(invert(scene.T_cloud_scene), grasp.contacts)
    finger_colours = [colours.finger_colour(finger) for finger in range(len(points))]
    return Dots(points, np.array(finger_colours, dtype=np.uint8), CONTACT_DOT_SIZE)


def shape_dots(scene: Scene, shape: Shape) -> Dots:
    """Returns a shape that a planner has fitted or matched, in the colour of its kind."""
    points = transform_points(invert(scene.T_cloud_scene), shape.points)
    colour = np.array(colours.SHAPES.get(shape.kind, colours.BLACK), np.uint8)
    size = REGION_DOT_SIZE * scene.spacing if shape.kind == "region" else SHAPE_DOT_SIZE
    return Dots(points, np.tile(colour, (len(points), 1)), size)


def fork(grasp: Grasp, gripper: Gripper) -> Floats:
    """Returns the lines (L, 2, 3) of a hand's outline in the TCP's frame."""
    tips = transform_points(invert(grasp.pose), grasp.contacts)
    palm = np.array([0, 0, gripper.finger_root])
    roots = tips * (1, 1, 0) + palm
    prongs = zip(tips, roots, strict=True)
    spokes = [(root, palm) for root in roots]
    stem = (palm, palm - (0, 0, STEM_LENGTH))
    return np.array([*prongs, *spokes, stem])
