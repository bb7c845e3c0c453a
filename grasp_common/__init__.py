"""Values that every graspline package shares. Only `grasp_common.ros` imports ROS."""

from grasp_common.runtime.caches import give_numba_a_cache

give_numba_a_cache()  # here, because every module that defines a kernel imports this package first
