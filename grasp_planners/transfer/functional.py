"""The functional map between two surfaces, from wave kernel signatures (Ren et al., 2018)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve

from grasp_common.types.arrays import Floats, unit
from grasp_planners.transfer.surface import SpectralMesh

SIGNATURES = 50
SIZE = 20  # of the map that is solved for; the refinement takes it to the whole basis
SIGNATURE_WIDTH = 7  # steps of the energy grid
DESCRIPTOR_WEIGHT, PRODUCT_WEIGHT, LAPLACIAN_WEIGHT = 0.1, 1.0, 0.1
ORIENTATION_SHARE = 0.1  # of the other terms, at the identity


@dataclass(frozen=True, eq=False)
class Operators:
    """One surface's side of the energy, in its first SIZE eigenfunctions."""

    values: Floats  # (k,)
    descriptors: Floats  # (k, D)
    products: Floats  # (D, k, k): g -> f g, for each signature f
    turns: Floats  # (D, k, k): g -> (n x grad f / |grad f|) . grad g, which a mirror negates


def wave_kernel_signatures(surface: SpectralMesh) -> Floats:
    """(V, SIGNATURES), each of unit norm, on a grid of log energies."""
    logs = np.log(np.maximum(surface.basis.values[1:], 1e-9))
    width = SIGNATURE_WIDTH * np.ptp(logs) / (2 * SIGNATURES)
    energies = np.linspace(logs[0] + 2 * width, logs[-1] - 2 * width, SIGNATURES)
    bands = np.exp(-((logs[:, None] - energies) ** 2) / (2 * width**2))
    signatures = surface.basis.functions[:, 1:] ** 2 @ bands
    return np.asarray(signatures / np.sqrt(surface.mesh.vertex_areas @ signatures**2))


@lru_cache(maxsize=4)
def operators(surface: SpectralMesh) -> Operators:
    mesh, phi = surface.mesh, surface.basis.functions[:, :SIZE]
    signatures = wave_kernel_signatures(surface).astype(np.float32)
    weighted = phi * mesh.vertex_areas[:, None].astype(np.float32)
    products = signatures.T @ (weighted[:, :, None] * phi[:, None]).reshape(len(phi), -1)

    # In a face, area * (n x grad f) = sum_i f_i e_i / -2, where e_i is the side that faces corner i.
    corners = mesh.vertices[mesh.faces]
    opposite = (np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)).astype(np.float32)
    across = -unit(signatures[mesh.faces].swapaxes(1, 2) @ opposite)  # (F, D, 3)
    hats = np.cross(unit(mesh.face_vectors)[:, None], opposite).astype(np.float32) / 2
    slopes = across @ (hats.swapaxes(1, 2) @ phi[mesh.faces])  # (F, D, k), times the face's area
    turns = (phi[mesh.faces].mean(axis=1).T @ slopes.reshape(len(slopes), -1)).reshape(SIZE, -1, SIZE)
    return Operators(
        surface.basis.values[:SIZE],
        (weighted.T @ signatures).astype(np.float64),
        products.reshape(-1, SIZE, SIZE).astype(np.float64),
        turns.swapaxes(0, 1).astype(np.float64),
    )


def functional_map(origin: SpectralMesh, goal: SpectralMesh) -> Floats:
    """The C (SIZE, SIZE) that takes a function's coefficients on `origin` to those on `goal`.

    It minimises 0.1 |C F1 - F2|^2 + sum |C M1 - M2 C|^2 + 0.1 sum W C^2 + alpha sum |C O1 - O2 C|^2.
    That is quadratic in C, so one linear solve gives the optimum.
    """
    one, two, eye = operators(origin), operators(goal), np.eye(SIZE)
    gaps = (two.values[:, None] - one.values) ** 2
    matrix = DESCRIPTOR_WEIGHT * np.kron(eye, one.descriptors @ one.descriptors.T)
    matrix += PRODUCT_WEIGHT * _commutator(one.products, two.products)
    matrix += LAPLACIAN_WEIGHT * np.diag(gaps.ravel() / gaps.sum())
    right = DESCRIPTOR_WEIGHT * (two.descriptors @ one.descriptors.T).ravel()

    orientation, at = _commutator(one.turns, two.turns), eye.ravel()
    rest = at @ matrix @ at - 2 * at @ right + DESCRIPTOR_WEIGHT * (two.descriptors**2).sum()
    matrix += ORIENTATION_SHARE * max(rest, 1e-9) / max(at @ orientation @ at, 1e-9) * orientation

    free = np.arange(SIZE**2) % SIZE > 0  # the first column is fixed: a constant stays that constant
    result = np.zeros(SIZE**2)
    result[0] = 1.0
    system = matrix[free][:, free] + 1e-9 * np.eye(free.sum())
    result[free] = solve(system, (right - matrix[:, 0])[free], assume_a="pos")
    return result.reshape(SIZE, SIZE).astype(np.float32)


def _commutator(ones: Floats, twos: Floats) -> Floats:
    """The Q for which sum_d |C A_d - B_d C|^2 = c' Q c, where c is C row by row."""
    eye = np.eye(ones.shape[1])
    mixed = np.einsum("dik,djl->ijkl", twos, ones, optimize=True).reshape(eye.size, eye.size)
    squares = np.kron(eye, np.einsum("dij,dkj->ik", ones, ones))
    squares += np.kron(np.einsum("dji,djk->ik", twos, twos), eye)
    return np.asarray(squares - mixed - mixed.T)
