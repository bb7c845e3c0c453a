"""A result drawn in perspective on the image of the camera that took its cloud."""

import textwrap
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.spatial import KDTree

from grasp_common import colours
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.gripper import Gripper
from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Kind, Scene, Support
from graspline.pictures import parts
from graspline.pictures.kinds import legend_of, point_colours
from graspline.pictures.text import CENTRE, LEGEND_ROW_HEIGHT, write, write_legend

TINT_OPACITY = 0.75
UNTINTED_BRIGHTNESS = 0.45  # of a pixel that has no depth, or that the scene leaves out
UNKNOWN_OPACITY = 0.3
OBJECT_REACH = 1.5  # point spacings from an object's point, within which a pixel belongs to the object
OBSTACLE_REACH = 0.04  # m, the same for the rest, whose points are sparse far from the objects
SUPPORT_THICKNESS = 0.015  # m on either side of a support's plane, for the sensor's noise
MAX_GAP = 1.5  # looked-up pixels; aligning depth with a colour camera leaves a mesh of such fine gaps
NEAREST_DRAWN = 0.01  # m in front of the camera; nearer points have no useful projection
DEPTH_PERCENTILES = (2, 98)  # of the depths, which are drawn lightest and darkest
DEPTH_GREYS = (245, 50)

# The layout, in pixels.
PANEL_WIDTH = 640
TINT_WIDTH = 320  # the kinds are looked up at this width, and enlarged
MARGIN = 8
CAPTION_HEIGHT = 78
CAPTION_LINES = 4
CAPTION_FONT_SIZE = 14
CAPTION_CHARACTER_WIDTH = 7  # on average, for wrapping
BEST_LINE_WIDTH = 4
LINE_WIDTH = 2
RANK_FONT_SIZE = 13


class Photograph:
    """One camera's image, on which a scene and its grasps are drawn. The cloud is in that camera's frame.

    Args:
        points: The point (rows, columns, 3) that each pixel saw, in metres, or NaN.
        intrinsics: fx, fy, cx and cy, in those pixels.
        image: A photograph of the same view, in any size. Without one, the depth is drawn in greys.
    """

    def __init__(self, points: Floats, intrinsics: Floats, image: Image.Image | None = None) -> None:
        rows, columns, _ = points.shape
        self._points = points
        self._intrinsics = intrinsics
        self._scale = PANEL_WIDTH / columns
        self._size = (PANEL_WIDTH, max(round(rows * self._scale), 1))
        self._image = (image or _depth_in_greys(points[..., 2])).convert("RGB").resize(self._size)

    def draw(
        self,
        scene: Scene | None,
        grasps: Sequence[Grasp],
        right: Sequence[bool],
        gripper: Gripper,
        pickable: Bools,
        caption: str,
    ) -> Image.Image:
        """Returns the image twice, side by side: as it is, and tinted by kind. Both bear the grasps.

        Args:
            scene: What perception made of the cloud, if it took it.
            grasps: Those to draw, best first.
            right: Whether each grasp is drawn green, as right, or red.
            gripper: The gripper that they were planned for.
            pickable: The mask (rows, columns) whose outline is drawn.
            caption: The text above the images.
        """
        width, height = self._size
        sheet = Image.new("RGB", (2 * width, CAPTION_HEIGHT + height + LEGEND_ROW_HEIGHT + MARGIN), "white")
        panels = [self._image, self._image if scene is None else self._tinted(scene)]
        for column, panel in enumerate(panels):
            outlined = self._with_outline(panel, pickable)
            self._draw_grasps(ImageDraw.Draw(outlined), grasps, right, gripper)
            sheet.paste(outlined, (column * width, CAPTION_HEIGHT))

        pen = ImageDraw.Draw(sheet)
        wrapped = textwrap.fill(caption, sheet.width // CAPTION_CHARACTER_WIDTH, max_lines=CAPTION_LINES)
        write(pen, (MARGIN, MARGIN // 2), wrapped, CAPTION_FONT_SIZE)
        legend = {
            "pickable": (colours.PICKABLE,),
            "right grasp": (colours.score_colour(1),),
            "wrong grasp": (colours.score_colour(0),),
            **({} if scene is None else legend_of(scene)),
        }
        write_legend(pen, (MARGIN, sheet.height - MARGIN // 2), sheet.width - 2 * MARGIN, legend)
        return sheet

    def _pixels(self, points: Floats) -> Floats:
        """The column and row (..., 2) in a panel of `points` (..., 3) in the camera's frame."""
        fx, fy, cx, cy = self._intrinsics
        depths = np.maximum(points[..., 2:], NEAREST_DRAWN)
        return (points[..., :2] / depths * (fx, fy) + (cx, cy) + 0.5) * self._scale

    def _tinted(self, scene: Scene) -> Image.Image:
        """The image in greys, with each pixel tinted by what the scene takes it for."""
        step = max(self._points.shape[1] // TINT_WIDTH, 1)
        sampled = self._points[::step, ::step]
        seen = np.isfinite(sampled).all(axis=-1)
        tints = np.zeros((*seen.shape, 4), np.uint8)
        tints[seen] = _tints(scene, transform_points(invert(scene.T_cloud_scene), sampled[seen]))
        gaps, (rows, columns) = ndimage.distance_transform_edt(~seen, return_indices=True)
        tints = np.where((gaps <= MAX_GAP)[..., None], tints[rows, columns], tints)
        enlarged = np.asarray(Image.fromarray(tints).resize(self._size, Image.Resampling.NEAREST))

        greys = np.asarray(self._image.convert("L"))[..., None]
        is_tinted = enlarged[..., 3:] > 0
        mixed = TINT_OPACITY * enlarged[..., :3] + (1 - TINT_OPACITY) * greys
        rgb = np.where(is_tinted, mixed, UNTINTED_BRIGHTNESS * greys)

        unknown = transform_points(scene.T_cloud_scene, scene.points[scene.kinds == Kind.UNKNOWN])
        pixels = self._pixels(unknown)
        columns, rows = pixels[((pixels >= 0) & (pixels < self._size)).all(axis=1)].astype(int).T
        stippled = np.zeros(rgb.shape[:2], bool)
        stippled[rows, columns] = True
        stippled = ndimage.binary_dilation(stippled)
        rgb[stippled] += UNKNOWN_OPACITY * (colours.UNKNOWN - rgb[stippled])
        return Image.fromarray(rgb.astype(np.uint8))

    def _with_outline(self, panel: Image.Image, mask: Bools) -> Image.Image:
        inside = np.asarray(Image.fromarray(mask).resize(self._size, Image.Resampling.NEAREST))
        rgb = np.array(panel)
        rgb[inside & ~ndimage.binary_erosion(inside, iterations=LINE_WIDTH)] = colours.PICKABLE
        return Image.fromarray(rgb)

    def _draw_grasps(
        self, pen: ImageDraw.ImageDraw, grasps: Sequence[Grasp], right: Sequence[bool], gripper: Gripper
    ) -> None:
        """Draws each hand as a fork with its rank between its contacts. The best is boldest, and on top."""
        for rank in reversed(range(len(grasps))):
            grasp = grasps[rank]
            colour = colours.score_colour(float(right[rank]))
            line_width = LINE_WIDTH if rank else BEST_LINE_WIDTH
            lines = self._pixels(transform_points(grasp.pose, parts.fork(grasp, gripper)))
            for ink, ink_width in ((colours.WHITE, line_width + 2), (colour, line_width)):
                for ends in lines:
                    pen.line(ends.ravel().tolist(), ink, ink_width)
            x, y = self._pixels(grasp.contacts.mean(axis=0))
            write(pen, (x, y), str(rank + 1), RANK_FONT_SIZE, CENTRE)


def _depth_in_greys(depth: Floats) -> Image.Image:
    """Near is light, far is dark, and no reading is black."""
    seen = np.isfinite(depth)
    greys = np.zeros(depth.shape, np.uint8)
    if seen.any():
        greys[seen] = np.interp(depth[seen], np.percentile(depth[seen], DEPTH_PERCENTILES), DEPTH_GREYS)
    return Image.fromarray(greys)


def _tints(scene: Scene, points: Floats) -> np.ndarray:
    """Red, green, blue and alpha (N, 4) for `points` (N, 3) in the scene's frame; clear where it has none.

    A scene keeps no link to its cloud's points, so each takes the colour of what lies nearest.
    """
    tints = np.zeros((len(points), 4), np.uint8)
    rows = np.flatnonzero(~scene.estimated)
    distances, nearest = KDTree(scene.points[rows]).query(points, distance_upper_bound=OBSTACLE_REACH)
    near = np.flatnonzero(np.isfinite(distances))
    nearest_rows = rows[nearest[near]]
    is_close = distances[near] < OBJECT_REACH * scene.spacing + scene.noise
    opaque_colours = np.column_stack([point_colours(scene), np.full(len(scene.points), 255)])

    is_obstacle = scene.labels[nearest_rows] == 0
    tints[near[is_obstacle]] = opaque_colours[nearest_rows[is_obstacle]]
    for index, support in reversed(list(enumerate(scene.supports))):
        tints[_lies_on(support, points)] = (*(colours.OTHER_SUPPORT if index else colours.TABLE), 255)
    tints[near[is_close]] = opaque_colours[nearest_rows[is_close]]
    return tints


def _lies_on(support: Support, points: Floats) -> Bools:
    x, y, z = transform_points(invert(support.pose), points).T
    inside = np.abs(z) < SUPPORT_THICKNESS
    for (x0, y0), (x1, y1) in zip(support.outline, np.roll(support.outline, -1, axis=0), strict=True):
        inside &= (x1 - x0) * (y - y0) >= (y1 - y0) * (x - x0)
    return np.asarray(inside)
