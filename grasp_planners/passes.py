"""Planning on one support: a quick search, a finer one if that finds nothing good, and a last check."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from grasp_common.runtime.threads import meanwhile
from grasp_common.types.grasp import Candidates, PlanResult
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners import auto, registry
from grasp_planners.ranking import RankingSettings, Reachable, rank
from grasp_planners.ranking.scene_index import index_of

# Asks the named planners. It returns their candidates, and the seconds that each one took.
Gather = Callable[[Scene, PlanRequest, Sequence[str]], tuple[list[Candidates], dict[str, float]]]

GOOD_SCORE = 0.5  # a best grasp that is likelier to fail than to hold is worth a finer search


def plan_on_support(
    scene: Scene, request: PlanRequest, gather: Gather, settings: RankingSettings, reachable: Reachable | None
) -> PlanResult:
    """The ranked grasps for a `scene` whose objects share one support.

    Args:
        scene: The objects to grasp, and the obstacles.
        request: What the caller asks for.
        gather: Asks the planners.
        settings: The ranking's. The planners follow its `depth_error` too.
        reachable: As for `rank`.
    """
    request = replace(request, depth_error=settings.depth_error)
    indexing = meanwhile(lambda: scene.object_ids and index_of(scene))
    reserve = auto.in_reserve(scene, request)
    first = [name for name in registry.planners_for(request) if name not in reserve]
    proposals, timings = gather(scene, request, first)
    timings |= {name: 0.0 for name in reserve if name not in timings}
    indexing()
    result = _timed(rank(scene, request, proposals, settings, reachable), timings)
    if not scene.object_ids or not request.gripper.is_parallel:
        return result
    searchers = [each.planner for each in proposals if registry.traits_of(each.planner).searches_for_room]

    def search_again(changed: PlanRequest, names: Sequence[str]) -> PlanResult:
        """Ranks new candidates of the planners `names`, and the same ones of the others."""
        nonlocal proposals
        fresh, seconds = gather(scene, changed, names) if names else ([], {})
        proposals = [*fresh, *(each for each in proposals if each.planner not in names)]
        return _timed(rank(scene, changed, proposals, settings, reachable), seconds)

    # With a time budget, the caller would rather have a poor grasp now than a better one later.
    wanted_score = 0.0 if settings.time_budget else GOOD_SCORE
    if searchers and _best_score(result) < wanted_score:
        finer = search_again(replace(request, thorough=True), [*searchers, *reserve])
        worse, better = sorted((finer, result), key=_best_score)
        result = _timed(better, worse.timings)
    if not result.grasps and not request.preshape:
        narrower = search_again(replace(request, preshape=True, max_grasps=1), searchers)
        result = _timed(result, narrower.timings)
        if narrower.grasps and (opening := narrower.grasps[0].opening or 0.0) < request.gripper.opening:
            result = replace(result, message=f"{_only_the_opening(opening)} {result.message}")
    return result


def _best_score(result: PlanResult) -> float:
    """The first grasp's score, or less than any score if there is no grasp."""
    return result.grasps[0].score if result.grasps else -1.0


def _timed(result: PlanResult, timings: dict[str, float]) -> PlanResult:
    """`result`, with `timings` added to its own."""
    stages = {**timings, **result.timings}
    totals = {stage: timings.get(stage, 0.0) + result.timings.get(stage, 0.0) for stage in stages}
    return replace(result, timings=totals)


def _only_the_opening(opening: float) -> str:
    return (
        f"Only the opening is in the way: a hand opened to {1000 * opening:.0f} mm would fit. "
        "Ask with `preshape` if you open the hand only to each grasp's `opening`."
    )
