"""Kinematics and collisions of a URDF, on a PyBullet client of the double's own."""

from functools import cache
from itertools import combinations, product
from xml.etree import ElementTree

import numpy as np
import pybullet
from pybullet_utils.bullet_client import BulletClient
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import make_pose, quaternion_of
from sim_bridge.robot.description import load


class Geometry:
    def __init__(self, urdf):
        self.bullet = bullet = BulletClient(pybullet.DIRECT)
        self.body = load(bullet, urdf)
        self.root = bullet.getBodyInfo(self.body)[0].decode()
        self.infos = [bullet.getJointInfo(self.body, i) for i in range(bullet.getNumJoints(self.body))]
        self.links = {self.root: -1} | {info[12].decode(): info[0] for info in self.infos}
        self.joints = {info[1].decode(): info for info in self.infos if info[2] != pybullet.JOINT_FIXED}
        robot = ElementTree.fromstring(urdf)
        self.solid = [
            link.get("name") for link in robot.findall("link") if link.find("collision") is not None
        ]
        mimics = [(joint.get("name"), joint.find("mimic")) for joint in robot.findall("joint")]
        self.mimics = {name: mimic.get("joint") for name, mimic in mimics if mimic is not None}
        self._box = cache(lambda half: bullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=half))

    def chain(self, tip):
        """The moving joints from the root to a link."""
        names, index = [], self.links[tip]
        while index >= 0:
            names, index = [self.infos[index][1].decode(), *names], self.infos[index][16]
        return [name for name in names if name in self.joints]

    def put(self, positions):
        for name, position in positions.items():
            self.bullet.resetJointState(self.body, self.joints[name][0], position)

    def pose(self, link):
        if link == self.root:
            return np.eye(4)
        state = self.bullet.getLinkState(self.body, self.links[link], computeForwardKinematics=True)
        return make_pose(np.reshape(pybullet.getMatrixFromQuaternion(state[5]), (3, 3)), state[4])

    def solve(self, names, seed, tip, goal):
        """Damped least squares from one seed, as KDL's first try is. None if it does not arrive."""
        infos, angles = [self.joints[name] for name in names], np.array(seed)
        low, high = np.array([info[8:10] for info in infos]).T
        for _ in range(60):
            self.put(dict(zip(names, angles, strict=True)))
            now = self.pose(tip)
            turn = Rotation.from_matrix(goal[:3, :3] @ now[:3, :3].T).as_rotvec()
            error = np.append(goal[:3, 3] - now[:3, 3], turn)
            if np.abs(error).max() < 1e-5:
                return angles
            frames = np.array([self.pose(info[12].decode()) for info in infos])
            axes = np.einsum("nij,nj->ni", frames[:, :3, :3], [info[13] for info in infos])
            jacobian = np.hstack([np.cross(axes, now[:3, 3] - frames[:, :3, 3]), axes]).T
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 1e-4 * np.eye(6), error)
            angles = np.clip(angles + step / max(1.0, np.abs(step).max() / 0.4), low, high)
        return None

    def contacts(self, objects, loads, allowed):
        """The pairs that touch. `objects` and `loads` are {name: Boxes}, both in the root's frame."""
        bullet, body = self.bullet, self.body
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
        self.poses, self.halves = poses, halves
        reach = np.einsum("nij,nj->ni", np.abs(poses[:, :3, :3]), halves)
        self.bounds = np.hstack([poses[:, :3, 3] - reach, poses[:, :3, 3] + reach])

    def moved(self, pose):
        return Boxes(pose @ self.poses, self.halves)


def _overlap(one, other):
    return ((one[..., :3] <= other[..., 3:]) & (other[..., :3] <= one[..., 3:])).all(axis=-1)
