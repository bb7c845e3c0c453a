"""Records a simulation, and draws it as a GIF afterwards so that the run itself is not slowed."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from grasp_common.iiwa import look_at
from grasp_common.io.files import written_atomically
from grasp_common.types.commands import RobotError
from grasp_common.types.status import InputError
from sim_bridge.sensors.camera import Camera, VisibleMesh, picture
from sim_bridge.simulation import Simulation
from sim_bridge.world.physics import RATE

ONLOOKER = Camera(width=480, height=360, fx=490.0, fy=490.0, cx=240.0, cy=180.0)
T_WORLD_ONLOOKER = look_at(eye=(1.65, 1.05, 1.05), target=(0.25, 0.12, 0.3))
T_WORLD_SHELF_ONLOOKER = look_at(eye=(-0.45, 1.5, 1.0), target=(0.4, 0.12, 0.25))  # it sees into the shelf
FRAME_STEPS = RATE // 5  # between frames, at first
MAX_FRAMES = 300  # past this every second frame goes, so that a long run plays faster
FRAME_TIME = 80  # ms on the screen
MIN_MOTION = 1e-3  # m or rad; a frame is left out if nothing has moved this much


class Recorder:
    """From its creation on, it notes where everything is five times a simulated second."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._frame_steps = FRAME_STEPS
        self._frames = [simulation.surfaces()]
        simulation.world.on_step.append(self._after_step)

    def save(self, path: Path) -> None:
        """Writes the frames so far, and the present one, to the GIF file `path`."""
        from PIL import Image

        if path.suffix.lower() != ".gif":
            raise InputError(f"An animation is a .gif file, which {path} is not.")
        frames = list(self._frames)
        with suppress(RobotError):  # the run up to a simulator's death is worth seeing
            frames.append(self._simulation.surfaces())
        T_world_onlooker = T_WORLD_SHELF_ONLOOKER if self._simulation.scene == "shelf" else T_WORLD_ONLOOKER
        images = (Image.fromarray(picture(frame, T_world_onlooker, ONLOOKER)) for frame in frames)
        first = next(images).quantize(255, Image.Quantize.MAXCOVERAGE)
        rest = [image.quantize(palette=first, dither=Image.Dither.NONE) for image in images]
        with written_atomically(path) as scratch:
            first.save(
                scratch, save_all=True, append_images=rest, duration=FRAME_TIME, loop=0, optimize=False
            )

    def _after_step(self) -> None:
        if self._simulation.world.steps % self._frame_steps:
            return
        frame = self._simulation.surfaces()
        if _has_changed(self._frames[-1], frame):
            self._frames.append(frame)
        if len(self._frames) > MAX_FRAMES:
            self._frames = self._frames[::2]
            self._frame_steps *= 2


def _has_changed(before: list[VisibleMesh], now: list[VisibleMesh]) -> bool:
    if len(before) != len(now):
        return True
    changes = np.subtract([mesh.pose for mesh in now], [mesh.pose for mesh in before])
    return bool(np.abs(changes).max() > MIN_MOTION)
