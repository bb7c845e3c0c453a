"""Workcells built of boxes and cylinders, and what a pinhole depth camera sees of them, by exact
ray casting.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import graspline
from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import invert, make_pose, transform_points
from grasp_common.iiwa import look_at

NOTHING = -1  # the part of a pixel that sees none


@dataclass(frozen=True)
class Part:
    """A box, or the cylinder along its z that fits in it."""

    box: OrientedBox
    is_round: bool = False

    def contains(self, points, margin=0.0):
        inside = self.box.contains(points, margin)
        if self.is_round:
            local = transform_points(invert(self.box.pose), points)
            inside &= np.hypot(local[:, 0], local[:, 1]) <= self.box.half_sides[0] + margin
        return inside

    def depths(self, eye, rays):
        """The multiple of each ray at which it enters the part, or infinity."""
        start = transform_points(invert(self.box.pose), eye) / self.box.half_sides
        steps = (rays @ self.box.pose[:3, :3] / self.box.half_sides).T
        enter = np.zeros(len(rays))
        leave = np.full(len(rays), np.inf)
        for axes in ([0, 1], [2]) if self.is_round else ([0], [1], [2]):
            a = (steps[axes] ** 2).sum(axis=0) + 1e-30
            b = start[axes] @ steps[axes]
            square = b * b - a * (start[axes] @ start[axes] - 1)
            root = np.sqrt(np.maximum(square, 0))
            enter = np.maximum(enter, np.where(square < 0, np.inf, (-b - root) / a))
            leave = np.minimum(leave, (root - b) / a)
        return np.where(enter < leave, enter, np.inf)

    def moved(self, pose):
        return Part(self.box.transformed(pose), self.is_round)


def turned(yaw=0.0, at=(0, 0, 0)):
    return make_pose(Rotation.from_euler("z", yaw).as_matrix(), at)


def block(size, at=(0, 0, 0), yaw=0.0):
    """An upright box whose underside's middle is `at`."""
    half = np.array(size) / 2
    return Part(OrientedBox(turned(yaw, np.add(at, (0, 0, half[2]))), half))


def can(diameter, height, at=(0, 0, 0)):
    return Part(block((diameter, diameter, height), at).box, is_round=True)


def rod(start, end, diameter):
    along = np.subtract(end, start, dtype=float)
    rotation = Rotation.align_vectors([along], [(0, 0, 1)])[0].as_matrix()
    half = np.array([diameter, diameter, np.linalg.norm(along)]) / 2
    return Part(OrientedBox(make_pose(rotation, np.add(start, end) / 2), half), is_round=True)


def table(size=(1.4, 1.1), at=(0, 0, 0)):
    """A board whose top is at `at`."""
    return block((*size, 0.03), np.subtract(at, (0, 0, 0.03)))


def tote(size=(0.38, 0.28, 0.12), floor=0.008, draft=0.0, ribs=0, pose=None):
    """Four walls that lean out by `draft` radians, and a floor with `ribs` ribs across it."""
    length, width, height = size
    parts = [block((length, width, floor))]
    for quarter, (across, along) in enumerate([(length, width), (width, length)] * 2):
        half = np.array([0.003, along / 2 + height * draft, height / 2 / np.cos(draft)])
        lean = Rotation.from_euler("y", draft).as_matrix()
        wall = OrientedBox(make_pose(lean, (across / 2 + height / 2 * np.tan(draft), 0, height / 2)), half)
        parts.append(Part(wall).moved(turned(quarter * np.pi / 2)))
    for x in np.linspace(-length / 2, length / 2, ribs + 2)[1:-1]:
        parts.append(block((0.008, width, 0.004), (x, 0, floor)))
    return parts if pose is None else [part.moved(pose) for part in parts]


def heap(height=0.0):
    """Short, thick rods at all angles, which cover 0.5 x 0.28 m."""
    places = [(x, y, height) for x in np.linspace(-0.21, 0.21, 7) for y in np.linspace(-0.1, 0.1, 4)]
    ends = np.random.default_rng(0).uniform((-0.03, -0.03, 0.02), (0.03, 0.03, 0.06), (len(places), 2, 3))
    return [rod(*np.add(pair, place), 0.06) for place, pair in zip(places, ends, strict=True)]


def shelving(width=0.7, depth=0.3, levels=(-0.3, 0.0, 0.3)):
    """Boards, two sides and a back. It is open towards -y."""
    bottom = levels[0] - 0.1
    height = levels[-1] + 0.1 - bottom
    boards = [block((width, depth, 0.02), (0, 0, level - 0.02)) for level in levels]
    sides = [block((0.02, depth, height), (side * (width / 2 + 0.01), 0, bottom)) for side in (-1, 1)]
    return [*boards, *sides, block((width, 0.02, height), (0, depth / 2 + 0.01, bottom))]


def arm(base, wrist):
    """A robot that stands at `base`, with two fingers that hang from `wrist`."""
    shoulder = np.add(base, (0, 0, 0.3))
    elbow = (shoulder + wrist) / 2 + (0, 0, 0.25)
    palm = np.subtract(wrist, (0, 0, 0.15))
    fingers = [block((0.02, 0.015, 0.06), np.add(palm, (0, side * 0.04, -0.06))) for side in (-1, 1)]
    links = [
        rod(base, shoulder, 0.13),
        rod(shoulder, elbow, 0.1),
        rod(elbow, wrist, 0.08),
        rod(palm, wrist, 0.06),
    ]
    return [*links, block((0.05, 0.11, 0.05), palm), *fingers]


@dataclass(frozen=True)
class Photo:
    points: np.ndarray  # (rows, columns, 3), in the world's frame
    parts: np.ndarray  # (rows, columns), the index of the part that each pixel sees
    eye: np.ndarray

    @property
    def cloud(self):
        return graspline.Cloud(self.points, viewpoints=self.eye)

    def without(self, pixels):
        """The same photo with no depth at `pixels`."""
        return Photo(np.where(pixels[..., None], np.nan, self.points), self.parts, self.eye)


def photograph(parts, eye, at=(0, 0, 0), noise=0.0008, shape=(180, 240), field=0.5, seed=0):
    """`field` is the tangent of half the image's width, and `noise` the standard deviation of its
    depth, m.
    """
    eye = np.array(eye, float)
    rows, columns = shape
    v, u = (np.indices(shape).reshape(2, -1) + 0.3 - np.array([[rows], [columns]]) / 2) * 2 * field / columns
    rays = np.column_stack([u, v, np.ones_like(u)]) @ look_at(eye, at, (0, 0.01, 1))[:3, :3].T
    depths = np.array([part.depths(eye, rays) for part in parts])
    nearest = depths.min(axis=0)
    seen = np.where(np.isfinite(nearest), depths.argmin(axis=0), NOTHING)
    nearest = np.where(seen == NOTHING, np.nan, nearest) + np.random.default_rng(seed).normal(
        0, noise, len(rays)
    )
    return Photo((eye + rays * nearest[:, None]).reshape(*shape, 3), seen.reshape(shape), eye)


def grasped(grasp, parts):
    """Whether the middle of a grasp's contacts lies in one of `parts`."""
    return any(part.contains(grasp.contacts.mean(axis=0)[None], 0.006)[0] for part in parts)


def strikes(grasp, parts, gripper="pg70"):
    """Whether the fully open hand reaches more than 2 mm into one of `parts`."""
    boxes = graspline.load_gripper(gripper).boxes()
    skin = np.concatenate([OrientedBox.from_corners(box).surface_points(0.006) for box in boxes])
    return any(part.contains(transform_points(grasp.pose, skin), -0.002).any() for part in parts)
