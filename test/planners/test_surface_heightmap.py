"""The surface planner's compiled loops, each against a plain reference."""

import numpy as np
from scipy.ndimage import minimum_filter

import graspline
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.types.request import PlanRequest
from grasp_perception.pipeline import perceive
from grasp_planners.surface import heightmap, pinches
from grasp_planners.surface.search import PinchSearch


def test_the_depth_map_and_its_widening_equal_the_reference():
    count = 3 * heightmap.BATCH // 2
    local = np.random.default_rng(0).uniform((-5, -5, -2), (65, 55, 8), (count, 3)).T.copy()
    labels = np.arange(1, count + 1, dtype=np.int32)
    drawn = heightmap.draw_heightmap(local, labels, np.eye(3, 4), np.array([60, 50]), min_depth=-1.0)

    plain = np.full((60, 50), heightmap.NOTHING, np.float32)
    nearest = np.zeros(plain.shape, int)
    for label, (x, y, depth) in zip(labels, local.T, strict=True):
        if 0 <= x < 60 and 0 <= y < 50 and -1 < depth < plain[int(x), int(y)]:
            plain[int(x), int(y)] = depth
            nearest[int(x), int(y)] = label
    np.testing.assert_array_equal(drawn.layers[heightmap.EXACT], plain)
    np.testing.assert_array_equal(drawn.labels, nearest)
    within_rim = np.s_[5:-5, 5:-5]
    for layer, size in ((heightmap.WIDENED_ONCE, 3), (heightmap.WIDENED_TWICE, 9)):
        np.testing.assert_array_equal(
            drawn.layers[layer][within_rim], minimum_filter(plain, size)[within_rim]
        )


def test_giving_up_dear_pinches_early_loses_none_of_the_cheapest(monkeypatch):
    solids = [
        Primitive("box", (0.04, 0.08, 0.1), (-0.09, 0.0), 0.3),
        Primitive("ball", (0.04,) * 3, (0.1, 0.02)),
    ]
    scene = perceive(view_of(solids, noise=0.001))
    search = PinchSearch(scene, PlanRequest(graspline.load_gripper("pg70")), turns=12, max_anchors=400)
    from_above = np.diag([1.0, -1.0, -1.0])[None]
    kept = pinches.PINCHES_KEPT
    pruned = search.best_along(from_above)
    monkeypatch.setattr(pinches, "PINCHES_KEPT", 10_000)
    every = search.best_along(from_above)

    assert len(every.costs) > 3 * kept
    least_by_object = np.array([every.costs[every.object_ids == label].min() for label in every.object_ids])
    wanted = every.costs <= np.maximum(least_by_object, np.sort(every.costs)[kept]) + pinches.COST_STEP
    np.testing.assert_array_equal(pruned.places, every.places[wanted])
    np.testing.assert_array_equal(pruned.costs, every.costs[wanted])
