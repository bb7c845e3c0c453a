"""Records a simulation, and draws it as a GIF afterwards so that the run itself is not slowed."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from grasp_common.geometry.poses import pose_from_quaternion
from grasp_common.iiwa import BASE_FRAME, look_at
from grasp_common.io.files import written_atomically
from grasp_common.types.commands import RobotError
from grasp_common.types.status import InputError
from sim_bridge.sensors.camera import Camera, VisibleMesh, picture
from sim_bridge.simulation import Simulation
from sim_bridge.world.physics import RATE
from sim_bridge.world.world import box_mesh

ONLOOKER = Camera(480, 360, 490.0, 490.0, 240.0, 180.0)
T_WORLD_ONLOOKER = look_at((1.65, 1.05, 1.05), (0.25, 0.12, 0.3))
MAX_FRAMES = 300  # past this every second frame goes, so that a long run plays faster
FRAME_TIME = 80  # ms on the screen
STILL = 1e-3  # m or rad; a frame is left out if nothing has moved this much


class Recorder:
    """From its creation on, it notes where everything is five times a simulated second."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._every = simulation, RATE // 5
        self._robot = _robot_surfaces(simulation)
        self._frames = [self.surfaces()]
        simulation.world.on_step.append(self._tick)

    def surfaces(self) -> list[VisibleMesh]:
        """The robot and the world, now."""
        simulation = self._simulation
        poses = {BASE_FRAME: np.eye(4), **{name: simulation.link_pose(name) for name in simulation.links}}
        robot = [surface._replace(pose=poses[link] @ surface.pose) for link, surface in self._robot]
        return robot + simulation.world.surfaces()

    def save(self, path: Path) -> None:
        """Writes the frames so far, and the present one."""
        from PIL import Image

        if path.suffix.lower() != ".gif":
            raise InputError(f"An animation is a .gif file, which {path} is not.")
        frames = list(self._frames)
        with suppress(RobotError):  # the run up to a simulator's death is worth seeing
            frames.append(self.surfaces())
        images = (Image.fromarray(picture(frame, T_WORLD_ONLOOKER, ONLOOKER)) for frame in frames)
        first = next(images).quantize(255, Image.Quantize.MAXCOVERAGE)
        rest = [image.quantize(palette=first, dither=Image.Dither.NONE) for image in images]
        with written_atomically(path) as scratch:
            first.save(
                scratch, save_all=True, append_images=rest, duration=FRAME_TIME, loop=0, optimize=False
            )

    def _tick(self) -> None:
        if self._simulation.world.steps % self._every:
            return
        frame = self.surfaces()
        now, before = (np.array([surface.pose for surface in one]) for one in (frame, self._frames[-1]))
        if now.shape != before.shape or np.abs(now - before).max() > STILL:
            self._frames.append(frame)
        if len(self._frames) > MAX_FRAMES:
            self._frames, self._every = self._frames[::2], 2 * self._every


def _robot_surfaces(simulation: Simulation) -> list[tuple[str, VisibleMesh]]:
    """Each visual of the description, in its link's frame."""
    import trimesh

    bullet, names = simulation.world.bullet, [*simulation.links, BASE_FRAME]
    surfaces = []
    for _, link, kind, size, file, position, turn, colour, *_ in bullet.getVisualShapeData(simulation.body):
        if kind == bullet.GEOM_MESH:
            mesh = trimesh.load_mesh(file.decode())
            vertices, faces = np.asarray(mesh.vertices), np.asarray(mesh.faces)
        elif kind == bullet.GEOM_SPHERE:
            ball = trimesh.creation.icosphere(1, size[0])
            vertices, faces = np.asarray(ball.vertices), np.asarray(ball.faces)
        else:
            vertices, faces = box_mesh([side * length / 2 for side in (-1, 1) for length in size])
        surfaces.append(
            (names[link], VisibleMesh(vertices, faces, pose_from_quaternion(position, turn), 0, colour[:3]))
        )
    return surfaces
