"""The physics rules behind every published figure, and the one connection to PyBullet.

Only friction holds an object: nothing here or elsewhere constrains it to the hand, moves it once a
scene has begun, or switches its collisions off.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from grasp_common.types.commands import RobotError
from grasp_common.types.status import GrasplineError, Status

RATE = 240  # steps a second
GRAVITY = 9.81  # m/s^2, along -z
SOLVER_ITERATIONS = 100  # at most; with 50, light objects jitter out of a 50 N grip
# For an object lighter than the fingers that squeeze it, which the pads would otherwise sink into.
LIGHT_OBJECT_ITERATIONS = 500
# Bullet multiplies the coefficients of two bodies, so a pad or the table meets an object at 0.6.
OBJECT_FRICTION = 0.6
PAD_FRICTION = 1.0
TABLE_FRICTION = 1.0
PAD_SPINNING_FRICTION = 0.005  # m
# Bullet's friction anchors would stop light objects creeping in the grip. But an anchored contact keeps
# its old normal while the hand turns, and can then hold an object as no friction could.
FRICTION_ANCHORS = False
HULL_MARGIN = 0.001  # m that Bullet adds around a convex hull
STDERR = 2  # the file descriptor, which C code writes to whatever `sys.stderr` is


class Bullet:
    """One physics client. PyBullet's functions and constants are its attributes. `gui` opens a window."""

    def __init__(self, gui: bool = False) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise GrasplineError(
                "PyBullet's window needs a display, and DISPLAY is not set.", Status.UNAVAILABLE
            )
        with _silenced():
            try:
                import pybullet
            except ImportError:
                message = "The simulator needs PyBullet: pip install pybullet"
                raise GrasplineError(message, Status.UNAVAILABLE) from None
        self._module = pybullet
        self._client = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        self.setGravity(0, 0, -GRAVITY)
        self.setPhysicsEngineParameter(
            fixedTimeStep=1 / RATE, numSolverIterations=SOLVER_ITERATIONS, deterministicOverlappingPairs=1
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._module, name)
        if callable(value):
            value = partial(self._call, value)
        setattr(self, name, value)
        return value

    def close(self) -> None:
        client = self._client
        self._client = -1  # the number may be handed to the next connection
        if client >= 0 and self._module.isConnected(client):
            self._module.disconnect(client)

    def _call(self, function: Any, *args: Any, **options: Any) -> Any:
        try:
            return function(*args, **options, physicsClientId=self._client)
        except self._module.error as error:
            raise RobotError(f"The simulator failed: {error}") from None


@contextmanager
def _silenced() -> Iterator[None]:
    """Hides what C code writes to stderr: PyBullet prints its build time on import."""
    if "pybullet" in sys.modules:
        yield
        return
    kept = os.dup(STDERR)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), STDERR)
        yield
    finally:
        os.dup2(kept, STDERR)
        os.close(kept)
