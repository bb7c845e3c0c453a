"""The 3-D view: a scene, its grasps, and what a click points at."""

from dataclasses import replace
from typing import Any

import numpy as np
import viser

from grasp_common import colours
from grasp_common.geometry.poses import invert, quaternion_of, transform_points, transform_vectors
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.grasp import Grasp, PlanResult
from grasp_common.types.scene import Scene
from graspline.pictures import parts

LINE_WIDTH = 0.0015  # m
CLICK_ANGLE = 0.006  # rad around a click's ray, some five pixels
GAMMA = 2.2  # viser takes the colours of lines as linear light
STAND_BACK = 3.6  # times the radius of what the first view frames
MAX_OUTLINES = 200
HAND_OPACITY = 0.75


def place(handle: Any, pose: Floats) -> None:
    handle.position, handle.wxyz = pose[:3, 3], np.roll(quaternion_of(pose), 1)


class SceneView:
    """Everything is drawn in the scene's frame, which keeps far coordinates exact in the browser's floats."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._root = server.scene.add_frame("/scene", show_axes=False)
        self._layers: dict[str, Any] = {}
        self._T_world_scene: Floats = np.eye(4)
        self.framed = False  # the pages' cameras are placed once, and are the user's from then on

    def show_scene(self, result: PlanResult, scene: Scene, T_world_scene: Floats, estimated: bool) -> None:
        self._T_world_scene = T_world_scene
        place(self._root, T_world_scene)
        dots, shown = parts.scene_dots(scene), estimated | ~scene.estimated
        self.layer("points", parts.Dots(dots.points[shown], dots.colours[shown], dots.size))
        self.layer("table", parts.table_solid(scene))
        self.layer("shapes", *(parts.shape_dots(scene, shape) for shape in result.shapes))
        self.label("objects", {str(item.id): item.points.mean(axis=0) for item in scene.objects})

    def show_outlines(self, scene: Scene, grasps: tuple[Grasp, ...], gripper: Gripper) -> None:
        self.layer("outlines", parts.hand_outlines(scene, grasps[:MAX_OUTLINES], gripper) if grasps else None)

    def show_hand(self, scene: Scene, grasp: Grasp | None, gripper: Gripper, rejected: bool) -> None:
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
        """Replaces what is drawn under `name`."""
        api = self._server.scene
        self._empty(name)
        for index, part in enumerate(drawn):
            path = f"/scene/{name}/{index}"
            if isinstance(part, parts.Dots):
                api.add_point_cloud(
                    path,
                    part.points,
                    part.colours,
                    point_size=part.size,
                    point_shape="circle",
                    precision="float32",
                )
            elif isinstance(part, parts.Lines):
                shades = (part.colours[:, None].repeat(2, 1) / 255) ** GAMMA
                api.add_line_segments(path, part.ends, shades, thickness=LINE_WIDTH)
            elif isinstance(part, parts.ColouredMesh):
                api.add_mesh_simple(
                    path,
                    part.vertices,
                    part.faces,
                    color=part.colour,
                    opacity=opacity,
                    flat_shading=True,
                    side="double" if part.colour == colours.TABLE else "front",
                )

    def label(self, name: str, places: dict[str, Floats]) -> None:
        self._empty(name)
        for index, (text, at) in enumerate(places.items()):
            self._server.scene.add_label(f"/scene/{name}/{index}", text, position=at, anchor="center-center")

    def clear(self) -> None:
        for name in self._layers:
            self._empty(name)

    def look_at(self, points: Floats, toward: Floats, up: Floats) -> None:
        """Frames `points` of the world, for the pages that are open and those to come."""
        low, high = points.min(axis=0), points.max(axis=0)
        centre, radius = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
        self._server.scene.set_up_direction(up)
        self.framed = True
        first = self._server.initial_camera
        first.fov, first.up = np.radians(45), up
        cameras: list[Any] = [first, *(client.camera for client in self._server.get_clients().values())]
        for camera in cameras:
            camera.position = centre + STAND_BACK * max(radius, 0.15) * toward
            camera.look_at = centre

    def clicked(self, event: viser.SceneClickEvent, points: Floats, size: float) -> int | None:
        """The row of the nearest of `points` (in the scene's frame, `size` across) under a click."""
        T_scene_world = invert(self._T_world_scene)
        ray = unit(transform_vectors(T_scene_world, np.array(event.ray_direction)))
        offsets = points - transform_points(T_scene_world, np.array(event.ray_origin))
        along = offsets @ ray
        aside = np.linalg.norm(np.cross(offsets, ray), axis=1)
        hits = np.flatnonzero((along > 0) & (aside < np.maximum(size, CLICK_ANGLE * along)))
        return int(hits[along[hits].argmin()]) if len(hits) else None

    def _empty(self, name: str) -> None:
        if name in self._layers:
            self._layers[name].remove()
        self._layers[name] = self._server.scene.add_frame(f"/scene/{name}", show_axes=False)
