"""A scene and its grasps as dots, lines and meshes in the scene's frame, for pictures, viewer and RViz."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grasp_common import colours
from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats, Ints, unit
from grasp_common.types.grasp import Grasp, Shape
from grasp_common.types.scene import Kind, Scene
from graspline.pictures.kinds import point_colours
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
UNKNOWN_DOT_SIZE = 0.002  # m, a stipple through which everything shows
ROBOT_DOT_SIZE = 0.006  # m; the scene keeps only a sample of the robot's points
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
    """Returns a dot for each point, in its object's or kind's colour, lit from above.

    Estimated points are paler. Those of unknown space are among them, and `unknown_dots` draws those better.
    """
    unlit = point_colours(scene)
    toward, up = natural_view(scene, subject_points(scene))
    light = unit(LIGHT_FROM_FRONT * toward + up + LIGHT_FROM_RIGHT * np.cross(up, toward))
    brightness = AMBIENT_LIGHT + DIRECT_LIGHT * scene.normals @ light
    brightness[~scene.normals.any(axis=1)] = 1.0  # so that a support's points match its plane
    lit = unlit * brightness[:, None]
    lit[scene.estimated] += ESTIMATED_WHITENING * (255 - lit[scene.estimated])
    return Dots(scene.points, lit.clip(0, 255).astype(np.uint8), SCENE_DOT_SIZE * scene.spacing)


def surface_rows(scene: Scene, estimated: bool = True) -> Bools:
    """Returns which points (N,) lie on real things, with the sides that no camera saw if `estimated`."""
    return np.asarray((scene.kinds != Kind.UNKNOWN) & (estimated | ~scene.estimated))


def unknown_dots(scene: Scene) -> Dots:
    """Returns the surface of the space that no camera saw through."""
    return _plain_dots(scene.points[scene.kinds == Kind.UNKNOWN], colours.UNKNOWN, UNKNOWN_DOT_SIZE)


def robot_dots(scene: Scene) -> Dots:
    """Returns the points that were taken out of the cloud as the robot's."""
    return _plain_dots(scene.robot_points, colours.ROBOT, ROBOT_DOT_SIZE)


def table_solid(scene: Scene) -> ColouredMesh | None:
    """Returns the main support's outline, filled, or None if the scene has no support."""
    if scene.table is None or len(scene.table) < 3:
        return None
    return _filled(scene.table, np.eye(4), colours.TABLE)


def other_support_solids(scene: Scene) -> list[ColouredMesh]:
    """Returns the outline of each support but the main one, filled."""
    others = [support for support in scene.supports[1:] if len(support.outline) >= 3]
    return [_filled(support.outline, support.pose, colours.OTHER_SUPPORT) for support in others]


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


def box_solid(box: OrientedBox, colour: colours.Colour) -> ColouredMesh:
    """Returns a box that may be turned."""
    return ColouredMesh(box.corners(), _BOX_FACES, colour)


def box_edges(solid: ColouredMesh, darkening: int = EDGE_DARKENING) -> Lines:
    """Returns the edges of a mesh that is made of boxes, which are each triangle's two shorter sides."""
    sides = solid.vertices[solid.faces[:, _TRIANGLE_EDGES]]
    lengths = np.linalg.norm(sides[:, :, 0] - sides[:, :, 1], axis=-1)
    ends = sides[lengths < lengths.max(axis=1, keepdims=True)]
    colour = np.array(solid.colour, np.uint8) // darkening
    return Lines(ends, np.tile(colour, (len(ends), 1)))


def scene_pose(scene: Scene, grasp: Grasp) -> Floats:
    """Returns T_scene_tcp (4, 4). A grasp's own pose is in the cloud's frame."""
    return invert(scene.T_cloud_scene) @ grasp.pose


def hand_solid(scene: Scene, grasp: Grasp, gripper: Gripper) -> ColouredMesh:
    """Returns the hand at a grasp.

    Parallel jaws are at the grasp's opening, as the collision test sees them. A jointed hand rests on its
    contacts, or is at that opening if the grasp gives no joint positions.
    """
    if gripper.linkage is None or not grasp.contact_joints:
        vertices, faces = boxes_mesh(gripper.boxes(grasp.opening))
    else:
        Ts_tcp_link, link_boxes, _ = gripper.linkage.solids(grasp.contact_joints)
        body_boxes = np.reshape(gripper.body, (-1, 6))  # already in the TCP's frame
        vertices, faces = boxes_mesh(np.concatenate([link_boxes, body_boxes]))
        for corners, T_tcp_link in zip(vertices.reshape(-1, len(_CORNERS), 3), Ts_tcp_link, strict=False):
            corners[:] = transform_points(T_tcp_link, corners)
    return ColouredMesh(transform_points(scene_pose(scene, grasp), vertices), faces, colours.BEST_HAND)


def hand_outlines(scene: Scene, grasps: tuple[Grasp, ...], gripper: Gripper) -> Lines:
    """Returns each hand as a `fork`, coloured by its score against the best."""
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
    size = REGION_DOT_SIZE * scene.spacing if shape.kind == "region" else SHAPE_DOT_SIZE
    return _plain_dots(points, colours.SHAPES.get(shape.kind, colours.BLACK), size)


def fork(grasp: Grasp, gripper: Gripper) -> Floats:
    """Returns the lines (L, 2, 3) of a hand's outline in the TCP's frame.

    The prongs of parallel jaws are the grasp's opening apart. Those of a jointed hand end at its contacts.
    """
    tips = transform_points(invert(grasp.pose), grasp.contacts)
    if gripper.linkage is None:
        opening = gripper.opening if grasp.opening is None else grasp.opening
        tips[tips[:, 1].argsort(), 1] = (-opening / 2, opening / 2)
    palm = np.array([0, 0, gripper.finger_root])
    roots = tips * (1, 1, 0) + palm
    prongs = zip(tips, roots, strict=True)
    spokes = [(root, palm) for root in roots]
    stem = (palm, palm - (0, 0, STEM_LENGTH))
    return np.array([*prongs, *spokes, stem])


def _plain_dots(points: Floats, colour: colours.Colour, size: float) -> Dots:
    return Dots(points, np.tile(np.array(colour, np.uint8), (len(points), 1)), size)


def _filled(outline: Floats, pose: Floats, colour: colours.Colour) -> ColouredMesh:
    """Returns a fan of triangles over a convex `outline` (H, 2) in the plane z = 0 of `pose` (4, 4)."""
    vertices = np.column_stack([outline, np.full(len(outline), -TABLE_DROP)])
    fan = np.array([(0, corner, corner + 1) for corner in range(1, len(outline) - 1)])
    return ColouredMesh(transform_points(pose, vertices), fan, colour)
