"""What the ranking builds to search a scene, whatever the request. It is built once for each scene."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from grasp_common.geometry.visibility import Visibility
from grasp_common.types.scene import Scene
from grasp_planners.ranking.blocks import PointBlocks, sort_into_blocks


class SceneIndex(NamedTuple):
    blocks: PointBlocks  # of all the points
    visibility: Visibility  # of those that were seen


_cache: WeakKeyDictionary[Scene, SceneIndex] = WeakKeyDictionary()


def index_of(scene: Scene) -> SceneIndex:
    if scene not in _cache:
        seen = scene.points.compress(~scene.estimated, 0)
        _cache[scene] = SceneIndex(
            sort_into_blocks(scene.points), Visibility(seen, scene.viewpoints, scene.spacing)
        )
    return _cache[scene]
