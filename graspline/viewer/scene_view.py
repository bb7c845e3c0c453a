"""The 3-D view: a scene, its grasps, and what a click points at."""

from dataclasses import replace
from typing import Any

import numpy as np
import viser

from grasp_common import colours
from grasp_common.geometry.poses import (
    invert,
    pose_from_quaternion,
    quaternion_of,
    transform_points,
    transform_vectors,
)
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Scene
from graspline.pictures import parts

LINE_WIDTH = 0.0015  # m
CLICK_ANGLE = 0.006  # rad around a click's ray, some five pixels
GAMMA = 2.2  # viser takes the colours of lines as linear light
STAND_BACK = 3.6  # times the radius of what the first view frames
MIN_FRAMED_RADIUS = 0.15  # m, so that the first view of a small object has room for the hand
FIELD_OF_VIEW = np.radians(45)
MAX_OUTLINES = 200  # more would hide the objects
HAND_OPACITY = 0.75
OTHER_SUPPORT_OPACITY = 0.45  # so that what stands under a shelf's board shows
HANDLE_SIZE = 0.12  # m


def place(handle: Any, pose: Floats) -> None:
    """Moves a node of viser's scene to `pose` (4, 4), which is in its parent's frame."""
    handle.position = pose[:3, 3]
    handle.wxyz = np.roll(quaternion_of(pose), 1)  # from ROS's order, xyzw


def pose_of(handle: Any) -> Floats:
    """Returns the pose (4, 4) of a node of viser's scene, in its parent's frame."""
    return pose_from_quaternion(handle.position, np.roll(handle.wxyz, -1))


class SceneView:
    """The 3-D view, as named layers that are each replaced whole.

    Everything is drawn in the scene's frame, which keeps far coordinates exact in the browser's floats.
    """

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._root = server.scene.add_frame("/scene", show_axes=False)
        self._layers: dict[str, Any] = {}
        self._T_world_scene: Floats = np.eye(4)
        self.framed = False  # The pages' cameras are placed once, and are the user's from then on.

    def show_scene(self, result: PlanResult, scene: Scene, T_world_scene: Floats, estimated: bool) -> None:
        """Draws a scene at the pose `T_world_scene` (4, 4), with its unseen sides if `estimated`."""
        self._T_world_scene = T_world_scene
        place(self._root, T_world_scene)
        self.layer("points", parts.scene_dots(scene).only(parts.surface_rows(scene, estimated)))
        self.layer("table", parts.table_solid(scene))
        self.layer("supports", *parts.other_support_solids(scene), opacity=OTHER_SUPPORT_OPACITY)
        self.layer("robot", parts.robot_dots(scene))
        self.layer("shapes", *(parts.shape_dots(scene, shape) for shape in result.shapes))
        self.label("objects", {str(item.id): item.points.mean(axis=0) for item in scene.objects})

    def show_outlines(self, scene: Scene, grasps: tuple[Grasp, ...], gripper: Gripper) -> None:
        """Draws the grasps as forks."""
        self.layer("outlines", parts.hand_outlines(scene, grasps[:MAX_OUTLINES], gripper) if grasps else None)

    def show_hand(self, scene: Scene, grasp: Grasp | None, gripper: Gripper, rejected: bool) -> None:
        """Draws one solid hand, which is red if a filter has `rejected` it. None removes it."""
        if grasp is None:
            self.layer("hand")
            return
        hand = parts.hand_solid(scene, grasp, gripper)
        if rejected:
            self.layer("hand", replace(hand, colour=colours.score_colour(0)), opacity=HAND_OPACITY)
        else:
            self.layer("hand", hand, parts.contact_dots(scene, grasp), opacity=HAND_OPACITY)

    def layer(
        self,
        name: str,
        *drawn: parts.Dots | parts.Lines | parts.ColouredMesh | None,
        opacity: float | None = None,
    ) -> None:
        """Replaces what is drawn in the layer `name`. `opacity`, from 0 to 1, applies to its meshes."""
        self._empty(name)
        for index, part in enumerate(drawn):
            path = f"/scene/{name}/{index}"
            if isinstance(part, parts.Dots) and len(part.points):
                self._add_dots(path, part)
            elif isinstance(part, parts.Lines):
                self._add_lines(path, part)
            elif isinstance(part, parts.ColouredMesh):
                self._add_mesh(path, part, opacity)

    def label(self, name: str, places: dict[str, Floats]) -> None:
        """Replaces the layer `name` by texts, each at its place (3,) in the scene's frame."""
        self._empty(name)
        for index, (text, position) in enumerate(places.items()):
            self._server.scene.add_label(
                f"/scene/{name}/{index}", text, position=position, anchor="center-center"
            )

    def add_handle(self, name: str) -> viser.TransformControlsHandle:
        """Adds hidden arrows and rings for the user to drag. Their pose is in the scene's frame."""
        return self._server.scene.add_transform_controls(
            f"/scene/{name}", scale=HANDLE_SIZE, disable_sliders=True, depth_test=False, visible=False
        )

    def clear(self) -> None:
        """Empties every layer."""
        for name in self._layers:
            self._empty(name)

    def look_at(self, points: Floats, toward: Floats, up: Floats) -> None:
        """Aims the cameras of the pages that are open, and of those to come. All is in the world's frame.

        Args:
            points: What to frame (N, 3), in metres.
            toward: The unit vector (3,) from the points toward the camera.
            up: The unit vector (3,) that points up on the page.
        """
        low = points.min(axis=0)
        high = points.max(axis=0)
        centre = (low + high) / 2
        radius = max(float(np.linalg.norm(high - low)) / 2, MIN_FRAMED_RADIUS)
        self._server.scene.set_up_direction(up)
        self.framed = True
        initial_camera = self._server.initial_camera
        initial_camera.fov = FIELD_OF_VIEW
        initial_camera.up = up
        open_cameras = [client.camera for client in self._server.get_clients().values()]
        cameras: list[Any] = [initial_camera, *open_cameras]
        for camera in cameras:
            camera.position = centre + STAND_BACK * radius * toward
            camera.look_at = centre

    def clicked(self, event: viser.SceneClickEvent, points: Floats, size: float) -> int | None:
        """Returns the row of the nearest point under a click, or None if there is none.

        Args:
            event: The click.
            points: What can be clicked (N, 3), in metres in the scene's frame.
            size: How far from a point a click may pass, in metres.
        """
        T_scene_world = invert(self._T_world_scene)
        ray = unit(transform_vectors(T_scene_world, np.array(event.ray_direction)))
        offsets = points - transform_points(T_scene_world, np.array(event.ray_origin))
        along_ray = offsets @ ray
        off_ray = np.linalg.norm(np.cross(offsets, ray), axis=1)
        tolerance = np.maximum(size, CLICK_ANGLE * along_ray)
        hits = np.flatnonzero((along_ray > 0) & (off_ray < tolerance))
        return int(hits[along_ray[hits].argmin()]) if len(hits) else None

    def _add_dots(self, path: str, dots: parts.Dots) -> None:
        self._server.scene.add_point_cloud(
            path, dots.points, dots.colours, point_size=dots.size, point_shape="circle", precision="float32"
        )

    def _add_lines(self, path: str, lines: parts.Lines) -> None:
        end_colours = lines.colours[:, None].repeat(2, axis=1)
        linear_light = (end_colours / 255) ** GAMMA
        self._server.scene.add_line_segments(path, lines.ends, linear_light, thickness=LINE_WIDTH)

    def _add_mesh(self, path: str, mesh: parts.ColouredMesh, opacity: float | None) -> None:
        is_sheet = mesh.colour in (colours.TABLE, colours.OTHER_SUPPORT)  # it must also show from below
        self._server.scene.add_mesh_simple(
            path,
            mesh.vertices,
            mesh.faces,
            color=mesh.colour,
            opacity=opacity,
            flat_shading=True,
            side="double" if is_sheet else "front",
        )

    def _empty(self, name: str) -> None:
        if name in self._layers:
            self._layers[name].remove()
        self._layers[name] = self._server.scene.add_frame(f"/scene/{name}", show_axes=False)
