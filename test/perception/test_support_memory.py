import numpy as np
import pytest

from grasp_common.geometry.poses import make_pose
from grasp_common.types.cloud import Cloud
from grasp_common.types.scene import Scene
from grasp_perception.support_memory import SupportMemory

CAMERA_HEIGHT = 0.6
T_FIXED_CLOUD = make_pose(position=(0.3, 0, CAMERA_HEIGHT))


def table_of(cloud):
    """The scene of a cloud that is one point of a level table, seen from the origin."""
    (point,) = cloud.points
    nothing = np.empty((0, 3))
    none = np.empty(0, int)
    pose = make_pose(position=point)
    return Scene(nothing, nothing, none, none > 0, none, -point[None], np.eye(3, 2), T_cloud_scene=pose)


def look(memory, factor=1.0, table_height=0.0):
    """The height at which the corrected look puts the table, and the error that is said to be left."""
    cloud = Cloud(factor * np.array([[0.2, 0, table_height - CAMERA_HEIGHT]]), viewpoints=np.zeros(3))
    scene, depth_error = memory.look(cloud, table_of, T_FIXED_CLOUD, 0.03)
    return (T_FIXED_CLOUD @ scene.T_cloud_scene)[2, 3], depth_error


def test_later_looks_are_scaled_to_the_mean_of_all():
    memory = SupportMemory()
    assert look(memory, 1.03) == pytest.approx((-0.018, 0.03))
    assert look(memory, 0.97) == pytest.approx((0.0, 0.03 / np.sqrt(2)))
    assert look(memory, 1.03) == pytest.approx((-0.006, 0.03 / np.sqrt(3)))


@pytest.mark.parametrize(("steady_looks", "rise"), [(1, 0.1), (6, 0.02)])
def test_a_support_that_has_moved_is_believed(steady_looks, rise):
    memory = SupportMemory()
    for _ in range(steady_looks):
        look(memory)
    assert look(memory, table_height=rise) == pytest.approx((rise, 0.03))
    assert look(memory, table_height=rise) == pytest.approx((rise, 0.03 / np.sqrt(2)))
