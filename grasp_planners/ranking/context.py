"""What every step of one ranking shares: its input, its filters, its stability model and its budget."""

import math
import time
from collections.abc import Callable, Sequence

from grasp_common.types.grasp import Candidates
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_planners import registry
from grasp_planners.ranking.batch import GraspBatch
from grasp_planners.ranking.collision import CollisionChecker
from grasp_planners.ranking.filters import Filters, Reachable
from grasp_planners.ranking.scene_index import index_of
from grasp_planners.ranking.settings import RankingSettings
from grasp_planners.ranking.stability import StabilityModel
from grasp_planners.ranking.unseen import UnseenSpace

MIN_EFFORT_PER_GRASP = 3  # candidates scored for each grasp asked for, since many turn out to be duplicates
SUPPORTING_SHARE = 0.25  # of the effort, for each planner after the leading one
MAX_BATCH = 2000  # candidates; a lazy search doubles its batches up to this size


class RankingContext:
    """The arguments are those of `rank`. The time budget runs from construction."""

    def __init__(
        self,
        scene: Scene,
        request: PlanRequest,
        proposals: Sequence[Candidates],
        settings: RankingSettings,
        reachable: Reachable | None,
    ) -> None:
        self._deadline = time.perf_counter() + (settings.time_budget or math.inf)
        self.scene = scene
        self.request = request
        self.proposals = proposals
        self.settings = settings
        self.effort = max(settings.effort, MIN_EFFORT_PER_GRASP * request.max_grasps)
        self.refine_poses = registry.may_refine(request)
        checker = CollisionChecker(scene, settings.margin, settings.approach_distance)
        unseen = UnseenSpace(index_of(scene).visibility, request.gripper, settings.approach_distance)
        self.filters = Filters(scene, request, checker, unseen if settings.avoid_unseen else None, reachable)
        self.stability = StabilityModel(scene, request, settings)

    def deadline_passed(self) -> bool:
        """Whether the time budget is spent, so that the ranking should settle for what it has."""
        return time.perf_counter() > self._deadline

    def merge_shortlists(self, shortlist: Callable[[int, int], GraspBatch], effort: int) -> GraspBatch:
        """Every planner's shortlist, joined. The first planner that yields any grasp gets the whole effort.

        Args:
            shortlist: Takes an index into `proposals` and a count, and gives about that many grasps.
            effort: The count for the leading planner.
        """
        shortlists: list[GraspBatch] = []
        for proposal_id, candidates in enumerate(self.proposals):
            if len(candidates):
                share = SUPPORTING_SHARE if any(map(len, shortlists)) else 1
                shortlists.append(shortlist(proposal_id, math.ceil(effort * share)))
        return GraspBatch.joined(shortlists)
