"""One result from the results for each of a scene's supports."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from grasp_common.types.grasp import PlanResult
from grasp_common.types.scene import Scene
from grasp_common.types.status import Status
from grasp_planners.ranking import messages


def merge_results(scene: Scene, results: Sequence[PlanResult], max_grasps: int) -> PlanResult:
    """The best `max_grasps` of all `results`, which were planned on parts of `scene`."""
    if len(results) == 1:
        return results[0]
    grasps = sorted((grasp for result in results for grasp in result.grasps), key=lambda grasp: -grasp.score)
    grasps = grasps[:max_grasps]
    timings: dict[str, float] = {}
    removed = Counter[str]()
    for result in results:
        removed.update(result.removed)
        timings |= {stage: timings.get(stage, 0.0) + seconds for stage, seconds in result.timings.items()}
    filters = dict.fromkeys(name for result in results for name in result.rejected)
    notes = " ".join(scene.notes)
    reasons = dict.fromkeys(result.message.removesuffix(notes).strip() for result in results)
    return PlanResult(
        status=Status.OK if grasps else results[0].status,
        message=" ".join([*([messages.found(scene, grasps)] if grasps else reasons), *scene.notes]),
        grasps=tuple(grasps),
        timings=timings,
        removed=dict(removed),
        scene=scene,
        shapes=tuple(shape for result in results for shape in result.shapes),
        rejected={
            name: np.concatenate([result.rejected[name] for result in results if name in result.rejected])
            for name in filters
        },
    )
