"""Small set-ups for the tests of the simulator and of execution."""

import numpy as np
import trimesh

from grasp_common.geometry.poses import grasp_poses
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene
from sim_bridge.world.objects import mesh_object

GRASP_WIDTH = 0.04  # m, that of the blocks that the tests pick
POINT_SPACING = 0.006  # m between a box's points, finer than any finger
TABLE_OUTLINE = ((0.2, -0.6), (1.0, -0.6), (1.0, 0.6), (0.2, 0.6))  # m, in front of the arm


def block(size, mass=0.2):
    """A box for the simulator, with edges `size` in metres and `mass` in kilograms."""
    mesh = trimesh.creation.box(size)
    return mesh_object("block", mesh.vertices, mesh.faces, mass)


def top_grasp(position, object_id=1):
    """A grasp from above at `position`, m, that closes along y."""
    pose = grasp_poses(np.array(position, float), np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, -1.0]))
    return Grasp(pose, GRASP_WIDTH, 1.0, np.zeros((2, 3)), object_id, "test")


def scene_of(*boxes):
    """Boxes (lowest x, y, z, highest x, y, z) on the table, as a perceived scene with ids from 1."""
    points = []
    labels = []
    for label, box in enumerate(boxes, 1):
        axes = [
            np.linspace(low, high, round((high - low) / POINT_SPACING) + 2)
            for low, high in np.reshape(box, (2, 3)).T
        ]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        points.append(grid[((grid == box[:3]) | (grid == box[3:])).any(axis=1)])
        labels.append(np.full(len(points[-1]), label))
    points = np.vstack(points)
    labels = np.concatenate(labels)
    outline = np.array(TABLE_OUTLINE)
    return Scene(points, np.zeros_like(points), labels, labels < 0, -np.ones_like(labels), table=outline)
