"""Scans of the generated deformable objects, from a ring of cameras and with no physics."""

from functools import cache

import numpy as np

import graspline
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.iiwa import look_at
from graspline.benchmarks.transfer.deformables import KINDS
from sim_bridge.sensors.camera import WRIST_CAMERA, VisibleMesh, render

TABLE = VisibleMesh(
    0.4 * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]),
    np.array([[0, 1, 2], [0, 2, 3]]),
    np.eye(4),
)


class Scanned:
    """A posed object, turned by `yaw` and centred at `at`, and the stitched `cloud` of it."""

    def __init__(self, posed, yaw=0.0, at=(0.0, 0.0), views=6, others=()):
        cos, sin = np.cos(yaw), np.sin(yaw)
        middle = (posed.mesh.vertices.min(axis=0) + posed.mesh.vertices.max(axis=0)) / 2 * (1, 1, 0)
        self.posed = posed
        self.pose = make_pose([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], (*at, 0)) @ make_pose(None, -middle)
        self.surface = VisibleMesh(posed.mesh.vertices, posed.mesh.faces, self.pose, 1)
        rng, frames = np.random.default_rng(0), []
        for turn in np.arange(views) * 2 * np.pi / views:
            eye = look_at(np.array([0.4 * np.cos(turn), 0.4 * np.sin(turn), 0.35]), np.zeros(3))
            frame = render([TABLE, self.surface, *(o.surface for o in others)], eye, WRIST_CAMERA, rng)
            frames.append((frame.cloud(), eye))
        self.cloud = graspline.stitch(frames)

    def bones_at(self, points):
        """The bone that truly carries each point of the cloud's frame."""
        local = transform_points(invert(self.pose), np.reshape(points, (-1, 3)))
        return self.posed.bone_distances(local).argmin(axis=0)


@cache
def scanned(kind, number):
    return Scanned(KINDS[kind].pose(number), yaw=0.3 + 1.1 * number)


def click(kind):
    rest = scanned(kind, 0)
    return transform_points(rest.pose, KINDS[kind].click(rest.posed))


@cache
def taught(kind):
    return graspline.teach(scanned(kind, 0).cloud, point=click(kind))
