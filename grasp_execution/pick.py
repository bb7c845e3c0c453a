"""The ways to run one pick on any `Robot`. The steps themselves are in `sequence.py`.

The three functions here share these arguments:

    robot: The arm and its gripper.
    settings: The distances, speeds and limits of the pick. None means the defaults.
    cancel: Setting this event, from any thread, stops the arm and ends the pick.
    report: A function that is called with a `Progress` as each stage begins.

A pick that fails does not raise. Its `PickResult` has the outcome and a message that names the cause.
"""

from collections.abc import Sequence
from threading import Event

from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.scene import Scene
from grasp_execution.grasp_source import GraspSource
from grasp_execution.outcomes import PickResult, Report
from grasp_execution.robot import Robot
from grasp_execution.sequence import PickSequence
from grasp_execution.settings import PickSettings


def pick(
    robot: Robot,
    scene: Scene | None,
    grasps: Sequence[Grasp],
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
    *,
    place: bool = True,
) -> PickResult:
    """Takes the first of `grasps` that has a path.

    Args:
        scene: The obstacles, perceived from a cloud in the base frame. None means that there are none.
        grasps: The candidates in the base frame, best first.
        place: Whether to carry the object to the drop. If not, the pick ends with the object lifted.
    """
    sequence = PickSequence(robot, settings, cancel, report, place=place)
    return sequence.run(lambda: sequence.pick(scene, grasps))


def look_and_pick(
    robot: Robot,
    grasp_source: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
    *,
    place: bool = True,
    avoid: Sequence[Floats] = (),
) -> PickResult:
    """Looks, plans grasps and picks once.

    Args:
        grasp_source: The camera together with the grasp planner.
        place: Whether to carry the object to the drop. If not, the pick ends with the object lifted.
        avoid: The TCP poses, each (4, 4) in the base frame, of grasps that are not to be tried again.
    """
    sequence = PickSequence(robot, settings, cancel, report, place=place)
    return sequence.run(lambda: sequence.look_and_pick(grasp_source, tuple(avoid)))


def plan_only(
    robot: Robot,
    grasp_source: GraspSource,
    settings: PickSettings | None = None,
    cancel: Event | None = None,
    report: Report | None = None,
) -> PickResult:
    """Looks from where the arm stands, and plans a pick as far as the lift. Nothing moves.

    Args:
        grasp_source: The camera together with the grasp planner.
    """
    sequence = PickSequence(robot, settings, cancel, report, place=False)
    return sequence.run(lambda: sequence.plan_only(grasp_source))
