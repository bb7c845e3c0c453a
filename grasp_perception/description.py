"""Tells the user in a few sentences what was taken for what."""

import numpy as np

from grasp_common.types.arrays import Ints
from grasp_common.types.scene import Scene
from grasp_perception.assembly import supports_in_use
from grasp_perception.fixtures.evidence import Evidence
from grasp_perception.fixtures.rules import Verdict

MAX_NEAREST = 3.0  # m; no camera that guides a grasp is farther than this from everything that it sees
NEAREST_QUANTILE = 0.02  # of the ranges, which leaves out strays

_SET_ASIDE = {
    Verdict.CUT_OFF: "cut off by the image's border or a fixture",
    Verdict.TOO_LARGE: "too large to lift",
    Verdict.ATTACHED: "joined to a fixture",
    Verdict.UNSUPPORTED: "on no support",
    Verdict.SURPLUS: "beyond the most that are planned on at once",
}


def describe(scene: Scene, evidence: Evidence, verdicts: Ints) -> list[str]:
    """Sentences on the supports and the fixtures of `scene`, and on its scale if that looks wrong."""
    return [*_scale(evidence), _supports(scene, evidence), *_set_aside(scene, evidence, verdicts)]


def _scale(evidence: Evidence) -> list[str]:
    surfels = evidence.survey.surfels
    if not surfels.cameras_known or not len(surfels):
        return []
    if surfels.counts[surfels.ranges < MAX_NEAREST].sum() > NEAREST_QUANTILE * len(surfels.owners):
        return []
    nearest = np.quantile(surfels.ranges[surfels.owners], NEAREST_QUANTILE, method="higher")
    factor = 10 ** np.ceil(np.log10(nearest / MAX_NEAREST))
    return [
        f"The nearest surface is {nearest:.1f} m from the camera, so the scene seems "
        f"{factor:.0f} times too large: check the depth scale or the units."
    ]


def _supports(scene: Scene, evidence: Evidence) -> str:
    if not scene.supports:
        return "No support was found."
    phrases = []
    for index in supports_in_use(scene):
        plane = evidence.structure.supports[index].plane
        if not plane.area:
            was_stated = evidence.survey.statements.table_point is not None
            phrases.append("the stated plane" if was_stated else "a hidden floor between two walls")
            continue
        what = "a container's floor" if index >= len(evidence.survey.supports) else "a surface"
        phrase = f"{what} of {plane.length:.2f} x {plane.width:.2f} m"
        if len(scene.viewpoints) == 1:
            phrase += f", {plane.heights(scene.viewpoints[0]):.2f} m below the camera"
        phrases.append(phrase)
    return f"Support: {'; '.join(phrases)}."


def _set_aside(scene: Scene, evidence: Evidence, verdicts: Ints) -> list[str]:
    structure = evidence.structure
    phrases = [f"a container of {box.length:.2f} x {box.width:.2f} m" for box in structure.containers]
    if walls := len(evidence.survey.walls):
        phrases.append(f"{walls} wall{'s' * (walls > 1)} or other large surface{'s' * (walls > 1)}")
    verdicts = np.where(verdicts == Verdict.PARTLY_SEEN, Verdict.CUT_OFF, verdicts)
    not_objects = evidence.segments.mean(scene.labels > 0) == 0
    for verdict, reason in _SET_ASIDE.items():
        if count := np.count_nonzero((verdicts == verdict) & not_objects):
            phrases.append(f"{count} piece{'s' * int(count > 1)} {reason}")
    return [f"Set aside: {', '.join(phrases)}."] if phrases else []
