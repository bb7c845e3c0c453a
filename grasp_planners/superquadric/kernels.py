"""The superquadric's compiled arithmetic: residuals with their derivatives, and rays.

Everything rests on the gauge G = F^(eps1 / 2), F being the left side of the paper's eq. 2. G is 1 on the
surface and grows in proportion along each ray from the centre. It is worked in logarithms, as F's powers
reach 20. A `form` is the five numbers (log a1, log a2, log a3, eps1, eps2).
"""

import math

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats

TINY = 1e-9  # a coordinate is kept this far from zero, where its logarithm has no value
RAY_STEPS = 20  # Newton's method needs about five, and more only where a ray grazes
RAY_TOLERANCE = 1e-7  # of G


@njit(cache=True, nogil=True)
def _log_norm(first: float, second: float, eps: float) -> tuple[float, float, float]:
    """The log of the (2 / eps)-norm of two numbers given as logs, and its derivatives by `first` and eps."""
    gap = 2.0 * abs(first - second) / eps
    lesser = math.exp(-gap)
    excess, share = math.log1p(lesser), lesser / (1.0 + lesser)
    by_first = 1.0 - share if first > second else share
    return max(first, second) + 0.5 * eps * excess, by_first, 0.5 * (excess + share * gap)


@njit(cache=True, nogil=True)
def _off_zero(value: float) -> float:
    return value if abs(value) > TINY else TINY


@njit(cache=True, nogil=True)
def _gauge(x: float, y: float, z: float, form: Floats, by: Floats) -> float:
    """G at a point. `by` receives the derivatives of log G by the form and then by the point."""
    x, y, z = _off_zero(x), _off_zero(y), _off_zero(z)
    ring, alpha, ring_by_eps = _log_norm(math.log(abs(x)) - form[0], math.log(abs(y)) - form[1], form[4])
    log_gauge, gamma, by_eps = _log_norm(ring, math.log(abs(z)) - form[2], form[3])
    by[0], by[1], by[2] = -gamma * alpha, -gamma * (1.0 - alpha), gamma - 1.0
    by[3], by[4] = by_eps, gamma * ring_by_eps
    by[5], by[6], by[7] = -by[0] / x, -by[1] / y, -by[2] / z
    return math.exp(log_gauge)


@njit(cache=True, nogil=True)
def radial_residuals(points: Floats, form: Floats, residuals: Floats, jacobian: Floats) -> None:
    """Eq. 9 as least squares, |p| (a1 a2 a3)^(1/4) (G - 1), and its derivatives (N, 5) by the form."""
    by = np.empty(8)
    size = math.exp(0.25 * (form[0] + form[1] + form[2]))
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        gauge, weight = _gauge(x, y, z, form, by), size * math.sqrt(x * x + y * y + z * z)
        residuals[i] = weight * (gauge - 1.0)
        for k in range(5):
            jacobian[i, k] = weight * gauge * by[k] + (0.25 * residuals[i] if k < 3 else 0.0)


@njit(cache=True, nogil=True)
def _distance(x: float, y: float, z: float, form: Floats, by: Floats) -> float:
    """The signed distance to first order, (G - 1) / |grad G|, with derivatives laid out as `_gauge`'s."""
    x, y, z, eps1, eps2 = _off_zero(x), _off_zero(y), _off_zero(z), form[3], form[4]
    u, v, w = math.log(abs(x)) - form[0], math.log(abs(y)) - form[1], math.log(abs(z)) - form[2]
    ring, alpha, ring_by_eps = _log_norm(u, v, eps2)
    log_gauge, gamma, gauge_by_eps = _log_norm(ring, w, eps1)
    beta, delta, inverse = 1.0 - alpha, 1.0 - gamma, math.exp(-log_gauge)
    xx, yy, zz = (gamma * alpha / x) ** 2, (gamma * beta / y) ** 2, (delta / z) ** 2
    slope = math.sqrt(xx + yy + zz)  # |grad log G|
    distance = (1.0 - inverse) / slope

    # The chain rule, backwards: first through G, then through the slope's shares alpha and gamma.
    by_gauge, share = inverse / slope, distance / slope**2
    by_alpha = -share * (xx * beta - yy * alpha) * 2.0 / eps2
    by_gamma = (share * zz - distance * delta) * 2.0 / eps1
    by_ring = by_gauge * gamma + by_gamma
    by[0], by[1], by[2] = -by_ring * alpha - by_alpha, by_alpha - by_ring * beta, by_gamma - by_gauge * delta
    by[3] = by_gauge * gauge_by_eps - by_gamma * (ring - w) / eps1
    by[4] = by_ring * ring_by_eps - by_alpha * (u - v) / eps2
    by[5], by[6], by[7] = (share * xx - by[0]) / x, (share * yy - by[1]) / y, (share * zz - by[2]) / z
    return distance


@njit(cache=True, nogil=True)
def _reach(x: float, y: float, z: float, dual: Floats, by: Floats) -> float:
    """How far the shape reaches along a direction. That is the gauge of its dual form (-log a, 2 - eps)."""
    reach = _gauge(x, y, z, dual, by)
    for k in range(8):
        by[k] *= -reach if k < 5 else reach
    return reach


@njit(cache=True, nogil=True)
def _turn(angles: Floats) -> tuple[Floats, Floats]:
    """The rotation Rz Ry Rx for roll, pitch and yaw, and as rows the axis of each in the turned frame."""
    cr, cp, cy = math.cos(angles[0]), math.cos(angles[1]), math.cos(angles[2])
    sr, sp, sy = math.sin(angles[0]), math.sin(angles[1]), math.sin(angles[2])
    R, axes = np.empty((3, 3)), np.empty((3, 3))
    R[0, 0], R[0, 1], R[0, 2] = cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr
    R[1, 0], R[1, 1], R[1, 2] = sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr
    R[2, 0], R[2, 1], R[2, 2] = -sp, cp * sr, cp * cr
    axes[0, 0], axes[0, 1], axes[0, 2] = 1.0, 0.0, 0.0
    axes[1, 0], axes[1, 1], axes[1, 2] = 0.0, cr, -sr
    axes[2, 0], axes[2, 1], axes[2, 2] = -sp, cp * sr, cp * cr
    return R, axes


@njit(cache=True, nogil=True)
def posed_residuals(
    points: Floats, planes: Floats, scale: float, values: Floats, residuals: Floats, jacobian: Floats
) -> None:
    """Robust distances of points (N, 3), then of planes (M, 5), with derivatives (N + M, 11) by `values`.

    `values` are the form, the centre, and roll, pitch and yaw. A plane is its outward normal, its offset
    and its weight, and should touch the shape. A distance d counts as asinh(d / scale).
    """
    by, dual = np.empty(8), np.empty(5)
    for k in range(5):
        dual[k] = -values[k] if k < 3 else 2.0 - values[k]
    R, axes = _turn(values[8:])
    for i in range(len(points) + len(planes)):
        m = i - len(points)
        if m < 0:
            a, b, c = points[i, 0] - values[5], points[i, 1] - values[6], points[i, 2] - values[7]
        else:
            a, b, c = planes[m, 0], planes[m, 1], planes[m, 2]
        x = R[0, 0] * a + R[1, 0] * b + R[2, 0] * c
        y = R[0, 1] * a + R[1, 1] * b + R[2, 1] * c
        z = R[0, 2] * a + R[1, 2] * b + R[2, 2] * c
        if m < 0:
            distance, weight = _distance(x, y, z, values, by), 1.0
        else:
            distance = _reach(x, y, z, dual, by) + a * values[5] + b * values[6] + c * values[7]
            distance, weight = distance - planes[m, 3], planes[m, 4]
        residuals[i] = weight * math.asinh(distance / scale)
        gain = weight / math.sqrt(scale * scale + distance * distance)
        for k in range(5):
            jacobian[i, k] = gain * by[k]
        spin_x, spin_y, spin_z = by[6] * z - by[7] * y, by[7] * x - by[5] * z, by[5] * y - by[6] * x
        for k in range(3):
            by_centre = -(R[k, 0] * by[5] + R[k, 1] * by[6] + R[k, 2] * by[7]) if m < 0 else planes[m, k]
            jacobian[i, 5 + k] = gain * by_centre
            jacobian[i, 8 + k] = gain * (axes[k, 0] * spin_x + axes[k, 1] * spin_y + axes[k, 2] * spin_z)


@njit(cache=True, nogil=True)
def distances(points: Floats, form: Floats) -> Floats:
    """The signed distances, to first order, of points (N, 3) in the shape's frame."""
    found, by = np.empty(len(points)), np.empty(8)
    for i in range(len(points)):
        found[i] = _distance(points[i, 0], points[i, 1], points[i, 2], form, by)
    return found


@njit(cache=True, nogil=True)
def cast_rays(origins: Floats, directions: Floats, form: Floats) -> Floats:
    """Where rays from inside leave the shape: (N, 4), the distance and the outward normal, or NaN.

    G is convex along a line, so Newton's method from outside cannot overshoot.
    """
    found, by = np.empty((len(origins), 4)), np.empty(8)
    for i in range(len(origins)):
        o, d = origins[i], directions[i]
        inside = _gauge(o[0], o[1], o[2], form, by) < 1.0
        t = 4.0 * math.exp(max(form[0], form[1], form[2]))
        for _ in range(RAY_STEPS if inside else 0):
            gauge = _gauge(o[0] + t * d[0], o[1] + t * d[1], o[2] + t * d[2], form, by)
            if gauge < 1.0 + RAY_TOLERANCE:
                break
            t -= (1.0 - 1.0 / gauge) / (by[5] * d[0] + by[6] * d[1] + by[7] * d[2])
        for k in range(3):
            if abs(o[k] + t * d[k]) <= TINY:  # on a ridge, the normal midway between those of its sides
                by[5 + k] = 0.0
        length = math.sqrt(by[5] ** 2 + by[6] ** 2 + by[7] ** 2) + TINY
        for k in range(4):
            found[i, k] = math.nan if not inside else t if k == 0 else by[4 + k] / length
    return found
