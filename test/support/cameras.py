"""Depth images of boxes on a table."""

import numpy as np
import trimesh

from grasp_common.geometry.poses import make_pose
from grasp_common.geometry.primitives import Primitive
from grasp_common.iiwa import look_at
from sim_bridge.sensors.camera import Camera, VisibleMesh, render

EYE = (0.0, -0.4, 0.45)
CAMERA = Camera(width=200, height=150, fx=220.0, fy=220.0, cx=99.5, cy=74.5)
TABLE = Primitive("box", (1.5, 1.5, 0.0), (0.0, 0.0))


def depth_view(eye, boxes, camera=CAMERA):
    """The exact frame of a camera at `eye` that looks at the origin. Box k has the label k + 1."""
    meshes = []
    for label, box in enumerate([TABLE, *boxes]):
        mesh = trimesh.creation.box(box.size)
        pose = make_pose(None, (*box.at, box.size[2] / 2))
        meshes.append(VisibleMesh(np.array(mesh.vertices), np.array(mesh.faces), pose, label))
    return render(meshes, look_at(eye, (0, 0, 0)), camera, None)
