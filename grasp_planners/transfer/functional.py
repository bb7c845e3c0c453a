"""The functional map between two surfaces, from wave kernel signatures (Ren et al., 2018).

pyFM minimises the same energy by iteration. It is quadratic, so one linear solve does it here.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve

from grasp_common.types.arrays import Floats, unit
from grasp_planners.transfer.mesh import Mesh
from grasp_planners.transfer.surface import SpectralMesh

MAP_SIZE = 20  # eigenfunctions in the map that is solved for; the refinement takes it to the whole basis
SIGNATURES = 50
SIGNATURE_WIDTH = 7  # steps of the grid of energies
DESCRIPTOR_WEIGHT = 0.1
PRODUCT_WEIGHT = 1.0
LAPLACIAN_WEIGHT = 0.1
ORIENTATION_SHARE = 0.1  # of the other terms' energy, at the identity map
TINY = 1e-9  # keeps logarithms, quotients and the linear system away from zero


@dataclass(frozen=True, eq=False)
class Operators:
    """One surface's side of the energy, in its first k = `MAP_SIZE` eigenfunctions, for D signatures f."""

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
def operators(surface: SpectralMesh) -> Operators:
    """All that the energy needs to know of `surface`."""
    functions = surface.basis.functions[:, :MAP_SIZE]
    signatures = wave_kernel_signatures(surface).astype(np.float32)
    weighted = functions * surface.mesh.vertex_areas[:, None].astype(np.float32)
    function_pairs = (weighted[:, :, None] * functions[:, None]).reshape(len(functions), -1)
    return Operators(
        eigenvalues=surface.basis.values[:MAP_SIZE],
        descriptors=(weighted.T @ signatures).astype(np.float64),
        products=(signatures.T @ function_pairs).reshape(-1, MAP_SIZE, MAP_SIZE).astype(np.float64),
        orientations=_orientation_operators(surface.mesh, functions, signatures).astype(np.float64),
    )


def _orientation_operators(mesh: Mesh, functions: Floats, signatures: Floats) -> Floats:
    """For each signature, the derivative along its contour lines, as a matrix (D, k, k)."""
    # In a face, area * (n x grad f) = sum_i f_i e_i / -2, where e_i is the edge opposite corner i.
    corners = mesh.vertices[mesh.faces]
    opposite_edges = (np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)).astype(np.float32)
    contours = -unit(signatures[mesh.faces].swapaxes(1, 2) @ opposite_edges)  # (F, D, 3)
    # The gradients and the derivatives are multiplied by their face's area.
    hat_gradients = np.cross(unit(mesh.face_vectors)[:, None], opposite_edges).astype(np.float32) / 2
    derivatives = contours @ (hat_gradients.swapaxes(1, 2) @ functions[mesh.faces])  # (F, D, k)
    face_values = functions[mesh.faces].mean(axis=1)
    integrals = face_values.T @ derivatives.reshape(len(derivatives), -1)
    return np.asarray(integrals.reshape(MAP_SIZE, -1, MAP_SIZE).swapaxes(0, 1))


def functional_map(domain: SpectralMesh, codomain: SpectralMesh) -> Floats:
    """The C (MAP_SIZE, MAP_SIZE) that takes a function's coefficients on `domain` to those on `codomain`.

    It minimises 0.1 |C F1 - F2|^2 + sum |C M1 - M2 C|^2 + 0.1 sum W C^2 + alpha sum |C O1 - O2 C|^2. F are
    the descriptors, M the products, O the orientations, and W the squared gaps between the eigenvalues.
    """
    first = operators(domain)
    second = operators(codomain)
    identity = np.eye(MAP_SIZE)

    # With c for C row by row, the energy is c' quadratic c - 2 c' linear + constant.
    eigenvalue_gaps = (second.eigenvalues[:, None] - first.eigenvalues) ** 2
    quadratic = DESCRIPTOR_WEIGHT * np.kron(identity, first.descriptors @ first.descriptors.T)
    quadratic += PRODUCT_WEIGHT * _commutator(first.products, second.products)
    quadratic += LAPLACIAN_WEIGHT * np.diag(eigenvalue_gaps.ravel() / eigenvalue_gaps.sum())
    linear = DESCRIPTOR_WEIGHT * (second.descriptors @ first.descriptors.T).ravel()
    constant = DESCRIPTOR_WEIGHT * (second.descriptors**2).sum()

    orientation = _commutator(first.orientations, second.orientations)
    identity_map = identity.ravel()
    other_energy = identity_map @ quadratic @ identity_map - 2 * identity_map @ linear + constant
    orientation_energy = identity_map @ orientation @ identity_map
    alpha = ORIENTATION_SHARE * max(other_energy, TINY) / max(orientation_energy, TINY)
    quadratic += alpha * orientation

    # The first column of C is fixed, since a constant function stays that constant.
    entries = np.zeros(MAP_SIZE**2)
    entries[0] = 1.0
    free = np.arange(MAP_SIZE**2) % MAP_SIZE > 0
    system = quadratic[free][:, free] + TINY * np.eye(free.sum())
    entries[free] = solve(system, (linear - quadratic[:, 0])[free], assume_a="pos")
    return entries.reshape(MAP_SIZE, MAP_SIZE).astype(np.float32)


def _commutator(first: Floats, second: Floats) -> Floats:
    """The Q for which sum_d |C first_d - second_d C|^2 = c' Q c, where c is C row by row."""
    identity = np.eye(first.shape[1])
    mixed = np.einsum("dik,djl->ijkl", second, first, optimize=True).reshape(identity.size, identity.size)
    squares = np.kron(identity, np.einsum("dij,dkj->ik", first, first))
    squares += np.kron(np.einsum("dji,djk->ik", second, second), identity)
    return np.asarray(squares - mixed - mixed.T)
