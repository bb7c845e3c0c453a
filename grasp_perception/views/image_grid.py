"""Recovers the image that an organised cloud was made of, from its points alone.

A camera's driver writes one point for each pixel, row by row. The direction of each is then a linear function
of its column and row, whatever frame the cloud is in.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grasp_common.geometry.poses import transform_vectors
from grasp_common.geometry.small_problems import eigenvectors, median
from grasp_common.types.arrays import Floats, Ints, cross, lengths, unit

MIN_PIXELS = 32 * 24
MAX_ASPECT = 4.0  # between an image's longer and its shorter side
FITTED_POINTS = 200
MAX_ERROR = 0.02  # of the image's diagonal, by which a lens may bend a sight line off the pinhole's
EXACT_ERROR = 0.003  # of the diagonal; only the true viewpoint gives a fit as good as this
CANDIDATES = 3  # widths that get a full fit


@dataclass(frozen=True, eq=False)
class ImageGrid:
    corners: Floats  # (4, 3), the sight lines of the top left, top right, bottom right and bottom left pixel
    exact: bool  # the fit proves that the camera stood at the viewpoint

    def transformed(self, T_new_old: Floats) -> "ImageGrid":
        return ImageGrid(transform_vectors(T_new_old, self.corners), self.exact)

    @property
    def ahead(self) -> Floats:
        return unit(self.corners.sum(axis=0))

    @property
    def right(self) -> Floats:
        top_left, top_right, bottom_right, bottom_left = self.corners
        return unit(top_right + bottom_right - top_left - bottom_left)

    @property
    def down(self) -> Floats:
        top_left, top_right, bottom_right, bottom_left = self.corners
        return unit(bottom_left + bottom_right - top_left - top_right)

    @cached_property
    def sides(self) -> Floats:
        """The inward unit normals (4, 3) of the planes through the camera and the image's borders."""
        normals = unit(cross(self.corners, self.corners[[1, 2, 3, 0]]))
        return np.asarray(normals * np.sign(normals @ self.ahead)[:, None])


def recover_grid(points: Floats, rows: Ints, viewpoint: Floats, stated_width: int = 0) -> ImageGrid | None:
    """The image of `points` (N, 3) as seen from `viewpoint` (3,), or None if they form none.

    `rows` are the points that hold a measurement. A `stated_width`, in pixels, is tried first.
    """
    if len(points) < MIN_PIXELS or len(rows) < FITTED_POINTS:
        return None
    chosen = rows[np.random.default_rng(0).integers(len(rows), size=FITTED_POINTS)]
    directions = unit(points[chosen] - viewpoint)
    widths = np.arange(int(np.sqrt(len(points) / MAX_ASPECT)), int(np.sqrt(len(points) * MAX_ASPECT)) + 1)
    widths = widths[len(points) % widths == 0]
    if stated_width in widths and (
        grid := _fit(chosen, directions, stated_width, len(points) // stated_width)
    ):
        return grid

    # With the true width the columns are nearly linear in the directions, and with any other they are not.
    columns = chosen[:, None] % widths / widths
    terms = np.column_stack([directions, np.ones(FITTED_POINTS)])
    misfits = np.abs(columns - terms @ np.linalg.lstsq(terms, columns, rcond=None)[0]).mean(axis=0)
    for width in widths[np.argsort(misfits)[:CANDIDATES]]:
        grid = _fit(chosen, directions, int(width), len(points) // int(width))
        if grid is not None:
            return grid
    return None


def _fit(pixels: Ints, directions: Floats, width: int, height: int) -> ImageGrid | None:
    """The direct linear transformation from the pixels' places to their `directions`, if it fits."""
    places = np.stack([pixels % width / width - 0.5, pixels // width / height - 0.5, np.ones(len(pixels))], 1)
    crossings = cross(directions[:, None], np.eye(3)).transpose(0, 2, 1)
    equations = (crossings[..., None] * places[:, None, None]).reshape(-1, 9)
    homography = eigenvectors(equations.T @ equations)[0].reshape(3, 3)
    homography *= np.sign(homography[:, 2] @ directions.sum(axis=0))

    corners = unit(np.array([(-0.5, -0.5, 1), (0.5, -0.5, 1), (0.5, 0.5, 1), (-0.5, 0.5, 1)]) @ homography.T)
    diagonal = np.linalg.norm(corners[2] - corners[0])
    errors = lengths(unit(places @ homography.T) - directions)
    if not median(errors) < MAX_ERROR * diagonal:
        return None
    return ImageGrid(corners, bool(errors.max() < EXACT_ERROR * diagonal))
