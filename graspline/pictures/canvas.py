"""Draws points, lines and solids as an orthographic picture."""

import numpy as np
from PIL import Image, ImageDraw

from grasp_common.geometry.depth_buffer import draw_points, orthographic_triangle
from grasp_common.types.arrays import Floats, Ints, unit
from graspline.pictures.parts import ColouredMesh, Dots, Lines

OVERSAMPLING = 2  # drawn pixels along a side of a finished pixel, which smooths the edges
MARGIN = 0.06  # of the picture, on each side of what it frames
SMALLEST_VIEW = 0.1  # m across
MIN_DOTS_ACROSS = 30  # a dot is never so large that fewer would fill the picture's width
MARK_RADII = (4, 7)  # finished pixels, the least and the most
HAZE_OPACITY = 0.55
TOWARD_LIGHT = unit(np.array([-0.5, -0.8, -0.35]))  # from the upper left; x is right, y down and z ahead
AMBIENT_LIGHT = 0.85  # the brightness of a face that the light grazes
DIRECT_LIGHT = 0.45  # the brightness that a face gains by facing the light

# A pixel is one integer, with the depth in its high bits and the colour below, so the least is the nearest.
DEPTH_STEP = 1e-5  # m
MAX_DEPTH_STEPS = 2**37  # what fits above the colour
COLOUR_BITS = 24
CHANNEL_SHIFTS = np.array([16, 8, 0])  # bits, of red, green and blue
EMPTY = np.iinfo(np.int64).max  # the farthest, and white


class Canvas:
    """A picture of `size` (width, height) pixels, into which the `framed` points (N, 3) just fit.

    `toward` (3,) is the unit direction from the scene to the viewer, and `up` (3,) is up in the picture.
    """

    def __init__(self, size: tuple[int, int], framed: Floats, toward: Floats, up: Floats) -> None:
        self._width, self._height = (OVERSAMPLING * side for side in size)
        right = unit(np.cross(up, toward))
        down = np.cross(right, toward)
        self._axes = np.array([right, down, -toward])
        seen = framed @ self._axes.T if len(framed) else np.zeros((1, 3))
        self._centre = (seen.min(axis=0) + seen.max(axis=0)) / 2
        extent = np.maximum(np.ptp(seen[:, :2], axis=0), SMALLEST_VIEW)
        room = (1 - 2 * MARGIN) * np.array([self._width, self._height])
        self._pixels_per_metre = float((room / extent).min())
        self._opaque = np.full((self._height, self._width), EMPTY)
        self._glass = self._opaque.copy()
        self._haze = self._opaque.copy()
        self._marks: list[Dots] = []

    def pixels(self, points: Floats) -> Floats:
        """The column and row (..., 2) of `points` (..., 3) in the finished image."""
        return self._project(points)[..., :2] / OVERSAMPLING

    def pixels_in_sight(self, points: Floats, slack: float) -> Floats:
        """The `pixels` of those `points` (N, 3) that lie at most `slack` metres behind what is drawn."""
        columns, rows, depths = self._project(points).T
        columns = np.clip(columns, 0, self._width - 1).astype(int)
        rows = np.clip(rows, 0, self._height - 1).astype(int)
        nearest = (self._opaque[rows, columns] >> COLOUR_BITS) * DEPTH_STEP
        return self.pixels(points[depths <= nearest + slack])

    def dots(self, dots: Dots, haze: bool = False) -> None:
        """Draws each dot as a disc. A `haze` of dots only tints what is behind it, however deep it is."""
        radius = np.clip(self._radius_of(dots), 1, self._width / (2 * MIN_DOTS_ACROSS))
        buffer = self._haze if haze else self._opaque
        self._draw_discs(buffer, self._project(dots.points), dots.colours, float(radius))

    def lines(self, lines: Lines, pixels: float = 2.0) -> None:
        """Draws lines that are `pixels` wide in the finished image."""
        for (start, end), colour in zip(self._project(lines.ends), lines.colours, strict=True):
            length = int(np.abs(end - start)[:2].max())
            steps = min(length + 2, 2 * self._width)
            self._draw_discs(self._opaque, np.linspace(start, end, steps), colour, pixels * OVERSAMPLING / 2)

    def solid(self, solid: ColouredMesh, glass: bool = False, shaded: bool = True) -> None:
        """Draws a mesh, lit from one side if it is `shaded`. What is behind a `glass` solid shows through."""
        triangles = solid.vertices[solid.faces]
        brightnesses = self._brightnesses(triangles) if shaded else np.ones(len(triangles))
        buffer = self._glass if glass else self._opaque
        for corners, brightness in zip(self._project(triangles), brightnesses, strict=True):
            colour = np.minimum(brightness * np.array(solid.colour), 255)
            rows, columns, depths = orthographic_triangle(corners, self._height, self._width)
            buffer[rows, columns] = np.minimum(buffer[rows, columns], _pack(depths, colour))

    def backdrop(self, solid: ColouredMesh) -> None:
        """Draws a mesh in one flat colour, behind everything but the backdrops that were drawn before it."""
        farthest = _pack(np.array([np.inf]), np.array(solid.colour))
        for corners in self._project(solid.vertices[solid.faces]):
            rows, columns, _ = orthographic_triangle(corners, self._height, self._width)
            is_empty = self._opaque[rows, columns] == EMPTY
            self._opaque[rows[is_empty], columns[is_empty]] = farthest

    def marks(self, dots: Dots) -> None:
        """Adds ringed dots that nothing hides."""
        self._marks.append(dots)

    def image(self, opacity: float = 0.72) -> Image.Image:
        """The finished picture. `opacity`, from 0 to 1, is that of the glass solids."""
        rgb = _unpack_colours(self._opaque)
        for buffer, share in ((self._haze, HAZE_OPACITY), (self._glass, opacity)):
            covered = buffer < self._opaque
            rgb[covered] = share * _unpack_colours(buffer[covered]) + (1 - share) * rgb[covered]
        image = Image.fromarray(rgb)
        pen = ImageDraw.Draw(image)
        least, most = (OVERSAMPLING * radius for radius in MARK_RADII)
        for dots in self._marks:
            radius = float(np.clip(self._radius_of(dots), least, most))
            for (x, y, _), colour in zip(self._project(dots.points), dots.colours.tolist(), strict=True):
                box = (x - radius, y - radius, x + radius, y + radius)
                pen.ellipse(box, fill=tuple(colour), outline="white", width=OVERSAMPLING)
        return image.reduce(OVERSAMPLING)

    def _project(self, points: Floats) -> Floats:
        """The column, the row and the depth in metres (..., 3) of `points` (..., 3)."""
        centred = points @ self._axes.T - self._centre
        scale = (self._pixels_per_metre, self._pixels_per_metre, 1)
        return centred * scale + (self._width / 2, self._height / 2, 0)

    def _radius_of(self, dots: Dots) -> float:
        return dots.size * self._pixels_per_metre / 2

    def _brightnesses(self, triangles: Floats) -> Floats:
        """How brightly the visible side of each of `triangles` (F, 3, 3) is lit."""
        a, b, c = triangles.transpose(1, 0, 2)
        normals = unit(np.cross(b - a, c - a)) @ self._axes.T
        normals *= -np.sign(normals[:, 2:])
        return AMBIENT_LIGHT + DIRECT_LIGHT * normals @ TOWARD_LIGHT

    def _draw_discs(self, buffer: Ints, projected: Floats, colours: np.ndarray, radius: float) -> None:
        reach = int(radius)
        square = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        disc = np.ascontiguousarray(square[(square**2).sum(axis=1) <= radius**2])
        columns, rows, depths = np.ascontiguousarray(projected.T, np.float64)
        draw_points(buffer, rows, columns, _pack(depths, colours), disc)


def _pack(depths: Floats, colours: np.ndarray) -> Ints:
    """Pixels (N,) from depths (N,) in metres and colours (N, 3) or (3,)."""
    steps = np.clip(depths / DEPTH_STEP, -MAX_DEPTH_STEPS, MAX_DEPTH_STEPS).astype(np.int64)
    return np.asarray((steps << COLOUR_BITS) | (colours.astype(np.int64) @ (1 << CHANNEL_SHIFTS)))


def _unpack_colours(pixels: Ints) -> np.ndarray:
    return np.stack([(pixels >> shift).astype(np.uint8) for shift in CHANNEL_SHIFTS], axis=-1)
