"""The one ranking: every planner's candidates are filtered, scored and merged. Start at `pipeline.rank`."""

from grasp_planners.ranking.filters import Reachable
from grasp_planners.ranking.merging import merge_results
from grasp_planners.ranking.pipeline import rank
from grasp_planners.ranking.settings import RankingSettings

__all__ = ["RankingSettings", "Reachable", "merge_results", "rank"]
