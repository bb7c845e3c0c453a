"""The last refinement of a map: the source slides over the target as an elastic skin, until it is at rest.

A bent limb is longer on its outer side and shorter on its inner one, but it keeps its girth and is not wrung.
So the skin is soft along each limb, and stiff round it and in shear. An equally stiff skin would creep round
to the outer side of every bend. Lengths are in units of the root of a surface's area, and a vector in a
tangent plane is a complex number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, diags, vstack

from grasp_common.types.arrays import Floats, Ints, unit
from grasp_planners.transfer.mesh import SurfacePoints, factorised
from grasp_planners.transfer.surface import MIN_VERTEX_AREA, SpectralMesh

Complexes = NDArray[np.complex128]

ITERATIONS = 6  # of Gauss-Newton
MAX_STEP = 0.08  # of one point in one iteration: about half way round a limb
DAMPING = 0.4  # of a step's square

# The stiffnesses, against 1 round a limb.
AXIAL_STIFFNESS = 0.02  # along a limb
FORK_STIFFNESS = 0.2  # is added to that where no one direction is the axis
SHEAR_STIFFNESS = 1.2
ANCHOR_STIFFNESS = 0.12  # holds a point to the values that the first eigenfunctions had at its anchor
GIRTH_STIFFNESS = 0.06  # draws it to where the girth is its own

AXIS_FUNCTIONS = slice(1, 8)  # the first eigenfunctions vary along a limb, and not round it
ANCHOR_FUNCTIONS = slice(1, 12)
YIELD_STRAIN = 0.1  # beyond it the energy grows only linearly, so that the strain can gather at the joints
SLIVER = 4.0  # a face's area times its squared gradients, from which it counts less; an equilateral has 1.7
MIN_SCALE = 0.5  # a face that the map shrinks further has no clear rotation
TINY = 1e-20  # keeps a quotient finite


class _Term(NamedTuple):
    """R weighted residuals of the energy, and their derivatives by each vertex's two tangents."""

    residuals: Floats  # (R,)
    jacobian: csr_matrix  # (R, 2 V)


def relaxed(source: SpectralMesh, target: SpectralMesh, images: Ints, anchors: Ints) -> Ints:
    """The target vertex (V,) of each source vertex, once the strain of a map has been let out.

    Args:
        source: the surface that is mapped.
        target: the surface that it is mapped onto.
        images: (V,), the map to start from. It must not be wrung by half a turn, which no sliding undoes.
        anchors: (V,), a map that has each point at about the right place along its limb.
    """
    skin = _Skin(source)
    springs = _Springs(source, target, anchors)
    damping = diags(DAMPING * np.maximum(source.mesh.vertex_areas, MIN_VERTEX_AREA / len(images)).repeat(2))
    points = SurfacePoints.at_vertices(target.mesh, images)
    for _ in range(ITERATIONS):
        normals = unit(points.interpolate(target.mesh.normals))
        frames = _tangent_frames(normals)
        tangents = np.stack([frames.real, frames.imag], axis=1)
        terms = (
            skin.strain(points.interpolate(target.mesh.vertices), normals, tangents),
            springs.pull(points, tangents),
        )
        jacobian = vstack([term.jacobian for term in terms], "csr")
        gradient = jacobian.T @ np.concatenate([term.residuals for term in terms])
        steps = -factorised(jacobian.T @ jacobian + damping).solve(gradient).reshape(-1, 2)
        steps *= MAX_STEP / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), MAX_STEP)
        points = points.walked(np.einsum("vt,vti->vi", steps, tangents))
    return points.nearest_vertices


class _Skin:
    """The faces of `surface`, each in a frame whose real axis runs along the limb that it is on."""

    def __init__(self, surface: SpectralMesh) -> None:
        mesh = surface.mesh
        self._faces = mesh.faces
        gradients = np.einsum("fci,fi->fc", mesh.corner_gradients, _tangent_frames(unit(mesh.face_vectors)))
        slopes = np.einsum("fc,fck->fk", gradients, _of_unit_slope(surface, AXIS_FUNCTIONS)[mesh.faces])
        doubled_axes = (slopes**2).sum(axis=1)  # squared, a slope and its opposite agree
        agreement = np.abs(doubled_axes) / ((np.abs(slopes) ** 2).sum(axis=1) + TINY)
        self._gradients = gradients * np.exp(-0.5j * np.angle(doubled_axes))[:, None]

        axial = AXIAL_STIFFNESS + FORK_STIFFNESS * (1 - agreement)
        self._stiffnesses = np.stack(np.broadcast_arrays(axial, 1.0, SHEAR_STIFFNESS), axis=1)
        thinness = mesh.face_areas * (np.abs(gradients) ** 2).sum(axis=1)
        self._areas = mesh.face_areas * SLIVER / np.maximum(thinness, SLIVER)

    def strain(self, positions: Floats, normals: Floats, tangents: Floats) -> _Term:
        """Each face's stretch along its limb, its stretch round it, and its shear.

        Args:
            positions: (V, 3), where the vertices are on the target.
            normals: (V, 3), the target's there.
            tangents: (V, 2, 3), the directions in which they can move.
        """
        faces = self._faces
        frames = _tangent_frames(unit(normals[faces].sum(axis=1)))
        corners = np.einsum("fci,fi->fc", positions[faces], frames)
        moves = np.einsum("fcti,fi->fct", tangents[faces], frames)

        # A face is mapped by z -> a z + b conj(z). With its rotation taken out, a is real.
        of_a = self._gradients.conj() / 2
        of_b = self._gradients / 2
        unturn = np.exp(-1j * np.angle((of_a * corners).sum(axis=1, keepdims=True)))
        a = (unturn * of_a * corners).sum(axis=1).real
        b = (unturn * of_b * corners).sum(axis=1)
        a_rates = (unturn * of_a)[..., None] * moves
        b_rates = (unturn * of_b)[..., None] * moves
        b_rates -= 1j * (b / np.maximum(a, MIN_SCALE))[:, None, None] * a_rates.imag  # the rotation changes

        strains = np.stack([a + b.real - 1, a - b.real - 1, b.imag], axis=1)
        rates = np.stack([(a_rates + b_rates).real, (a_rates - b_rates).real, b_rates.imag], axis=1)
        energies = (self._stiffnesses * strains**2).sum(axis=1)
        yielding = 1 / np.sqrt(1 + energies / YIELD_STRAIN**2)
        weights = np.sqrt((self._areas * yielding)[:, None] * self._stiffnesses)
        return _term(weights * strains, weights[..., None, None] * rates, faces, len(positions))


class _Springs:
    """Weak pulls that keep the skin from slipping along a limb, and leave it free to roll."""

    def __init__(self, source: SpectralMesh, target: SpectralMesh, anchors: Ints) -> None:
        places = np.sqrt(ANCHOR_STIFFNESS) * _of_unit_slope(target, ANCHOR_FUNCTIONS)
        self._features = np.hstack([places, np.sqrt(GIRTH_STIFFNESS) * target.girths])
        self._goals = np.hstack([places[anchors], np.sqrt(GIRTH_STIFFNESS) * source.girths])
        self._slopes = self._features[target.mesh.faces].swapaxes(1, 2) @ target.mesh.corner_gradients
        self._weights = np.sqrt(source.mesh.vertex_areas)[:, None]

    def pull(self, points: SurfacePoints, tangents: Floats) -> _Term:
        """How far the vertices miss their goals. They are at `points`, with `tangents` (V, 2, 3)."""
        misses = self._weights * (points.interpolate(self._features) - self._goals)
        rates = self._weights[..., None] * (self._slopes[points.faces] @ tangents.swapaxes(1, 2))
        return _term(misses, rates[:, :, None], np.arange(len(misses))[:, None], len(misses))


def _term(residuals: Floats, rates: Floats, vertices: Ints, vertex_count: int) -> _Term:
    """The `residuals` (N, R), with their `rates` (N, R, C, 2) by the tangents of `vertices` (N, C)."""
    columns = np.broadcast_to(2 * vertices[:, None, :, None] + np.arange(2), rates.shape)
    row_starts = np.arange(0, rates.size + 1, rates[0, 0].size)
    jacobian = csr_matrix((rates.ravel(), columns.ravel(), row_starts), (residuals.size, 2 * vertex_count))
    return _Term(residuals.ravel(), jacobian)


def _of_unit_slope(surface: SpectralMesh, functions: slice) -> Floats:
    """These eigenfunctions (V, k), scaled so that each one's gradient has a mean square of 1."""
    return np.asarray(surface.basis.functions[:, functions] / np.sqrt(surface.basis.values[functions] + TINY))


def _tangent_frames(normals: Floats) -> Complexes:
    """Two tangents (N, 3), as the real part and, a quarter turn on about `normals`, the imaginary one."""
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.asarray(first + 1j * np.cross(normals, first))
