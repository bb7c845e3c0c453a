"""An orthographic depth-buffer renderer in NumPy."""

import numpy as np
from PIL import Image, ImageDraw

from grasp_common.types.arrays import Floats, unit
from graspline.pictures.parts import ColouredMesh, Dots, Lines

OVERSAMPLING = 2
MARGIN = 0.06  # of the picture, on each side of what it frames
SMALLEST_VIEW = 0.1  # m across
DEPTH_STEP = 1e-5  # m
MAX_SPLATS = 2_000_000  # pixels written at once, which bounds the memory
_COLOUR_BITS = 24
_EMPTY = np.iinfo(np.int64).max  # its low bits are white


class Canvas:
    """Looks at `framed` points (N, 3) from the direction `toward`, and fits them into `size` pixels.

    A pixel is one integer, the depth above the colour, so that the least is the nearest.
    """

    def __init__(self, size: tuple[int, int], framed: Floats, toward: Floats, up: Floats) -> None:
        self._width, self._height = (OVERSAMPLING * side for side in size)
        right = unit(np.cross(up, toward))
        self._axes = np.array([right, np.cross(right, toward), -toward])
        seen = framed @ self._axes.T if len(framed) else np.zeros((1, 3))
        self._centre = (seen.min(axis=0) + seen.max(axis=0)) / 2
        extent = np.maximum(np.ptp(seen[:, :2], axis=0), SMALLEST_VIEW)
        self._scale = float(((1 - 2 * MARGIN) * np.array([self._width, self._height]) / extent).min())
        self._opaque = np.full((self._height, self._width), _EMPTY)
        self._glass = self._opaque.copy()
        self._marks: list[Dots] = []

    def pixels(self, points: Floats) -> Floats:
        """The column and row (..., 2) of points in the finished image."""
        return self._project(points)[..., :2] / OVERSAMPLING

    def pixels_in_sight(self, points: Floats, slack: float) -> Floats:
        """The `pixels` of those points (N, 3) that lie at most `slack` behind what is drawn there."""
        projected = self._project(points)
        columns, rows = np.clip(projected[:, :2], 0, (self._width - 1, self._height - 1)).astype(int).T
        nearest = (self._opaque[rows, columns] >> _COLOUR_BITS) * DEPTH_STEP
        return self.pixels(points[projected[:, 2] <= nearest + slack])

    def dots(self, dots: Dots) -> None:
        radius = np.clip(dots.size * self._scale / 2, 1, self._width / 60)
        self._splat(self._project(dots.points), dots.colours, float(radius))

    def lines(self, lines: Lines, pixels: float = 2.0) -> None:
        for (start, end), colour in zip(self._project(lines.ends), lines.colours, strict=True):
            steps = min(int(np.abs(end - start)[:2].max()) + 2, 2 * self._width)
            self._splat(np.linspace(start, end, steps), colour, pixels * OVERSAMPLING / 2)

    def solid(self, solid: ColouredMesh, glass: bool = False, shaded: bool = True) -> None:
        """What is behind a `glass` solid shows through it."""
        corners = solid.vertices[solid.faces]
        normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) @ self._axes.T
        normals *= -np.sign(normals[:, 2:])
        light = (
            0.85 + 0.45 * normals @ unit(np.array([-0.5, -0.8, -0.35])) if shaded else np.ones(len(normals))
        )
        for triangle, brightness in zip(self._project(corners), light, strict=True):
            colour = np.minimum(brightness * np.array(solid.colour), 255)
            self._fill(self._glass if glass else self._opaque, triangle, colour)

    def marks(self, dots: Dots) -> None:
        """Ringed dots that nothing hides."""
        self._marks.append(dots)

    def image(self, opacity: float = 0.72) -> Image.Image:
        rgb = _colours(self._opaque)
        ahead = self._glass < self._opaque
        rgb[ahead] = opacity * _colours(self._glass[ahead]) + (1 - opacity) * rgb[ahead]
        image = Image.fromarray(rgb)
        pen = ImageDraw.Draw(image)
        for dots in self._marks:
            radius = float(np.clip(dots.size * self._scale / 2, 4 * OVERSAMPLING, 7 * OVERSAMPLING))
            for (x, y, _), colour in zip(self._project(dots.points), dots.colours.tolist(), strict=True):
                box = (x - radius, y - radius, x + radius, y + radius)
                pen.ellipse(box, tuple(colour), "white", OVERSAMPLING)
        return image.reduce(OVERSAMPLING)

    def _project(self, points: Floats) -> Floats:
        """Column, row and depth in metres."""
        local = points @ self._axes.T - self._centre
        return local * (self._scale, self._scale, 1) + (self._width / 2, self._height / 2, 0)

    def _splat(self, projected: Floats, colours: np.ndarray, radius: float) -> None:
        reach = int(radius)
        x, y = projected[:, 0], projected[:, 1]
        inside = (x >= reach) & (x < self._width - reach) & (y >= reach) & (y < self._height - reach)
        keys = _keys(projected[:, 2], colours)[inside]
        centres = y[inside].astype(np.int64) * self._width + x[inside].astype(np.int64)
        rows, columns = np.mgrid[-reach : reach + 1, -reach : reach + 1]
        disc = (rows * self._width + columns)[rows**2 + columns**2 <= radius**2]
        for part in np.array_split(disc, len(keys) * len(disc) // MAX_SPLATS + 1):
            np.minimum.at(self._opaque.ravel(), (centres[:, None] + part).ravel(), keys.repeat(len(part)))

    def _fill(self, buffer: np.ndarray, triangle: Floats, colour: np.ndarray) -> None:
        size = (self._width, self._height)
        left, top = np.clip(np.floor(triangle[:, :2].min(axis=0)), 0, size).astype(int)
        right, bottom = np.clip(np.ceil(triangle[:, :2].max(axis=0)), 0, size).astype(int)
        matrix = np.column_stack([triangle[:, :2], np.ones(3)])
        if left == right or top == bottom or abs(np.linalg.det(matrix)) < 1e-3:
            return
        y, x = np.ogrid[top:bottom, left:right]
        planes = np.linalg.inv(matrix)  # its columns give each corner's weight from (x, y, 1)
        inside = np.logical_and.reduce([a * x + c >= -1e-9 - b * y for a, b, c in planes.T])
        rows, columns = np.nonzero(inside)
        a, b, c = planes @ triangle[:, 2]
        window = buffer[top:bottom, left:right]
        window[inside] = np.minimum(
            window[inside], _keys(a * (columns + left) + b * (rows + top) + c, colour)
        )


def _keys(depths: Floats, colours: np.ndarray) -> np.ndarray:
    steps = np.clip(depths / DEPTH_STEP, -(2**37), 2**37).astype(np.int64)
    return (steps << _COLOUR_BITS) | (colours.astype(np.int64) @ (1 << 16, 1 << 8, 1))


def _colours(keys: np.ndarray) -> np.ndarray:
    return np.stack([(keys >> shift).astype(np.uint8) for shift in (16, 8, 0)], axis=-1)
