"""A picture of an object's numbered regions, from which a user picks the one to teach."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Floats, unit
from grasp_planners.transfer.teaching_session import Lesson
from graspline.pictures.canvas import Canvas
from graspline.pictures.parts import ColouredMesh
from graspline.pictures.sheet import write

SIDE = 520  # pixels, of each view
HIDDEN = 0.01  # m behind the nearest surface at a pixel


def save_regions(path: Path, lesson: Lesson) -> None:
    """From above the table, or across the object's flat side, and from two opposite corners."""
    vertices = transform_points(invert(lesson.scene.T_cloud_scene), lesson.vertices)
    flat, _, length = np.linalg.eigh(np.cov(vertices.T))[1].T
    top = flat if lesson.scene.up is None else lesson.scene.up
    across = unit(np.cross(top, length if abs(length @ top) < 0.9 else flat))
    opposite = -top if lesson.scene.table is None else top
    views = [(top, across), (unit(top - 1.5 * across), top), (unit(opposite + 1.5 * across), top)]
    sheet = Image.new("RGB", (SIDE * len(views), SIDE))
    for column, (toward, up) in enumerate(views):
        sheet.paste(_view(lesson, vertices, toward, up), (SIDE * column, 0))
    with written_atomically(path) as scratch:
        sheet.save(scratch)


def _view(lesson: Lesson, vertices: Floats, toward: Floats, up: Floats) -> Image.Image:
    canvas, (a, b, c) = Canvas((SIDE, SIDE), vertices, toward, up), vertices[lesson.faces.T]
    faces = lesson.faces[np.cross(b - a, c - a) @ toward > 0]
    numbers = np.unique(lesson.regions)
    for number in numbers:
        canvas.solid(
            ColouredMesh(vertices, faces[lesson.regions[faces[:, 0]] == number], object_colour(int(number)))
        )
    image, pixels, heights = canvas.image(), canvas.pixels(vertices), vertices @ toward

    cells = np.unique((pixels // 12).astype(int), axis=0, return_inverse=True)[1].ravel()
    nearest = np.full(cells.max() + 1, -np.inf)
    np.maximum.at(nearest, cells, heights)
    for number in numbers:
        shown = pixels[(lesson.regions == number) & (heights > nearest[cells] - HIDDEN)]
        if len(shown) > 10:
            x, y = shown[np.linalg.norm(shown - shown.mean(axis=0), axis=1).argmin()]
            write(ImageDraw.Draw(image), (x, y), str(number), 26, "mm")
    return image
