"""The superquadric's compiled arithmetic: residuals with their derivatives, and rays.

Everything rests on the gauge G = F^(eps1 / 2), F being the left side of the paper's eq. 2. G is 1 on the
surface and grows in proportion along each ray from the centre. It is two nested norms: that of x / a1 and
y / a2 gives the `section`, and that of the section and z / a3 gives G. They are worked in logarithms, as F's
powers reach 20. Points are in the shape's frame, in metres, unless a function says otherwise.
"""

import math

import numpy as np
from numba import njit

from grasp_common.types.arrays import Floats

# The solver wants flat vectors, so these name their entries. A shape's `form` has the first five.
LOG_A1, LOG_A2, LOG_A3, EPS1, EPS2 = range(5)
FORM_SIZE = 5
# The parameters of a posed shape go on with its centre, and then with roll, pitch and yaw.
CENTRE = 5
ANGLES = 8
PARAMETER_COUNT = 11
# A `gradient` has the derivatives by the form, and then by the point.
BY_X, BY_Y, BY_Z = range(5, 8)
GRADIENT_SIZE = 8

VOLUME_POWER = 0.25  # of a1 a2 a3 in a residual, whose square then has eq. 9's root
TINY = 1e-9  # a coordinate is kept this far from zero, where its logarithm has no value
RAY_START = 4.0  # longest semi-axes along a ray, which is surely outside the shape
MAX_RAY_STEPS = 20  # Newton's method needs about five, and more only where a ray grazes
RAY_TOLERANCE = 1e-7  # of G


@njit(cache=True, nogil=True)
def _log_norm(first: float, second: float, eps: float) -> tuple[float, float, float]:
    """The log of the (2 / eps)-norm of two numbers given as logs, and its derivatives by `first` and eps."""
    gap = 2.0 * abs(first - second) / eps
    ratio = math.exp(-gap)  # of the lesser power to the greater
    excess = math.log1p(ratio)
    lesser_share = ratio / (1.0 + ratio)
    by_first = 1.0 - lesser_share if first > second else lesser_share
    by_eps = 0.5 * (excess + lesser_share * gap)
    return max(first, second) + 0.5 * eps * excess, by_first, by_eps


@njit(cache=True, nogil=True)
def _off_zero(value: float) -> float:
    return value if abs(value) > TINY else TINY


@njit(cache=True, nogil=True)
def _gauge(x: float, y: float, z: float, form: Floats, gradient: Floats) -> float:
    """G at a point. `gradient` is filled with the derivatives of log G."""
    x = _off_zero(x)
    y = _off_zero(y)
    z = _off_zero(z)
    log_x = math.log(abs(x)) - form[LOG_A1]
    log_y = math.log(abs(y)) - form[LOG_A2]
    log_z = math.log(abs(z)) - form[LOG_A3]
    log_section, x_share, section_by_eps2 = _log_norm(log_x, log_y, form[EPS2])
    log_gauge, section_share, gauge_by_eps1 = _log_norm(log_section, log_z, form[EPS1])
    gradient[LOG_A1] = -section_share * x_share
    gradient[LOG_A2] = -section_share * (1.0 - x_share)
    gradient[LOG_A3] = section_share - 1.0
    gradient[EPS1] = gauge_by_eps1
    gradient[EPS2] = section_share * section_by_eps2
    gradient[BY_X] = -gradient[LOG_A1] / x
    gradient[BY_Y] = -gradient[LOG_A2] / y
    gradient[BY_Z] = -gradient[LOG_A3] / z
    return math.exp(log_gauge)


@njit(cache=True, nogil=True)
def _distance(x: float, y: float, z: float, form: Floats, gradient: Floats) -> float:
    """The signed distance to first order, (G - 1) / |grad G|. `gradient` is filled with its derivatives."""
    x = _off_zero(x)
    y = _off_zero(y)
    z = _off_zero(z)
    eps1 = form[EPS1]
    eps2 = form[EPS2]
    log_x = math.log(abs(x)) - form[LOG_A1]
    log_y = math.log(abs(y)) - form[LOG_A2]
    log_z = math.log(abs(z)) - form[LOG_A3]
    log_section, x_share, section_by_eps2 = _log_norm(log_x, log_y, eps2)
    log_gauge, section_share, gauge_by_eps1 = _log_norm(log_section, log_z, eps1)
    y_share = 1.0 - x_share
    z_share = 1.0 - section_share
    inverse_gauge = math.exp(-log_gauge)
    # The slope is the length of the gradient of log G, whose squared components these are.
    slope_xx = (section_share * x_share / x) ** 2
    slope_yy = (section_share * y_share / y) ** 2
    slope_zz = (z_share / z) ** 2
    slope = math.sqrt(slope_xx + slope_yy + slope_zz)
    distance = (1.0 - inverse_gauge) / slope

    # The chain rule, backwards. The distance depends on log G, and through the slope on the two shares,
    # each of which depends on a difference of logs.
    by_log_gauge = inverse_gauge / slope
    via_slope = distance / slope**2
    by_x_less_y = -via_slope * (slope_xx * y_share - slope_yy * x_share) * 2.0 / eps2
    by_section_less_z = (via_slope * slope_zz - distance * z_share) * 2.0 / eps1
    by_log_section = by_log_gauge * section_share + by_section_less_z
    gradient[LOG_A1] = -by_log_section * x_share - by_x_less_y
    gradient[LOG_A2] = by_x_less_y - by_log_section * y_share
    gradient[LOG_A3] = by_section_less_z - by_log_gauge * z_share
    gradient[EPS1] = by_log_gauge * gauge_by_eps1 - by_section_less_z * (log_section - log_z) / eps1
    gradient[EPS2] = by_log_section * section_by_eps2 - by_x_less_y * (log_x - log_y) / eps2
    gradient[BY_X] = (via_slope * slope_xx - gradient[LOG_A1]) / x
    gradient[BY_Y] = (via_slope * slope_yy - gradient[LOG_A2]) / y
    gradient[BY_Z] = (via_slope * slope_zz - gradient[LOG_A3]) / z
    return distance


@njit(cache=True, nogil=True)
def _support(x: float, y: float, z: float, dual_form: Floats, gradient: Floats) -> float:
    """How far the shape extends along a direction, which is the gauge of its dual form (-log a, 2 - eps).

    `gradient` is filled with the derivatives by the shape's own form, and by the direction.
    """
    extent = _gauge(x, y, z, dual_form, gradient)
    for k in range(GRADIENT_SIZE):
        gradient[k] *= -extent if k < FORM_SIZE else extent
    return extent


@njit(cache=True, nogil=True)
def _rotation_and_axes(roll: float, pitch: float, yaw: float) -> tuple[Floats, Floats]:
    """The rotation Rz Ry Rx, and as rows the axes of roll, pitch and yaw in the rotated frame."""
    cos_roll = math.cos(roll)
    sin_roll = math.sin(roll)
    cos_pitch = math.cos(pitch)
    sin_pitch = math.sin(pitch)
    cos_yaw = math.cos(yaw)
    sin_yaw = math.sin(yaw)
    rotation = np.empty((3, 3))
    rotation[0, 0] = cos_yaw * cos_pitch
    rotation[0, 1] = cos_yaw * sin_pitch * sin_roll - sin_yaw * cos_roll
    rotation[0, 2] = cos_yaw * sin_pitch * cos_roll + sin_yaw * sin_roll
    rotation[1, 0] = sin_yaw * cos_pitch
    rotation[1, 1] = sin_yaw * sin_pitch * sin_roll + cos_yaw * cos_roll
    rotation[1, 2] = sin_yaw * sin_pitch * cos_roll - cos_yaw * sin_roll
    rotation[2, 0] = -sin_pitch
    rotation[2, 1] = cos_pitch * sin_roll
    rotation[2, 2] = cos_pitch * cos_roll
    axes = np.empty((3, 3))
    for k in range(3):
        axes[0, k] = (1.0, 0.0, 0.0)[k]
        axes[1, k] = (0.0, cos_roll, -sin_roll)[k]
        axes[2, k] = rotation[2, k]
    return rotation, axes


@njit(cache=True, nogil=True)
def radial_residuals(points: Floats, form: Floats, residuals: Floats, jacobian: Floats) -> None:
    """Fill `residuals` (N,) with eq. 9's |p| (a1 a2 a3)^(1/4) (G - 1), and their `jacobian` (N, 5)."""
    gradient = np.empty(GRADIENT_SIZE)
    size = math.exp(VOLUME_POWER * (form[LOG_A1] + form[LOG_A2] + form[LOG_A3]))
    for i in range(len(points)):
        x = points[i, 0]
        y = points[i, 1]
        z = points[i, 2]
        gauge = _gauge(x, y, z, form, gradient)
        weight = size * math.sqrt(x * x + y * y + z * z)
        residuals[i] = weight * (gauge - 1.0)
        for k in range(FORM_SIZE):
            through_size = VOLUME_POWER * residuals[i] if k <= LOG_A3 else 0.0
            jacobian[i, k] = weight * gauge * gradient[k] + through_size


@njit(cache=True, nogil=True)
def posed_residuals(
    points: Floats,
    plane_normals: Floats,
    plane_offsets: Floats,
    plane_weights: Floats,
    scale: float,
    values: Floats,
    residuals: Floats,
    jacobian: Floats,
) -> None:
    """Fill `residuals` with the robust distances of N points and then of M planes, and their `jacobian`.

    `values` (11,) are the shape's form and its pose in the frame of the points and the planes. The points
    should lie on the shape, and the planes should touch it. A distance d counts as asinh(d / scale).
    """
    gradient = np.empty(GRADIENT_SIZE)
    dual_form = np.empty(FORM_SIZE)
    for k in range(FORM_SIZE):
        dual_form[k] = -values[k] if k <= LOG_A3 else 2.0 - values[k]
    R, angle_axes = _rotation_and_axes(values[ANGLES], values[ANGLES + 1], values[ANGLES + 2])
    vector = np.empty(3)  # from the centre to a point, or a plane's normal
    for row in range(len(points) + len(plane_normals)):
        is_point = row < len(points)
        plane = row - len(points)
        for k in range(3):
            vector[k] = points[row, k] - values[CENTRE + k] if is_point else plane_normals[plane, k]
        x = R[0, 0] * vector[0] + R[1, 0] * vector[1] + R[2, 0] * vector[2]
        y = R[0, 1] * vector[0] + R[1, 1] * vector[1] + R[2, 1] * vector[2]
        z = R[0, 2] * vector[0] + R[1, 2] * vector[1] + R[2, 2] * vector[2]
        if is_point:
            weight = 1.0
            distance = _distance(x, y, z, values, gradient)
        else:
            weight = plane_weights[plane]
            distance = _support(x, y, z, dual_form, gradient)
            for k in range(3):
                distance += vector[k] * values[CENTRE + k]
            distance -= plane_offsets[plane]
        residuals[row] = weight * math.asinh(distance / scale)

        by_distance = weight / math.sqrt(scale * scale + distance * distance)
        for k in range(FORM_SIZE):
            jacobian[row, k] = by_distance * gradient[k]
        by_x = gradient[BY_X]
        by_y = gradient[BY_Y]
        by_z = gradient[BY_Z]
        by_turn_x = by_y * z - by_z * y  # the derivatives by turns about the shape's own axes
        by_turn_y = by_z * x - by_x * z
        by_turn_z = by_x * y - by_y * x
        for k in range(3):
            by_centre = -(R[k, 0] * by_x + R[k, 1] * by_y + R[k, 2] * by_z) if is_point else vector[k]
            by_angle = angle_axes[k, 0] * by_turn_x + angle_axes[k, 1] * by_turn_y
            by_angle += angle_axes[k, 2] * by_turn_z
            jacobian[row, CENTRE + k] = by_distance * by_centre
            jacobian[row, ANGLES + k] = by_distance * by_angle


@njit(cache=True, nogil=True)
def distances(points: Floats, form: Floats) -> Floats:
    """The signed distances (N,) of `points` (N, 3) from the surface, to first order."""
    result = np.empty(len(points))
    gradient = np.empty(GRADIENT_SIZE)
    for i in range(len(points)):
        result[i] = _distance(points[i, 0], points[i, 1], points[i, 2], form, gradient)
    return result


@njit(cache=True, nogil=True)
def cast_rays(origins: Floats, directions: Floats, form: Floats) -> tuple[Floats, Floats]:
    """How far (N,) rays go before they leave the shape, and the outward normals (N, 3) there.

    `origins` and the unit `directions` are (N, 3). A ray that starts outside gets NaN. G is convex along a
    line, so Newton's method from outside cannot overshoot.
    """
    lengths = np.empty(len(origins))
    normals = np.empty((len(origins), 3))
    gradient = np.empty(GRADIENT_SIZE)
    for i in range(len(origins)):
        origin = origins[i]
        direction = directions[i]
        is_inside = _gauge(origin[0], origin[1], origin[2], form, gradient) < 1.0
        length = RAY_START * math.exp(max(form[LOG_A1], form[LOG_A2], form[LOG_A3]))
        for _ in range(MAX_RAY_STEPS if is_inside else 0):
            x = origin[0] + length * direction[0]
            y = origin[1] + length * direction[1]
            z = origin[2] + length * direction[2]
            gauge = _gauge(x, y, z, form, gradient)
            if gauge < 1.0 + RAY_TOLERANCE:
                break
            slope = gradient[BY_X] * direction[0] + gradient[BY_Y] * direction[1]
            slope += gradient[BY_Z] * direction[2]
            length -= (1.0 - 1.0 / gauge) / slope
        for k in range(3):
            if abs(origin[k] + length * direction[k]) <= TINY:  # on a ridge, take its sides' mean normal
                gradient[BY_X + k] = 0.0
        norm = math.sqrt(gradient[BY_X] ** 2 + gradient[BY_Y] ** 2 + gradient[BY_Z] ** 2) + TINY
        lengths[i] = length if is_inside else math.nan
        for k in range(3):
            normals[i, k] = gradient[BY_X + k] / norm if is_inside else math.nan
    return lengths, normals
