"""Surface normals, from a plane fitted to each point's neighbours.

The eigenvector is found by hand, because a call of LAPACK for each point costs more than the whole fit.
"""

import numpy as np

from grasp_common.runtime.kernels import kernel
from grasp_common.runtime.threads import in_halves
from grasp_common.types.arrays import Floats, Ints, as_unsigned

SQUARINGS = 5  # of a matrix, which raise the ratio of its eigenvalues to the power of 32
MIN_POINTS_TO_SHARE = 10_000  # between two threads
# Neighbours lie on a line if their variance across it is less than this share of that along it. Any normal
# would then be the rounding's.
MIN_BREADTH = 1e-10
# The points of one image row lie in a plane through the camera, so their normal is square to the sight line.
# Moving the camera this little (m), in no special direction, settles that tie.
TIE_BREAK = 1e-8 * np.array([0.48, 0.31, 0.82])


def facing(points: Floats, normals: Floats, viewpoint: Floats) -> Floats:
    """The `normals` (N, 3) of `points` (N, 3), each turned towards `viewpoint` (3,)."""
    faces_away = normals @ (viewpoint + TIE_BREAK) < np.einsum("ij,ij->i", normals, points)
    return normals * np.where(faces_away, -1.0, 1.0)[:, None]


def plane_normals(points: Floats, starts: Ints, neighbours: Ints) -> Floats:
    """The direction (N, 3) in which each point's neighbourhood spreads least, of either sign.

    A point whose neighbours span no plane gets zero.

    Args:
        points: (N, 3), m.
        starts: (N + 1,). Point i's neighbours are `neighbours[starts[i]:starts[i + 1]]`.
        neighbours: (E,), rows of `points`.
    """
    normals = np.zeros_like(points)
    graph = (as_unsigned(starts), as_unsigned(neighbours))
    in_halves(
        lambda rows: _fit_normals(points, *graph, rows.start, rows.stop, normals),
        len(points),
        MIN_POINTS_TO_SHARE,
    )
    return normals


@kernel
def _fit_normals(
    points: Floats, starts: Ints, neighbours: Ints, first: int, end: int, normals: Floats
) -> None:
    for i in range(np.uint32(first), np.uint32(end)):
        # The scatter matrix of the point and its neighbours. It is symmetric, so six entries hold it.
        sum_x = sum_y = sum_z = 0.0
        xx = xy = xz = yy = yz = zz = 0.0
        for edge in range(starts[i], starts[i + 1]):
            j = neighbours[edge]
            x = points[j, 0] - points[i, 0]
            y = points[j, 1] - points[i, 1]
            z = points[j, 2] - points[i, 2]
            sum_x += x
            sum_y += y
            sum_z += z
            xx += x * x
            xy += x * y
            xz += x * z
            yy += y * y
            yz += y * z
            zz += z * z
        share = 1.0 / (starts[i + 1] - starts[i] + 1)
        xx -= sum_x * sum_x * share
        xy -= sum_x * sum_y * share
        xz -= sum_x * sum_z * share
        yy -= sum_y * sum_y * share
        yz -= sum_y * sum_z * share
        zz -= sum_z * sum_z * share

        # Its least eigenvector is the greatest of its adjugate, m. Squaring m over and over brings that out.
        m_xx = yy * zz - yz * yz
        m_xy = xz * yz - xy * zz
        m_xz = xy * yz - xz * yy
        m_yy = xx * zz - xz * xz
        m_yz = xy * xz - xx * yz
        m_zz = xx * yy - xy * xy
        if not m_xx + m_yy + m_zz > MIN_BREADTH * (xx + yy + zz) * (xx + yy + zz):
            continue
        scale = 1.0 / (m_xx + m_yy + m_zz)
        for _ in range(SQUARINGS):
            xx = m_xx * scale
            xy = m_xy * scale
            xz = m_xz * scale
            yy = m_yy * scale
            yz = m_yz * scale
            zz = m_zz * scale
            scale = 1.0  # from a trace of one, these few squarings stay within a float's range
            m_xx = xx * xx + xy * xy + xz * xz
            m_xy = xx * xy + xy * yy + xz * yz
            m_xz = xx * xz + xy * yz + xz * zz
            m_yy = xy * xy + yy * yy + yz * yz
            m_yz = xy * xz + yy * yz + yz * zz
            m_zz = xz * xz + yz * yz + zz * zz

        # Every row of m now lies along the normal. The one with the greatest diagonal entry is the longest.
        if m_xx >= m_yy and m_xx >= m_zz:
            x, y, z = m_xx, m_xy, m_xz
        elif m_yy >= m_zz:
            x, y, z = m_xy, m_yy, m_yz
        else:
            x, y, z = m_xz, m_yz, m_zz
        length = np.sqrt(x * x + y * y + z * z)
        normals[i, 0] = x / length
        normals[i, 1] = y / length
        normals[i, 2] = z / length
