import numpy as np
from scipy.ndimage import minimum_filter

from grasp_planners.surface import heightmap


def test_the_depth_map_and_its_widening_equal_the_reference():
    local = np.random.default_rng(0).uniform(0, 8, (3, 60))
    depths, plain = np.full((8, 8), 9, np.float32), np.full((8, 8), 9, np.float32)
    heightmap.draw(
        local.T.copy(), np.ones(60, np.int32), np.eye(3, 4), -1.0, depths, np.zeros((8, 8), np.int32)
    )
    np.minimum.at(plain, tuple(local[:2].astype(int)), local[2].astype(np.float32))
    np.testing.assert_array_equal(depths, plain)
    depths, wide = np.pad(depths, 2, constant_values=9), np.empty((12, 12), np.float32)
    heightmap.widen(depths, 1, wide)
    np.testing.assert_array_equal(wide, minimum_filter(depths, 3))
