"""Teaching: an object is meshed and cut into regions, and LoCoMo's grasps on one of them are kept."""

from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.cluster.vq import kmeans, vq

from grasp_common.colours import object_colour
from grasp_common.geometry.poses import invert, transform_points
from grasp_common.geometry.supports import scene_of_object
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats, Ints, as_vector
from grasp_common.types.request import TARGET_REACH
from grasp_common.types.scene import Scene
from grasp_common.types.status import GrasplineError, InputError, Status
from grasp_planners.transfer.model import GraspModel
from grasp_planners.transfer.region_grasps import RegionGrasps
from grasp_planners.transfer.scans import Scan, scans_of
from grasp_planners.transfer.surface import SpectralMesh

REGIONS = 7  # as in the paper


class TeachingSession:
    """An object, meshed and cut into regions, that waits for the choice of one.

    Args:
        scene: the object seen from all round, perhaps among others.
        point: (3,) in the cloud's frame, m. The object nearest to it is taught, or else the largest.
        seed: of the k-means that makes the regions.

    Attributes:
        vertices: (V, 3) of the mesh, in the cloud's frame, m.
        faces: (F, 3) of the mesh.
        regions: (V,), each vertex's region, from 1 to 7.
    """

    def __init__(self, scene: Scene, point: ArrayLike | None = None, seed: int = 0) -> None:
        scan = _choose_scan(scene, point)
        self.scene = scene_of_object(scene, scan.id)  # on its own support, as it will be planned on
        if self.scene is not scene:
            scan = next((other for other in scans_of(self.scene) if other.id == scan.id), scan)
        self._scan = _first_with_a_mesh(scan)
        mesh = self._scan.mesh
        self.vertices = transform_points(scan.scene.T_cloud_scene, mesh.vertices)
        self.faces = mesh.faces
        self.regions = regions_of(mesh.vertices, seed)

    @property
    def colours(self) -> NDArray[np.uint8]:
        """The RGB colour (V, 3) of each vertex's region."""
        palette = np.array([object_colour(region) for region in range(REGIONS + 1)], np.uint8)
        return palette[self.regions]

    def region_at(self, point: ArrayLike) -> int:
        """The region at `point` (3,), which is in the cloud's frame, in metres."""
        gaps = np.linalg.norm(self.vertices - as_vector(point, "The point"), axis=1)
        if gaps.min() > TARGET_REACH:
            raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the object.")
        return int(self.regions[gaps.argmin()])

    def teach(self, region: int, gripper: str | Gripper = "pg70") -> GraspModel:
        """The model with the best grasps on one region, which have been tried on the taught scan itself.

        Args:
            region: its number, from 1 to 7.
            gripper: a parallel gripper, or its preset's name or file.
        """
        if isinstance(region, bool) or not isinstance(region, Integral) or not 1 <= region <= REGIONS:
            raise InputError(f"The region must be a number from 1 to {REGIONS}, not {region!r}.")
        hand = load_gripper(gripper)
        if not hand.is_parallel:
            raise InputError(f"Grasps are taught for two fingers, and {hand.name} has {hand.fingers}.")

        grasps = RegionGrasps(self._scan, self._surface, self.regions, hand)
        if (model := grasps.model_for(int(region))) is not None:
            return model
        others = ", ".join(
            str(other) for other in range(1, REGIONS + 1) if other != region and grasps.model_for(other)
        )
        hint = f"These regions have some: {others}" if others else "Nor has any other"
        message = f"Region {region} has no grasp for {hand.name}: {grasps.reasons[region]}. {hint}."
        raise GrasplineError(message, Status.NO_GRASPS)

    @cached_property
    def _surface(self) -> SpectralMesh:
        return SpectralMesh(self._scan.mesh)


def regions_of(vertices: Floats, seed: int) -> Ints:
    """The k-means cluster (V,) of each of `vertices` (V, 3), numbered from 1 along their longest axis."""
    scaled = (vertices - vertices.mean(axis=0)) / vertices.std(axis=0).max()
    centres, _ = kmeans(scaled, REGIONS, seed=np.random.default_rng(seed))
    axis = np.linalg.eigh(scaled.T @ scaled).eigenvectors[:, -1]
    skewness = ((scaled @ axis) ** 3).sum()
    axis *= np.sign(skewness) or 1  # so the numbering starts at the same end in any frame
    clusters, _ = vq(scaled, centres[np.argsort(centres @ axis)])
    return np.asarray(clusters + 1)


def _first_with_a_mesh(scan: Scan) -> Scan:
    """The likeliest reading of `scan` that can be meshed."""
    errors = []
    for reading in scan.readings():
        try:
            _ = reading.mesh
        except InputError as error:
            errors.append(error)
        else:
            return reading
    raise InputError(f"Cannot teach: {str(errors[0]).rstrip('.')}.")


def _choose_scan(scene: Scene, point: ArrayLike | None) -> Scan:
    scans = scans_of(scene)
    if not scans:
        raise GrasplineError("There is no object to teach a grasp on.", Status.NO_OBJECTS)
    if point is None:
        return scans[0]
    in_scene = transform_points(invert(scene.T_cloud_scene), as_vector(point, "The point"))
    gaps = np.array([np.linalg.norm(scan.points - in_scene, axis=1).min() for scan in scans])
    if gaps.min() > TARGET_REACH:
        raise InputError(f"The point is {1000 * gaps.min():.0f} mm from the nearest object.")
    return scans[gaps.argmin()]
