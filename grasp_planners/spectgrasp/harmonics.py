"""Spherical harmonics and correlation over SO(3), on the 2B x 2B equiangular grid.

Coefficients are arrays [l, m + B - 1]. Rotations are Rz(alpha) Ry(beta) Rz(gamma), on a grid indexed
[beta, alpha, gamma] with the sphere's colatitudes for beta and its longitudes for the other two.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grasp_common.types.arrays import Floats

Complex = NDArray[np.complexfloating[Any, Any]]


def colatitudes(bandwidth: int) -> Floats:
    return np.pi * (2 * np.arange(2 * bandwidth) + 1) / (4 * bandwidth)


def longitudes(bandwidth: int) -> Floats:
    return np.pi * np.arange(2 * bandwidth) / bandwidth


def quadrature_weights(bandwidth: int) -> Floats:
    """Driscoll and Healy's weight of a cell in each row. They integrate degrees below 2B exactly."""
    theta, odd = colatitudes(bandwidth), 2 * np.arange(bandwidth) + 1
    return np.asarray(
        2 * np.pi / bandwidth**2 * np.sin(theta) * (np.sin(np.outer(theta, odd)) / odd).sum(axis=1)
    )


@cache
def wigner_d(bandwidth: int) -> Floats:
    """d[l, beta, m, m'] = <l m| exp(-i beta Jy) |l m'>, from the eigenvectors of Jy."""
    table = np.zeros((bandwidth, 2 * bandwidth, 2 * bandwidth - 1, 2 * bandwidth - 1))
    for degree in range(bandwidth):
        m = np.arange(-degree, degree)
        raising = np.diag(np.sqrt(degree * (degree + 1) - m * (m + 1.0)), -1)
        values, vectors = np.linalg.eigh((raising - raising.T) / 2j)
        phases = np.exp(-1j * colatitudes(bandwidth)[:, None, None] * values)
        orders = slice(bandwidth - 1 - degree, bandwidth + degree)
        table[degree, :, orders, orders] = ((vectors * phases) @ vectors.conj().T).real
    return table


@cache
def _weighted_legendre(bandwidth: int) -> Floats:
    """Y_lm(theta, 0) = sqrt((2l + 1) / 4 pi) d^l_m0(theta), times the weights, as [l, theta, m]."""
    norms = np.sqrt((2 * np.arange(bandwidth) + 1) / (4 * np.pi))
    return wigner_d(bandwidth)[..., bandwidth - 1] * np.outer(norms, quadrature_weights(bandwidth))[..., None]


def transform(image: Floats) -> Complex:
    """The coefficients of a function sampled as [colatitude, longitude] (eq. 5)."""
    bandwidth = len(image) // 2
    by_order = np.fft.fft(image, axis=1)[:, np.arange(1 - bandwidth, bandwidth)]
    return np.asarray((_weighted_legendre(bandwidth) * by_order).sum(axis=1))


class Pattern:
    """A real function g on the sphere, ready to be correlated with others at every rotation."""

    def __init__(self, image: Floats) -> None:
        self._bandwidth = bandwidth = len(image) // 2
        terms = wigner_d(bandwidth)[:, :, bandwidth - 1 :] * transform(image).conj()[:, None, None, :]
        padded = np.zeros((*terms.shape[:3], 2 * bandwidth), complex)
        padded[..., np.arange(1 - bandwidth, bandwidth)] = terms
        over_gamma = np.fft.ifft(padded, axis=3, norm="forward")  # it is the same for every object
        self._terms = over_gamma.transpose(2, 0, 1, 3).reshape(bandwidth, bandwidth, -1).astype(np.complex64)

    def correlate(self, image: Floats) -> Floats:
        """C(R) = sum f_lm conj(g_lm') conj(D^l_mm'(R)), the integral of f times g turned by R (eq. 6, 8)."""
        size = 2 * self._bandwidth
        coefficients = transform(image)[:, self._bandwidth - 1 :].T.astype(np.complex64)
        by_order = (coefficients[:, None, :] @ self._terms).reshape(-1, size, size)
        return np.fft.irfft(by_order, size, axis=0, norm="forward").transpose(1, 0, 2)


def turned(vectors: Floats, bandwidth: int) -> Floats:
    """`vectors` (F, 3) under each rotation of the grid, as [beta, alpha, gamma, F, 3]."""
    beta, phi = colatitudes(bandwidth)[:, None, None, None], longitudes(bandwidth)
    flat = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * phi)[:, None]
    x = flat.real * np.cos(beta) + vectors[:, 2] * np.sin(beta)
    z = vectors[:, 2] * np.cos(beta) - flat.real * np.sin(beta)
    flat = (x + 1j * flat.imag) * np.exp(1j * phi)[:, None, None]
    return np.stack(np.broadcast_arrays(flat.real, flat.imag, z), axis=-1)
