"""The picture of a result: the whole scene with every grasp, and some of them close up."""

import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Bools
from grasp_common.types.grasp import Grasp, PlanResult, Shape
from grasp_common.types.scene import Scene
from graspline.pictures import parts
from graspline.pictures.canvas import Canvas
from graspline.pictures.kinds import legend_of
from graspline.pictures.text import CENTRE, write, write_legend
from graspline.pictures.viewpoints import close_up_of_hand, natural_view, overview_of_hand, unobstructed

MAX_OUTLINES = 100  # more would hide the objects
MAX_CLOSE_UPS = 3
CLOSE_UP_RADIUS = 0.08  # m of the object that is framed around the TCP
LABEL_PERCENTILES = (50, 85)  # across and down an object: its number is clear of the contacts, which lie high
BORDER_COLOUR = (205, 205, 205)

# The layout, in pixels.
SIZE = (1280, 720)
TITLE_CORNER = (12, 10)
TITLE_FONT_SIZE = 16
TITLE_CHARACTER_WIDTH = 9  # on average, for wrapping
CAPTION_INDENT = 8
CAPTION_HEIGHT = 22
CAPTION_FONT_SIZE = 14
LABEL_FONT_SIZE = 15
LEGEND_MARGIN = 6


def save_picture(path: str | Path, result: PlanResult, gripper: str | Path | Gripper = "pg70") -> None:
    """Writes the picture that `draw_result` draws as a PNG file.

    Args:
        path: The file to write.
        result: What `graspline.plan` returned.
        gripper: The gripper that it planned for: a preset's name, a gripper file or a `Gripper`.
    """
    image = draw_result(result, load_gripper(gripper))
    with written_atomically(Path(path)) as scratch:
        image.save(scratch, format="PNG")


def draw_result(result: PlanResult, gripper: Gripper, size: tuple[int, int] = SIZE) -> Image.Image:
    """Draws the scene with the best hand solid and the others in outline, beside a column of close-ups.

    Args:
        result: What `graspline.plan` returned. Without a scene, only its message is drawn.
        gripper: The gripper that it planned for.
        size: The picture's width and height, in pixels.
    """
    width, height = size
    sheet = Image.new("RGB", size, "white")
    pen = ImageDraw.Draw(sheet)
    ranks = _close_up_ranks(result.grasps)
    close_up_width = width // 4 if ranks else 0
    overview_width = width - close_up_width
    if result.scene is not None:
        sheet.paste(_overview(result, result.scene, gripper, (overview_width, height)))
        legend_corner = (LEGEND_MARGIN, height - LEGEND_MARGIN)
        write_legend(pen, legend_corner, overview_width - 2 * LEGEND_MARGIN, legend_of(result.scene))
        for row, rank in enumerate(ranks):
            grasp = result.grasps[rank]
            close_up_height = height // len(ranks)
            top = row * close_up_height
            bottom = top + close_up_height
            close_up = _close_up(result, result.scene, grasp, gripper, (close_up_width, close_up_height))
            sheet.paste(close_up, (overview_width, top))
            pen.rectangle((overview_width, top - 1, width, bottom - 1), outline=BORDER_COLOUR)
            caption = f"#{rank + 1} {grasp.planner}, score {grasp.score:.2f}, {grasp.width * 1000:.0f} mm"
            write(pen, (overview_width + CAPTION_INDENT, bottom - CAPTION_HEIGHT), caption, CAPTION_FONT_SIZE)
    title = textwrap.fill(f"{gripper.name}: {result.message}", overview_width // TITLE_CHARACTER_WIDTH)
    write(pen, TITLE_CORNER, title, TITLE_FONT_SIZE)
    return sheet


def _close_up_ranks(grasps: tuple[Grasp, ...]) -> list[int]:
    """Returns which grasps to show close up: the best of each object first, then the next best of any."""
    object_ids = [grasp.object_id for grasp in grasps]
    best_of_object = [
        rank for rank, object_id in enumerate(object_ids) if object_ids.index(object_id) == rank
    ]
    others = [rank for rank in range(len(grasps)) if rank not in best_of_object]
    return sorted((best_of_object + others)[:MAX_CLOSE_UPS])


def _overview(result: PlanResult, scene: Scene, gripper: Gripper, size: tuple[int, int]) -> Image.Image:
    subject = parts.subject_points(scene)
    outlines = parts.hand_outlines(scene, result.grasps[:MAX_OUTLINES], gripper)
    framed = [subject, outlines.ends.reshape(-1, 3)]
    view = natural_view(scene, subject)
    if result.grasps:
        best = result.grasps[0]
        best_hand = parts.hand_solid(scene, best, gripper)
        framed.append(best_hand.vertices)
        view = overview_of_hand(view, parts.scene_pose(scene, best))
    view = unobstructed(view, scene)

    canvas = Canvas(size, np.concatenate(framed), view.toward, view.up)
    _draw_scene(canvas, scene, parts.surface_rows(scene), result.shapes)
    canvas.dots(parts.robot_dots(scene))
    canvas.dots(parts.unknown_dots(scene), haze=True)
    canvas.lines(outlines)
    if result.grasps:
        _draw_hand(canvas, scene, best, best_hand)
    image = canvas.image()
    _number_objects(image, canvas, scene)
    return image


def _number_objects(image: Image.Image, canvas: Canvas, scene: Scene) -> None:
    """Writes each object's id on a part of it that is in sight."""
    for scene_object in scene.objects:
        pixels = canvas.pixels_in_sight(scene_object.points, 2 * scene.spacing)
        if len(pixels):
            wanted = np.percentile(pixels, LABEL_PERCENTILES, axis=0).diagonal()
            x, y = pixels[np.linalg.norm(pixels - wanted, axis=1).argmin()]
            write(ImageDraw.Draw(image), (x, y), str(scene_object.id), LABEL_FONT_SIZE, CENTRE)


def _close_up(
    result: PlanResult, scene: Scene, grasp: Grasp, gripper: Gripper, size: tuple[int, int]
) -> Image.Image:
    """Draws a grasp from the side on which both fingers show, without other objects that are in the way."""
    T_scene_tcp = parts.scene_pose(scene, grasp)
    hand = parts.hand_solid(scene, grasp, gripper)
    offsets = scene.points - T_scene_tcp[:3, 3]
    on_object = scene.labels == grasp.object_id
    natural = natural_view(scene, parts.subject_points(scene))
    view = close_up_of_hand(natural, T_scene_tcp, offsets[on_object])

    near_tcp = np.linalg.norm(offsets, axis=1) < CLOSE_UP_RADIUS
    framed = np.concatenate([hand.vertices, scene.points[on_object & near_tcp]])
    behind_hand = offsets @ view.toward < gripper.finger_width
    shown = parts.surface_rows(scene) & (on_object | behind_hand)
    shapes = tuple(shape for shape in result.shapes if shape.object_id == grasp.object_id)

    canvas = Canvas(size, framed, view.toward, view.up)
    _draw_scene(canvas, scene, shown, shapes)
    _draw_hand(canvas, scene, grasp, hand)
    return canvas.image()


def _draw_hand(canvas: Canvas, scene: Scene, grasp: Grasp, hand: parts.ColouredMesh) -> None:
    canvas.solid(hand, glass=True)
    canvas.lines(parts.box_edges(hand), pixels=1.0)
    canvas.marks(parts.contact_dots(scene, grasp))


def _draw_scene(canvas: Canvas, scene: Scene, shown: Bools, shapes: tuple[Shape, ...]) -> None:
    if table := parts.table_solid(scene):
        canvas.solid(table, shaded=False)
    for support in parts.other_support_solids(scene):
        canvas.backdrop(support)  # A shelf's upper board must not hide what stands beneath it.
    canvas.dots(parts.scene_dots(scene).only(shown))
    for shape in shapes:
        canvas.dots(parts.shape_dots(scene, shape))
