"""A picture of an object's numbered regions, from which a user picks the one to teach."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Floats, unit
from grasp_common.types.scene import Scene
from grasp_planners.transfer.teaching_session import TeachingSession
from graspline.pictures.canvas import Canvas
from graspline.pictures.parts import ColouredMesh
from graspline.pictures.text import CENTRE, write
from graspline.pictures.viewpoints import View

VIEW_SIZE = 520  # pixels, each way
CORNER_SLANT = 1.5  # a view from a corner looks this far sideways for each unit that it looks down
MAX_UPRIGHT_COSINE = 0.9  # an object whose length is closer than this to the vertical stands upright
DEPTH_CELL = 12  # pixels each way, wide enough that a cell holds a vertex of the nearest surface
HIDDEN_DEPTH = 0.01  # m behind a cell's nearest vertex, from which on a vertex is hidden
MAX_UNLABELLED_VERTICES = 10  # a region that shows no more is too small to bear its number
LABEL_FONT_SIZE = 26  # pixels


def save_regions(path: Path, session: TeachingSession) -> None:
    """Writes three views of the object that `session` teaches, side by side, to the image file `path`."""
    vertices = transform_points(invert(session.scene.T_cloud_scene), session.vertices)
    views = _three_views(session.scene, vertices)
    sheet = Image.new("RGB", (VIEW_SIZE * len(views), VIEW_SIZE))
    for column, view in enumerate(views):
        sheet.paste(_draw_view(session, vertices, view), (VIEW_SIZE * column, 0))
    with written_atomically(path) as scratch:
        sheet.save(scratch)


def _three_views(scene: Scene, vertices: Floats) -> list[View]:
    """Looks from above the table, or at the object's flat side, and from two opposite corners."""
    _, principal_axes = np.linalg.eigh(np.cov(vertices.T))
    shortest_axis, _, longest_axis = principal_axes.T
    top = shortest_axis if scene.up is None else scene.up
    lies_flat = abs(longest_axis @ top) < MAX_UPRIGHT_COSINE
    across = unit(np.cross(top, longest_axis if lies_flat else shortest_axis))
    bottom = -top if scene.table is None else top  # Nothing is seen from below a table.
    return [
        View(toward=top, up=across),
        View(toward=unit(top - CORNER_SLANT * across), up=top),
        View(toward=unit(bottom + CORNER_SLANT * across), up=top),
    ]


def _draw_view(session: TeachingSession, vertices: Floats, view: View) -> Image.Image:
    canvas = Canvas((VIEW_SIZE, VIEW_SIZE), vertices, view.toward, view.up)
    first, second, third = vertices[session.faces.T]
    front_faces = session.faces[np.cross(second - first, third - first) @ view.toward > 0]
    face_regions = session.regions[front_faces[:, 0]]
    regions = np.unique(session.regions)
    for region in regions:
        canvas.solid(ColouredMesh(vertices, front_faces[face_regions == region], object_colour(int(region))))
    image = canvas.image()

    pixels = canvas.pixels(vertices)
    visible = _visible(pixels, nearness=vertices @ view.toward)
    for region in regions:
        shown = pixels[(session.regions == region) & visible]
        if len(shown) > MAX_UNLABELLED_VERTICES:
            x, y = shown[np.linalg.norm(shown - shown.mean(axis=0), axis=1).argmin()]
            write(ImageDraw.Draw(image), (x, y), str(region), LABEL_FONT_SIZE, CENTRE)
    return image


def _visible(pixels: Floats, nearness: Floats) -> np.ndarray:
    """Returns which vertices show, from their `pixels` (V, 2) and their metres toward the spectator (V,)."""
    _, cells = np.unique((pixels // DEPTH_CELL).astype(int), axis=0, return_inverse=True)
    cells = cells.ravel()
    nearest = np.full(cells.max() + 1, -np.inf)
    np.maximum.at(nearest, cells, nearness)
    return nearness > nearest[cells] - HIDDEN_DEPTH
