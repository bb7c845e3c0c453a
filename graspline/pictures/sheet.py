"""The picture of a result: the whole scene with every grasp, and some of them close up."""

import textwrap
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from grasp_common.gripper import Gripper, load_gripper
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp, PlanResult, Shape
from grasp_common.types.scene import Scene
from graspline.pictures import parts
from graspline.pictures.canvas import Canvas

SIZE = (1280, 720)
CLOSE_UPS = 3
CLOSE_UP_RADIUS = 0.08  # m of the object that is framed around the TCP
CLEAR_RADIUS = 0.035  # m around the TCP that a close-up should show
BEARINGS, ELEVATIONS = np.radians(np.arange(0, 360, 15)), np.radians([20, 45, 70])  # that a close-up may take
SIDESTEPS = np.radians(
    [0, -40, 40]
)  # of the overview, so that the best hand's body does not hide its fingers
MAX_OUTLINES = 100
INK, RULE = (40, 44, 52), (205, 205, 205)


def save_picture(path: str | Path, result: PlanResult, gripper: str | Path | Gripper = "pg70") -> None:
    """Writes `draw_result` as a PNG file."""
    image = draw_result(result, load_gripper(gripper))
    with written_atomically(Path(path)) as scratch:
        image.save(scratch, format="PNG")


def draw_result(result: PlanResult, gripper: Gripper, size: tuple[int, int] = SIZE) -> Image.Image:
    """The scene with the best hand solid and the others in outline, and the best on each object close up."""
    sheet = Image.new("RGB", size, "white")
    ranks = _close_up_ranks(result.grasps)
    side = (size[0] // 4, size[1] // len(ranks)) if ranks else (0, 0)
    left = size[0] - side[0]
    pen = ImageDraw.Draw(sheet)
    if result.scene is not None:
        sheet.paste(_overview(result, result.scene, gripper, (left, size[1])))
        for row, rank in enumerate(ranks):
            grasp, top = result.grasps[rank], row * side[1]
            sheet.paste(_close_up(result, result.scene, grasp, gripper, side), (left, top))
            pen.rectangle((left, top - 1, size[0], top + side[1] - 1), outline=RULE)
            caption = f"#{rank + 1} {grasp.planner}, score {grasp.score:.2f}, {grasp.width * 1000:.0f} mm"
            write(pen, (left + 8, top + side[1] - 22), caption, 14)
    write(pen, (12, 10), textwrap.fill(f"{gripper.name}: {result.message}", left // 9), 16)
    return sheet


def write(
    pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, size: int, anchor: str = "la"
) -> None:
    """Dark text with a white rim, which can be read on anything."""
    pen.text(at, text, INK, ImageFont.load_default(size), anchor, stroke_width=2, stroke_fill="white")


def _close_up_ranks(grasps: tuple[Grasp, ...]) -> list[int]:
    """The best grasp of each object first, then the next best of any."""
    ids = [grasp.object_id for grasp in grasps]
    return sorted(sorted(range(len(ids)), key=lambda rank: ids.index(ids[rank]) != rank)[:CLOSE_UPS])


def _overview(result: PlanResult, scene: Scene, gripper: Gripper, size: tuple[int, int]) -> Image.Image:
    outlines = parts.hand_outlines(scene, result.grasps[:MAX_OUTLINES], gripper)
    hands = [parts.hand_solid(scene, grasp, gripper) for grasp in result.grasps[:1]]
    framed = [parts.subject_points(scene), outlines.ends.reshape(-1, 3), *(hand.vertices for hand in hands)]
    toward, up = parts.natural_view(scene)
    if hands:
        views = _turned(toward, up, SIDESTEPS)
        toward = views[
            np.minimum(np.abs(views @ parts.scene_pose(scene, result.grasps[0])[:3, 0]), 0.5).argmax()
        ]
    canvas = Canvas(size, np.concatenate(framed), toward, up)
    _draw_scene(canvas, scene, parts.scene_dots(scene), result.shapes)
    canvas.lines(outlines)
    for hand in hands:
        _draw_hand(canvas, scene, result.grasps[0], hand)
    image = canvas.image()
    for thing in scene.objects:
        if len(pixels := canvas.pixels_in_sight(thing.points, 2 * scene.spacing)):
            low = np.percentile(pixels, (50, 85), axis=0).diagonal()  # clear of the contacts, which lie high
            x, y = pixels[np.linalg.norm(pixels - low, axis=1).argmin()]
            write(ImageDraw.Draw(image), (x, y), str(thing.id), 15, "mm")
    return image


def _close_up(
    result: PlanResult, scene: Scene, grasp: Grasp, gripper: Gripper, size: tuple[int, int]
) -> Image.Image:
    """From the side on which both fingers show, without the other things that would be in the way."""
    pose, hand = parts.scene_pose(scene, grasp), parts.hand_solid(scene, grasp, gripper)
    offsets, own = scene.points - pose[:3, 3], scene.labels == grasp.object_id
    toward, up = _clearest_view(scene, pose, offsets[own])
    near = own & (np.linalg.norm(offsets, axis=1) < CLOSE_UP_RADIUS)
    canvas = Canvas(size, np.concatenate([hand.vertices, scene.points[near]]), toward, up)
    dots, shown = parts.scene_dots(scene), own | (offsets @ toward < gripper.finger_width)
    shapes = tuple(shape for shape in result.shapes if shape.object_id == grasp.object_id)
    _draw_scene(canvas, scene, parts.Dots(dots.points[shown], dots.colours[shown], dots.size), shapes)
    _draw_hand(canvas, scene, grasp, hand)
    return canvas.image()


def _clearest_view(scene: Scene, pose: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """From above, nearly along the hand's x, past the object's `offsets` from the TCP, near the camera."""
    spectator, up = parts.natural_view(scene)
    views = np.concatenate(
        [_turned(parts.raised(spectator, up, angle), up, BEARINGS) for angle in ELEVATIONS]
    )
    offsets = offsets[:: len(offsets) // 1000 + 1]
    ahead = offsets @ views.T
    hiding = (ahead > CLEAR_RADIUS) & ((offsets**2).sum(axis=1)[:, None] - ahead**2 < CLEAR_RADIUS**2)
    hidden = hiding.sum(axis=0) / max(hiding.sum(axis=0).max(), 1)
    merit = np.minimum(np.abs(views @ pose[:3, 0]), 0.9) - 0.4 * hidden + 0.15 * views @ spectator
    return views[merit.argmax()], up


def _turned(direction: Floats, up: Floats, angles: Floats) -> Floats:
    """`direction` turned about `up` by each of `angles`."""
    level = direction - (direction @ up) * up
    return direction + np.outer(np.cos(angles) - 1, level) + np.outer(np.sin(angles), np.cross(up, level))


def _draw_hand(canvas: Canvas, scene: Scene, grasp: Grasp, hand: parts.ColouredMesh) -> None:
    canvas.solid(hand, glass=True)
    canvas.lines(parts.box_edges(hand), 1.0)
    canvas.marks(parts.contact_dots(scene, grasp))


def _draw_scene(canvas: Canvas, scene: Scene, dots: parts.Dots, shapes: tuple[Shape, ...]) -> None:
    if table := parts.table_solid(scene):
        canvas.solid(table, shaded=False)
    canvas.dots(dots)
    for shape in shapes:
        canvas.dots(parts.shape_dots(scene, shape))
