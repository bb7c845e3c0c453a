"""The parts of `bench speed`. The command line reads this file, so it imports nothing slow."""

from enum import Enum


class Part(str, Enum):
    FRAMES = "frames"
    KERNELS = "kernels"
    COLD = "cold"
    GROWTH = "growth"
    OBJECTS = "objects"
    SERVICE = "service"
    IDLE = "idle"
    CONTINUOUS = "continuous"


GRAPH_PARTS = frozenset({Part.SERVICE, Part.IDLE, Part.CONTINUOUS})  # those that launch the graph
