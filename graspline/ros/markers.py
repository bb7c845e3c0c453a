"""/grasp_markers: the last result, drawn for RViz from the same parts as the pictures and the viewer."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from grasp_common import colours
from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper
from grasp_common.ros.geometry import pose_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import PlanResult
from grasp_common.types.scene import Scene
from graspline.pictures import parts

MAX_HANDS = 50
MAX_DOTS = 20_000  # of the scene, and of the shapes: each dot is a Python object on its way out
LINE_WIDTH = 0.002  # m
TEXT_HEIGHT = 0.02  # m
LABEL_GAP = 0.03  # m behind the hand
SHAPE_NAMESPACES = {"superquadric": "superquadrics", "region": "regions"}

Drawn = tuple[str, Marker]  # with its namespace, which RViz gives a tick box


def markers_to_ros(result: PlanResult, gripper: Gripper, header: Header) -> MarkerArray:
    """Clears the old markers first. All are in the cloud's frame, at its stamp."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    if (scene := result.scene) is not None:
        ids: dict[str, Iterator[int]] = {}
        drawn = (*_scene(scene), *_shapes(scene, result), *_grasps(scene, result, gripper))
        for namespace, marker in drawn:
            marker.header, marker.ns, marker.id = header, namespace, next(ids.setdefault(namespace, count()))
            if marker.type != Marker.TEXT_VIEW_FACING:
                marker.pose = pose_to_ros(scene.T_cloud_scene)
            markers.append(marker)
    return MarkerArray(markers=markers)


def _scene(scene: Scene) -> Iterator[Drawn]:
    if table := parts.table_solid(scene):
        yield "table", _solid(table, 0.6)
    stride = len(scene.points) // MAX_DOTS + 1
    for label in np.unique(scene.labels):
        for estimated, alpha in ((False, 1.0), (True, 0.3)):
            points = scene.points[(scene.labels == label) & (scene.estimated == estimated)][::stride]
            if len(points):
                namespace = "estimated" if estimated else "objects" if label else "obstacles"
                colour = _colour(colours.object_colour(int(label)), alpha)
                yield namespace, _marker(Marker.CUBE_LIST, points, scene.spacing, colour)


def _shapes(scene: Scene, result: PlanResult) -> Iterator[Drawn]:
    stride = sum(len(shape.points) for shape in result.shapes) // MAX_DOTS + 1
    for shape in result.shapes:
        if len(shape.points):
            dots = parts.shape_dots(scene, shape)
            marker = _marker(Marker.SPHERE_LIST, dots.points[::stride], dots.size, _colour(dots.colours[0]))
            yield SHAPE_NAMESPACES.get(shape.kind, shape.kind), marker


def _grasps(scene: Scene, result: PlanResult, gripper: Gripper) -> Iterator[Drawn]:
    """Every hand as a fork, coloured by its score against the best; the best also solid, with a label."""
    if not (grasps := result.grasps[:MAX_HANDS]):
        return
    best, forks = grasps[0], parts.hand_outlines(scene, grasps, gripper)
    for ends, shades in zip(
        np.split(forks.ends, len(grasps)), np.split(forks.colours, len(grasps)), strict=True
    ):
        fork = _marker(Marker.LINE_LIST, ends.reshape(-1, 3), 0.0, _colour(shades[0]))
        fork.scale.x = LINE_WIDTH
        yield "hands", fork
    yield "best", _solid(replace(parts.hand_solid(scene, best, gripper), colour=colours.score_colour(1)), 0.5)
    behind = transform_points(best.pose, np.array([0, 0, gripper.boxes()[:, 2].min() - LABEL_GAP]))
    label = Marker(type=Marker.TEXT_VIEW_FACING, color=_colour((255, 255, 255)))
    label.text, label.scale.z = f"{best.planner}:{best.score:.2f}", TEXT_HEIGHT
    (label.pose.position,) = _points(behind[None])
    yield "best", label
    dots = parts.contact_dots(scene, best)
    contacts = _marker(Marker.SPHERE_LIST, dots.points, dots.size, _colour((255, 255, 255)))
    contacts.colors = [_colour(shade) for shade in dots.colours]
    yield "contacts", contacts


def _solid(solid: parts.ColouredMesh, alpha: float) -> Marker:
    corners = solid.vertices[solid.faces].reshape(-1, 3)
    return _marker(Marker.TRIANGLE_LIST, corners, 1.0, _colour(solid.colour, alpha))


def _marker(kind: int, points: Floats, size: float, colour: ColorRGBA) -> Marker:
    scale = Vector3(x=float(size), y=float(size), z=float(size))
    return Marker(type=kind, points=_points(points), scale=scale, color=colour)


def _points(points: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in points.astype(float).tolist()]


def _colour(colour: ArrayLike, alpha: float = 1.0) -> ColorRGBA:
    red, green, blue = (np.asarray(colour) / 255).tolist()
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)
