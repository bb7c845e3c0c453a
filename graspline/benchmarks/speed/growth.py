"""How time and memory grow with ten times the points, with ten times the objects, and with fragments."""

import math
import tracemalloc
from functools import partial
from itertools import product

from grasp_common.geometry.primitives import Primitive, view_of
from graspline.api import plan
from graspline.benchmarks.rates import markdown_table
from graspline.benchmarks.timing import median_ms

FACTOR = 10
PIXELS = 554  # along each side of the square image, which has about as many as one of 640 x 480
OBJECTS = 3
NOISE = 0.001  # m
SIZES = {"box": (0.03, 0.04, 0.04), "cylinder": (0.035, 0.035, 0.045), "ball": (0.04, 0.04, 0.04)}  # m
PLACES = [
    (0.08 * column, 0.09 * row) for column, row in product((-2.5, -1.5, -0.5, 0.5, 1.5, 2.5), range(-2, 3))
]
FRAGMENT_SIZE = (0.016, 0.018, 0.014)  # m
FRAGMENT_PLACES = [(0.029 * (column - 9.5), 0.038 * row) for column, row in product(range(20), range(-7, 8))]
MEGABYTE = 1e6


def growth_table(repeats: int) -> str:
    """`auto` on a rendered table top, on the same through a finer camera, and on two fuller ones."""
    cases = [
        (PIXELS, _solids(OBJECTS)),
        (round(PIXELS * math.sqrt(FACTOR)), _solids(OBJECTS)),
        (PIXELS, _solids(FACTOR * OBJECTS)),
        (PIXELS, [Primitive("box", FRAGMENT_SIZE, place) for place in FRAGMENT_PLACES]),
    ]
    times = []
    rows = []
    for pixels, solids in cases:
        cloud = view_of(solids, noise=NOISE, pixels=pixels)
        times.append(median_ms(partial(plan, cloud), repeats))
        tracemalloc.start()
        scene = plan(cloud).scene
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        found = len(scene.objects) if scene else 0
        figures = (f"{times[-1]:.0f}", f"{times[-1] / times[0]:.1f}", f"{peak_bytes / MEGABYTE:.0f}")
        rows.append((f"{len(cloud):,}", len(solids), found, *figures))
    header = ("points", "objects", "found", "auto, ms", "times the first", "peak allocation, MB")
    return markdown_table(header, rows)


def _solids(count: int) -> list[Primitive]:
    """Boxes, cylinders and balls in turn, on the `count` places that are nearest to the table's middle."""
    places = sorted(PLACES, key=lambda place: math.hypot(*place))[:count]
    kinds = list(SIZES) * count
    return [Primitive(kind, SIZES[kind], place) for kind, place in zip(kinds, places, strict=False)]
