"""/grasp_markers: the last result, drawn for RViz from the same parts as the pictures and the viewer."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from grasp_common import colours
from grasp_common.geometry.poses import transform_points
from grasp_common.gripper import Gripper
from grasp_common.ros.geometry import point_to_ros, pose_to_ros
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Kind, Scene
from graspline.pictures import parts
from graspline.pictures.kinds import legend_of, point_colours

MAX_HANDS = 50
MAX_DOTS = 20_000  # of the scene, and of the shapes: each dot is a Python object on its way out
LINE_WIDTH = 0.002  # m
TEXT_HEIGHT = 0.02  # m
LABEL_GAP = 0.03  # m behind the hand
TABLE_OPACITY = 0.6
OTHER_SUPPORT_OPACITY = 0.35
UNKNOWN_OPACITY = 0.35
ESTIMATED_OPACITY = 0.3
BEST_HAND_OPACITY = 0.5
LEGEND_GAP = 0.15  # m above the objects
LEGEND_ROW_HEIGHT = 1.3 * TEXT_HEIGHT
KIND_NAMESPACES = {
    Kind.SUPPORT: "supports",
    Kind.FIXTURE: "obstacles",
    Kind.CONTAINER: "containers",
    Kind.ARTEFACT: "artefacts",
}
SHAPE_NAMESPACES = {"superquadric": "superquadrics", "region": "regions"}


def markers_to_ros(result: PlanResult, gripper: Gripper, header: Header) -> MarkerArray:
    """Returns markers that clear the old ones and draw `result`. RViz gives each namespace a tick box.

    Args:
        result: The result to draw. One without a scene only clears.
        gripper: The gripper that it was planned for.
        header: The cloud's frame and stamp, which every marker takes.
    """
    clear = Marker(header=header, action=Marker.DELETEALL)
    scene = result.scene
    if scene is None:
        return MarkerArray(markers=[clear])
    markers = [
        *_scene_markers(scene),
        *_legend_markers(scene),
        *_shape_markers(scene, result),
        *_grasp_markers(scene, result, gripper),
    ]
    counts = Counter[str]()
    for marker in markers:
        marker.header = header
        marker.id = counts[marker.ns]
        counts[marker.ns] += 1
        # A text is placed already. The rest are in the scene's frame.
        if marker.type != Marker.TEXT_VIEW_FACING:
            marker.pose = pose_to_ros(scene.T_cloud_scene)
    return MarkerArray(markers=[clear, *markers])


def _scene_markers(scene: Scene) -> Iterator[Marker]:
    if table := parts.table_solid(scene):
        yield _mesh_marker("table", table, TABLE_OPACITY)
    for support in parts.other_support_solids(scene):
        yield _mesh_marker("supports", support, OTHER_SUPPORT_OPACITY)
    stride = (len(scene.points) + len(scene.robot_points)) // MAX_DOTS + 1
    for item in scene.objects:
        colour = colours.object_colour(item.id)
        for namespace, points, opacity in (
            ("objects", item.points[~item.estimated], 1.0),
            ("estimated", item.points[item.estimated], ESTIMATED_OPACITY),
        ):
            if len(points):
                yield _marker(
                    namespace, Marker.CUBE_LIST, points[::stride], scene.spacing, _colour(colour, opacity)
                )
    yield from _obstacle_markers(scene, stride)


def _obstacle_markers(scene: Scene, stride: int) -> Iterator[Marker]:
    """Yields every `stride`-th point that is no object's, with a namespace for each kind."""
    unlit = point_colours(scene)
    for kind, namespace in KIND_NAMESPACES.items():
        of_kind = (scene.kinds == kind) & (scene.labels == 0)
        if kind == Kind.FIXTURE:  # An object that has lost its id is an obstacle too.
            of_kind |= (scene.kinds == Kind.OBJECT) & (scene.labels == 0)
        for colour in np.unique(unlit[of_kind], axis=0):
            points = scene.points[of_kind & (unlit == colour).all(axis=1)]
            yield _marker(namespace, Marker.CUBE_LIST, points[::stride], scene.spacing, _colour(colour))
    for namespace, dots, opacity in (
        ("unknown", parts.unknown_dots(scene), UNKNOWN_OPACITY),
        ("robot", parts.robot_dots(scene), 1.0),
    ):
        if len(dots.points):
            tint = _colour(dots.colours[0], opacity)
            yield _marker(namespace, Marker.CUBE_LIST, dots.points[::stride], dots.size, tint)


def _legend_markers(scene: Scene) -> Iterator[Marker]:
    """Yields each kind's name in its colour, stacked above a corner of the objects, in the cloud's frame."""
    subject = parts.subject_points(scene)
    corner = subject.max(axis=0) if len(subject) else np.zeros(3)
    for row, (name, swatches) in enumerate(reversed(legend_of(scene).items())):
        position = corner + np.array([0, 0, LEGEND_GAP + row * LEGEND_ROW_HEIGHT])
        yield _text_marker("legend", name, transform_points(scene.T_cloud_scene, position), swatches[0])


def _shape_markers(scene: Scene, result: PlanResult) -> Iterator[Marker]:
    stride = sum(len(shape.points) for shape in result.shapes) // MAX_DOTS + 1
    for shape in result.shapes:
        if len(shape.points):
            dots = parts.shape_dots(scene, shape)
            namespace = SHAPE_NAMESPACES.get(shape.kind, shape.kind)
            colour = _colour(dots.colours[0])
            yield _marker(namespace, Marker.SPHERE_LIST, dots.points[::stride], dots.size, colour)


def _grasp_markers(scene: Scene, result: PlanResult, gripper: Gripper) -> Iterator[Marker]:
    """Yields every hand as a fork, and the best one also solid, with a label and its contacts."""
    grasps = result.grasps[:MAX_HANDS]
    if not grasps:
        return
    forks = parts.hand_outlines(scene, grasps, gripper)
    ends_by_hand = np.split(forks.ends, len(grasps))
    colours_by_hand = np.split(forks.colours, len(grasps))
    for ends, line_colours in zip(ends_by_hand, colours_by_hand, strict=True):
        fork = _marker("hands", Marker.LINE_LIST, ends.reshape(-1, 3), 0.0, _colour(line_colours[0]))
        fork.scale.x = LINE_WIDTH  # RViz takes only this one size for a line.
        yield fork

    best = grasps[0]
    hand = replace(parts.hand_solid(scene, best, gripper), colour=colours.score_colour(1))
    yield _mesh_marker("best", hand, BEST_HAND_OPACITY)
    yield _label_marker(best, gripper)
    dots = parts.contact_dots(scene, best)
    contacts = _marker("contacts", Marker.SPHERE_LIST, dots.points, dots.size, _colour(colours.WHITE))
    contacts.colors = [_colour(colour) for colour in dots.colours]
    yield contacts


def _label_marker(grasp: Grasp, gripper: Gripper) -> Marker:
    """Returns the grasp's planner and score as a text behind the hand, in the cloud's frame."""
    low_corners = gripper.boxes()[:, :3]
    _, _, rear_z = low_corners.min(axis=0)
    position = transform_points(grasp.pose, np.array([0, 0, rear_z - LABEL_GAP]))
    return _text_marker("best", f"{grasp.planner}:{grasp.score:.2f}", position, colours.WHITE)


def _text_marker(namespace: str, text: str, position: Floats, colour: colours.Colour) -> Marker:
    label = Marker(ns=namespace, type=Marker.TEXT_VIEW_FACING, text=text, color=_colour(colour))
    label.scale.z = TEXT_HEIGHT
    label.pose.position = point_to_ros(position)
    return label


def _mesh_marker(namespace: str, mesh: parts.ColouredMesh, opacity: float) -> Marker:
    corners = mesh.vertices[mesh.faces].reshape(-1, 3)
    return _marker(namespace, Marker.TRIANGLE_LIST, corners, 1.0, _colour(mesh.colour, opacity))


def _marker(namespace: str, kind: int, points: Floats, size: float, colour: ColorRGBA) -> Marker:
    scale = Vector3(x=float(size), y=float(size), z=float(size))
    return Marker(ns=namespace, type=kind, points=_points(points), scale=scale, color=colour)


def _points(points: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in points.astype(float).tolist()]


def _colour(colour: ArrayLike, opacity: float = 1.0) -> ColorRGBA:
    red, green, blue = (np.asarray(colour) / 255).tolist()
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)
