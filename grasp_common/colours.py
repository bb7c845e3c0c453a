"""The colours of every picture and viewer, as red, green and blue from 0 to 255."""

import numpy as np

Colour = tuple[int, int, int]

BLACK: Colour = (0, 0, 0)
WHITE: Colour = (255, 255, 255)

# What is no object is duller than the objects, so that they stand out.
TABLE: Colour = (228, 224, 216)  # the main support
OTHER_SUPPORT: Colour = (178, 208, 178)
OBSTACLE: Colour = (150, 152, 162)  # a fixture
CONTAINER: Colour = (128, 134, 72)
ARTEFACT: Colour = (135, 25, 50)
UNKNOWN: Colour = (170, 190, 245)
ROBOT: Colour = (20, 20, 24)

WORKSPACE: Colour = (0, 140, 255)
STATED_FIXTURE: Colour = (120, 40, 140)
PICKABLE: Colour = (0, 235, 255)  # the outline of a labelled frame's mask
BEST_HAND: Colour = (96, 110, 130)
SHAPES: dict[str, Colour] = {"superquadric": (25, 35, 90), "region": (235, 20, 160)}

_OBJECTS = (
    (86, 160, 220),
    (240, 160, 60),
    (170, 130, 215),
    (70, 190, 180),
    (228, 120, 150),
    (215, 200, 80),
    (170, 120, 90),
    (120, 130, 225),
)
_FINGERS = ((230, 30, 30), (20, 70, 240), (0, 170, 60), (255, 200, 0), (200, 0, 200))
_SCORES = ((205, 60, 50), (225, 170, 30), (20, 150, 70))  # red, amber, green
_SCORE_STOPS = (0, 0.5, 1)  # the score at which each of those is reached


def object_colour(object_id: int) -> Colour:
    """Returns the colour of an object, whose ids count from 1. Id 0 is an obstacle."""
    return _OBJECTS[(object_id - 1) % len(_OBJECTS)] if object_id > 0 else OBSTACLE


def finger_colour(finger: int) -> Colour:
    """Returns the colour of a finger's contact. Fingers count from 0."""
    return _FINGERS[finger % len(_FINGERS)]


def score_colour(score: float) -> Colour:
    """Returns red for a score of 0, through amber, to green for 1."""
    channels = zip(*_SCORES, strict=True)
    red, green, blue = (int(np.interp(score, _SCORE_STOPS, channel)) for channel in channels)
    return red, green, blue
