"""Kinematics and collisions of a URDF, on a PyBullet client of the double's own."""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pybullet
from pybullet_utils.bullet_client import BulletClient
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, quaternion_of
from sim_bridge.robot.description import load

IK_ITERATIONS = 60
IK_TOLERANCE = 1e-5  # m and rad
IK_DAMPING = 1e-4  # keeps a step finite at a singularity
IK_MAX_STEP = 0.4  # rad for any joint


class JointInfo(NamedTuple):
    """What PyBullet's `getJointInfo` returns. A joint and its child link share an index."""

    joint_index: int
    name: bytes
    kind: int
    position_index: int
    velocity_index: int
    flags: int
    damping: float
    friction: float
    lower_limit: float
    upper_limit: float
    max_force: float
    max_velocity: float
    link_name: bytes
    axis: tuple
    position_in_parent: tuple
    orientation_in_parent: tuple
    parent_index: int


class Geometry:
    def __init__(self, urdf):
        self.bullet = bullet = BulletClient(pybullet.DIRECT)
        self.body = load(bullet, urdf)
        self.root = bullet.getBodyInfo(self.body)[0].decode()
        self.infos = [
            JointInfo(*bullet.getJointInfo(self.body, i)) for i in range(bullet.getNumJoints(self.body))
        ]
        self.links = {self.root: -1} | {info.link_name.decode(): info.joint_index for info in self.infos}
        self.joints = {info.name.decode(): info for info in self.infos if info.kind != pybullet.JOINT_FIXED}
        robot = ElementTree.fromstring(urdf)
        self.solid = [
            link.get("name") for link in robot.findall("link") if link.find("collision") is not None
        ]
        mimics = [(joint.get("name"), joint.find("mimic")) for joint in robot.findall("joint")]
        self.mimics = {name: mimic.get("joint") for name, mimic in mimics if mimic is not None}
        self._box = cache(lambda half: bullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=half))

    def chain(self, tip):
        """The moving joints from the root to a link."""
        names = []
        index = self.links[tip]
        while index >= 0:
            names.insert(0, self.infos[index].name.decode())
            index = self.infos[index].parent_index
        return [name for name in names if name in self.joints]

    def put(self, positions):
        for name, position in positions.items():
            self.bullet.resetJointState(self.body, self.joints[name].joint_index, position)

    def pose(self, link):
        if link == self.root:
            return np.eye(4)
        state = self.bullet.getLinkState(self.body, self.links[link], computeForwardKinematics=True)
        *_, position, quaternion = state  # of the link's frame; the centre of mass comes first
        return make_pose(np.reshape(pybullet.getMatrixFromQuaternion(quaternion), (3, 3)), position)

    def solve(self, names, seed, tip, goal):
        """Damped least squares from one seed, as KDL's first try is. None if it does not arrive."""
        infos = [self.joints[name] for name in names]
        angles = np.array(seed)
        low, high = np.array([(info.lower_limit, info.upper_limit) for info in infos]).T
        for _ in range(IK_ITERATIONS):
            self.put(dict(zip(names, angles, strict=True)))
            now = self.pose(tip)
            turn = Rotation.from_matrix(goal[:3, :3] @ now[:3, :3].T).as_rotvec()
            error = np.append(goal[:3, 3] - now[:3, 3], turn)
            if np.abs(error).max() < IK_TOLERANCE:
                return angles
            frames = np.array([self.pose(info.link_name.decode()) for info in infos])
            axes = np.einsum("nij,nj->ni", frames[:, :3, :3], [info.axis for info in infos])
            jacobian = np.hstack([np.cross(axes, now[:3, 3] - frames[:, :3, 3]), axes]).T
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + IK_DAMPING * np.eye(6), error)
            angles = np.clip(angles + step / max(1.0, np.abs(step).max() / IK_MAX_STEP), low, high)
        return None

    def contacts(self, objects, loads, allowed):
        """The pairs that touch. `objects` and `loads` are {name: Boxes}, both in the root's frame."""
        bullet = self.bullet
        body = self.body
        bounds = {link: np.ravel(bullet.getAABB(body, self.links[link])) for link in self.solid}
        for one, other in combinations(self.solid, 2):
            near = not allowed(one, other) and _overlap(bounds[one], bounds[other])
            if near and bullet.getClosestPoints(body, body, 0, self.links[one], self.links[other]):
                yield one, other
        for link, (name, boxes) in product(self.solid, (objects | loads).items()):
            if not allowed(link, name):
                for row in np.flatnonzero(_overlap(boxes.bounds, bounds[link])):
                    if bullet.getClosestPoints(body, -1, 0, self.links[link], **self._shape(boxes, row, "B")):
                        yield link, name
        for (load_name, load_), (name, boxes) in product(loads.items(), objects.items()):
            if not allowed(load_name, name):
                for mine, row in np.argwhere(_overlap(load_.bounds[:, None], boxes.bounds)):
                    shapes = self._shape(load_, mine, "A") | self._shape(boxes, row, "B")
                    if bullet.getClosestPoints(-1, -1, 0, **shapes):
                        yield load_name, name

    def _shape(self, boxes, row, side):
        return {
            f"collisionShape{side}": self._box(tuple(boxes.halves[row])),
            f"collisionShapePosition{side}": boxes.poses[row, :3, 3],
            f"collisionShapeOrientation{side}": quaternion_of(boxes.poses[row]),
        }


class Boxes:
    def __init__(self, poses, halves):
        self.poses = poses
        self.halves = halves
        reach = np.einsum("nij,nj->ni", np.abs(poses[:, :3, :3]), halves)
        self.bounds = np.hstack([poses[:, :3, 3] - reach, poses[:, :3, 3] + reach])

    def moved(self, pose):
        return Boxes(pose @ self.poses, self.halves)


def _overlap(one, other):
    return ((one[..., :3] <= other[..., 3:]) & (other[..., :3] <= one[..., 3:])).all(axis=-1)
