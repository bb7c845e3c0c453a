"""Spherical harmonics and correlation over SO(3), on the 2B x 2B equiangular grid. B is the bandwidth.

Coefficients are arrays [l, m + B - 1], for degree l and order m. Rotations are Rz(alpha) Ry(beta) Rz(gamma),
on a grid indexed [beta, alpha, gamma] with the sphere's colatitudes for beta and its longitudes for the other
two. SciPy has the harmonics, but neither Wigner's d nor a transform over SO(3), so all are written here.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grasp_common.types.arrays import Floats

Complex = NDArray[np.complexfloating[Any, Any]]


def colatitudes(bandwidth: int) -> Floats:
    """The angle (2B,) of each row of the grid from the pole, in radians."""
    return np.pi * (2 * np.arange(2 * bandwidth) + 1) / (4 * bandwidth)


def longitudes(bandwidth: int) -> Floats:
    """The angle (2B,) of each column of the grid about the pole, in radians."""
    return np.pi * np.arange(2 * bandwidth) / bandwidth


def quadrature_weights(bandwidth: int) -> Floats:
    """Driscoll and Healy's weight (2B,) of a cell in each row. They integrate degrees below 2B exactly."""
    theta = colatitudes(bandwidth)
    odd_numbers = 2 * np.arange(bandwidth) + 1
    series = (np.sin(np.outer(theta, odd_numbers)) / odd_numbers).sum(axis=1)
    return np.asarray(2 * np.pi / bandwidth**2 * np.sin(theta) * series)


@cache
def wigner_d(bandwidth: int) -> Floats:
    """d[l, beta, m, m'] = <l m| exp(-i beta Jy) |l m'>, from the eigenvectors of the angular momentum Jy."""
    table = np.zeros((bandwidth, 2 * bandwidth, 2 * bandwidth - 1, 2 * bandwidth - 1))
    for degree in range(bandwidth):
        m = np.arange(-degree, degree)
        raising_operator = np.diag(np.sqrt(degree * (degree + 1) - m * (m + 1.0)), -1)
        j_y = (raising_operator - raising_operator.T) / 2j
        eigenvalues, eigenvectors = np.linalg.eigh(j_y)
        phases = np.exp(-1j * colatitudes(bandwidth)[:, None, None] * eigenvalues)
        orders = slice(bandwidth - 1 - degree, bandwidth + degree)
        table[degree, :, orders, orders] = ((eigenvectors * phases) @ eigenvectors.conj().T).real
    return table


@cache
def _weighted_legendre(bandwidth: int) -> Floats:
    """Y_lm(theta, 0) = sqrt((2l + 1) / 4 pi) d^l_m0(theta), times the weights, as [l, theta, m]."""
    norms = np.sqrt((2 * np.arange(bandwidth) + 1) / (4 * np.pi))
    d_m0 = wigner_d(bandwidth)[..., bandwidth - 1]
    return d_m0 * np.outer(norms, quadrature_weights(bandwidth))[..., None]


def _orders(bandwidth: int) -> NDArray[np.int_]:
    """Every order m, from 1 - B to B - 1. Each is also its own index into an FFT."""
    return np.arange(1 - bandwidth, bandwidth)


def transform(image: Floats) -> Complex:
    """The coefficients (B, 2B - 1) of a function sampled as [colatitude, longitude] (eq. 5)."""
    bandwidth = len(image) // 2
    by_order = np.fft.fft(image, axis=1)[:, _orders(bandwidth)]
    return np.asarray((_weighted_legendre(bandwidth) * by_order).sum(axis=1))


class Pattern:
    """A real function g on the sphere, sampled as `image` (2B, 2B), ready to be correlated with others.

    The sum over m' involves g alone, so it is done here, once. A real correlation needs only m >= 0.
    """

    def __init__(self, image: Floats) -> None:
        bandwidth = len(image) // 2
        d_from_order_zero = wigner_d(bandwidth)[:, :, bandwidth - 1 :]
        terms = d_from_order_zero * transform(image).conj()[:, None, None, :]  # [l, beta, m, m']
        padded = np.zeros((*terms.shape[:3], 2 * bandwidth), complex)
        padded[..., _orders(bandwidth)] = terms
        by_gamma = np.fft.ifft(padded, axis=3, norm="forward")  # [l, beta, m, gamma]
        by_order = by_gamma.transpose(2, 0, 1, 3).reshape(bandwidth, bandwidth, -1)  # [m, l, beta and gamma]
        self._bandwidth = bandwidth
        self._terms = by_order.astype(np.complex64)

    def correlate(self, image: Floats) -> Floats:
        """The integral of f times g turned by R, as [beta, alpha, gamma]. f is sampled as `image` (2B, 2B).

        That is C(R) = sum f_lm conj(g_lm') conj(D^l_mm'(R)) (eq. 6, 8).
        """
        side = 2 * self._bandwidth
        coefficients = transform(image)[:, self._bandwidth - 1 :].T.astype(np.complex64)  # [m, l]
        by_order = (coefficients[:, None, :] @ self._terms).reshape(-1, side, side)  # [m, beta, gamma]
        return np.fft.irfft(by_order, side, axis=0, norm="forward").transpose(1, 0, 2)


def turned(vectors: Floats, bandwidth: int) -> Floats:
    """`vectors` (F, 3) under each rotation of the grid, as [beta, alpha, gamma, F, 3].

    x and y are held as one complex number, so that a turn about z is a product.
    """
    beta = colatitudes(bandwidth)[:, None, None, None]
    turns_about_z = np.exp(1j * longitudes(bandwidth))
    after_gamma = (vectors[:, 0] + 1j * vectors[:, 1]) * turns_about_z[:, None]
    x = after_gamma.real * np.cos(beta) + vectors[:, 2] * np.sin(beta)
    z = vectors[:, 2] * np.cos(beta) - after_gamma.real * np.sin(beta)
    after_alpha = (x + 1j * after_gamma.imag) * turns_about_z[:, None, None]
    return np.stack(np.broadcast_arrays(after_alpha.real, after_alpha.imag, z), axis=-1)
