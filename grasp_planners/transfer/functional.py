"""The functional map between two surfaces, from wave kernel signatures (Ren et al., 2018).

pyFM minimises the same energy by a quasi-Newton method. It is quadratic, so conjugate gradients do it here.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from grasp_common.types.arrays import Floats, unit
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.surface import SpectralMesh

SIGNATURES = 50
SIGNATURE_WIDTH = 7  # steps of the grid of energies
DESCRIPTOR_WEIGHT = 0.1
PRODUCT_WEIGHT = 1.0
LAPLACIAN_WEIGHT = 0.1
ORIENTATION_SHARE = 0.1  # of the other terms' energy, at the identity map
FACE_BLOCK = 500  # faces whose derivatives are held at a time
TOLERANCE = 1e-4  # of the gradient, relative to that at the start
MAX_ITERATIONS = 200
NEGLIGIBLE_ENERGY = 1e-4  # of the strongest pair of operators; see `Commutator`
TINY = 1e-9  # keeps logarithms and quotients away from zero


@dataclass(frozen=True, eq=False)
class Operators:
    """One surface's side of the energy, in its first k eigenfunctions, for D signatures f."""

    eigenvalues: Floats  # (k,)
    descriptors: Floats  # (k, D): the signatures' coefficients
    products: Floats  # (D, k, k): g -> f g
    orientations: Floats  # (D, k, k): g -> (n x grad f / |grad f|) . grad g, which a mirror negates


def wave_kernel_signatures(surface: SpectralMesh) -> Floats:
    """The signatures (V, SIGNATURES) of `surface` on a grid of log energies, each of unit norm."""
    log_values = np.log(np.maximum(surface.basis.values[1:], TINY))
    width = SIGNATURE_WIDTH * np.ptp(log_values) / (2 * SIGNATURES)
    energies = np.linspace(log_values[0] + 2 * width, log_values[-1] - 2 * width, SIGNATURES)
    bands = np.exp(-((log_values[:, None] - energies) ** 2) / (2 * width**2))
    signatures = surface.basis.functions[:, 1:] ** 2 @ bands
    return np.asarray(signatures / np.sqrt(surface.mesh.vertex_areas @ signatures**2))


@lru_cache(maxsize=4)
def operators(surface: SpectralMesh, k: int) -> Operators:
    """All that the energy needs to know of `surface`, in its first `k` eigenfunctions."""
    functions = np.ascontiguousarray(surface.basis.functions[:, :k])
    signatures = wave_kernel_signatures(surface).astype(np.float32)
    weighted = functions.T * surface.mesh.vertex_areas.astype(np.float32)
    return Operators(
        eigenvalues=surface.basis.values[:k],
        descriptors=weighted @ signatures,
        products=np.array([(weighted * signature) @ functions for signature in signatures.T]),
        orientations=_orientation_operators(surface.mesh, functions, signatures),
    )


def _orientation_operators(mesh: Mesh, functions: Floats, signatures: Floats) -> Floats:
    """For each signature, the derivative along its contour lines, as a matrix (D, k, k)."""
    # In a face, area * (n x grad f) = sum_i f_i e_i / -2, where e_i is the edge opposite corner i.
    corners = mesh.vertices[mesh.faces]
    opposite_edges = (np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)).astype(np.float32)
    contours = -unit(signatures[mesh.faces].swapaxes(1, 2) @ opposite_edges)  # (F, D, 3)
    # The gradients and the derivatives are multiplied by their face's area.
    hat_gradients = np.cross(unit(mesh.face_vectors)[:, None], opposite_edges).astype(np.float32) / 2
    corner_values = functions[mesh.faces]
    gradients = hat_gradients.swapaxes(1, 2) @ corner_values  # (F, 3, k)
    face_values = corner_values.mean(axis=1)
    k = functions.shape[1]
    integrals = np.zeros((k, SIGNATURES * k), np.float32)
    for start in range(0, len(mesh.faces), FACE_BLOCK):
        block = slice(start, start + FACE_BLOCK)
        derivatives = contours[block] @ gradients[block]  # (faces, D, k)
        integrals += face_values[block].T @ derivatives.reshape(len(derivatives), -1)
    return integrals.reshape(k, SIGNATURES, k).swapaxes(0, 1)


def functional_map(domain: SpectralMesh, codomain: SpectralMesh, k: int) -> Floats:
    """The C (k, k) that takes a function's first `k` coefficients on `domain` to those on `codomain`.

    It minimises 0.1 |C F1 - F2|^2 + sum |C M1 - M2 C|^2 + 0.1 sum W C^2 + alpha sum |C O1 - O2 C|^2. F are
    the descriptors, M the products, O the orientations, and W the squared gaps between the eigenvalues.
    """
    first = operators(domain, k)
    second = operators(codomain, k)
    eigenvalue_gaps = (second.eigenvalues[:, None] - first.eigenvalues) ** 2
    penalties = (LAPLACIAN_WEIGHT * eigenvalue_gaps / eigenvalue_gaps.sum()).astype(np.float32)
    gram = DESCRIPTOR_WEIGHT * first.descriptors @ first.descriptors.T
    products = Commutator(first.products, second.products)
    orientations = Commutator(first.orientations, second.orientations)

    energy_at_identity = (
        DESCRIPTOR_WEIGHT * ((first.descriptors - second.descriptors) ** 2).sum()
        + PRODUCT_WEIGHT * ((first.products - second.products) ** 2).sum()
        + penalties.trace()
    )
    orientation_at_identity = ((first.orientations - second.orientations) ** 2).sum()
    alpha = float(ORIENTATION_SHARE * max(energy_at_identity, TINY) / max(orientation_at_identity, TINY))

    # The first column of C is fixed, since a constant function stays that constant.
    fixed = np.zeros((k, k), np.float32)
    fixed[0, 0] = 1.0
    free = (np.arange(k) > 0).astype(np.float32)

    def gradient(entries: Floats) -> Floats:
        """Half the gradient of the quadratic terms, in the free entries."""
        c = entries.reshape(k, k)
        terms = c @ gram + penalties * c + PRODUCT_WEIGHT * products.gradient(c)
        return np.asarray(((terms + alpha * orientations.gradient(c)) * free).ravel())

    linear = DESCRIPTOR_WEIGHT * second.descriptors @ first.descriptors.T * free
    system = LinearOperator((k * k, k * k), gradient, dtype=np.float32)
    entries, _ = cg(system, linear.ravel() - gradient(fixed), rtol=TOLERANCE, maxiter=MAX_ITERATIONS)
    return np.asarray(fixed + entries.reshape(k, k), np.float32)


class Commutator:
    """The energy sum_d |C first_d - second_d C|^2, for operators `first` and `second` (D, k, k).

    Neighbouring signatures are nearly alike. An orthogonal mixing of the D pairs leaves the energy as it is,
    and gathers it into a few of them.
    """

    def __init__(self, first: Floats, second: Floats) -> None:
        rows = np.hstack([first.reshape(len(first), -1), second.reshape(len(second), -1)])
        energies, mixing = np.linalg.eigh(rows @ rows.T)
        mixing = mixing[:, energies > NEGLIGIBLE_ENERGY * energies.max()].T
        self._first = np.tensordot(mixing, first, 1)
        self._second = np.tensordot(mixing, second, 1)

    def gradient(self, c: Floats) -> Floats:
        """Half the energy's gradient (k, k) at the map `c` (k, k)."""
        residuals = c @ self._first - self._second @ c
        gradients = residuals @ self._first.swapaxes(1, 2) - self._second.swapaxes(1, 2) @ residuals
        return np.asarray(gradients.sum(axis=0))
