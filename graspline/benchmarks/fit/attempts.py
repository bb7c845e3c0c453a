"""One round of simulated attempts, logged with the raw features of each.

After each look, several grasps are tried from the same state of the world: the best, which a user would
take, and poorer ones, from which the model learns what fails. What the best one holds is then taken
away or, if it failed, any object, so that the round goes on.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from grasp_common.geometry.poses import invert, make_pose
from grasp_common.geometry.supports import scene_of_object
from grasp_common.gripper import Gripper, load_gripper
from grasp_common.types.arrays import Floats
from grasp_common.types.grasp import Grasp
from grasp_common.types.request import PlanRequest
from grasp_common.types.scene import Scene
from grasp_common.types.status import InputError
from grasp_perception.pipeline import perceive
from grasp_planners.depth_error import sight_lines
from grasp_planners.ranking.features import FeatureMeter, Features
from graspline.api import plan_scene
from graspline.benchmarks.clutter.protocol import STANDOFF, try_grasp
from graspline.benchmarks.fit.setups import Setup, lay_out, look, setup_of
from graspline.benchmarks.trials import Row
from sim_bridge.robot.floating import PARKED, FloatingHand
from sim_bridge.world.layouts import is_near
from sim_bridge.world.world import World

OFFERED = 30  # grasps that are planned after each look
RUNNERS_UP = 3  # of them that are tried besides the best, drawn with a bias towards the better ones
SPOILED_SHARE = 0.3  # of those, which are first moved at random
SPOIL_SHIFT = 0.005  # m, the standard deviation of that move along each axis
SPOIL_TURN = 0.2  # rad, about each axis
SETTLE_TIME = 0.5  # s
STANDOFF_STEP = 0.01  # m between the places on the approach at which the hand is tested for a touch
HAND_REACH = 0.035  # m from the open hand, within which the closing fingers may meet an object
TOUCHING = 0.005  # m from such an object, within which another may hold it up or down
ASIDE_HEIGHT = 100.0  # m, from which the other objects fall freely during an attempt
RETREAT_SPEED = 0.2  # m/s
DECIMALS = 5  # of a logged feature; lengths are then to a hundredth of a millimetre


def trials(half: str, seeds: range, gripper: str = "") -> list[Row]:
    """One round for each seed, on one `half` of the objects. A `gripper` replaces the shipped ones."""
    if gripper and not load_gripper(gripper).is_parallel:
        raise InputError(f"The score is fitted for parallel grippers, and {gripper} has more fingers.")
    own = {"gripper": gripper} if gripper else {}
    return [
        {"id": f"{half}/{seed}", "seed": seed, "half": half, **setup_of(seed)._asdict(), **own}
        for seed in seeds
    ]


def run_round(trial: Row) -> Row:
    """Looks and tries grasps, until the world is empty or nothing is proposed."""
    setup = Setup(*(trial[name] for name in Setup._fields))
    rng = np.random.default_rng([trial["seed"], trial["half"] == "report"])
    request = PlanRequest(load_gripper(setup.gripper), max_grasps=OFFERED, preshape=setup.preshape)
    attempts: list[Row] = []
    with World() as world:
        stage = lay_out(world, setup, trial["half"], rng)
        hand = FloatingHand(world, request.gripper)
        while world.objects:
            scene = perceive(look(world, setup, stage, rng))
            offered = plan_scene(scene, request, {"ranking": {"depth_error": setup.depth_error}}).grasps
            if not offered:
                break
            for grasp in [*_explored(offered, rng), offered[0]]:
                is_best = grasp is offered[0]
                # The view is exact in scale. Scaling the grasp's place instead gives each its own error.
                factor = 1 + setup.depth_error * rng.standard_normal()
                pose = stage.Ts_world_camera[0] @ make_pose(grasp.pose[:3, :3], factor * grasp.pose[:3, 3])
                cause, held = _try_and_undo(hand, replace(grasp, pose=pose), stage.way_out)
                features = logged_features(scene, request.gripper, grasp, setup.depth_error, factor)
                attempts.append({"cause": cause, "best": is_best, **features})
            world.remove(held[0] if held else int(rng.choice(list(world.objects))))
            world.settle(SETTLE_TIME)
    return {"attempts": attempts}


def logged_features(scene: Scene, gripper: Gripper, grasp: Grasp, depth_error: float, factor: float) -> Row:
    """What the fit needs of one attempt, which was carried out with its depth `factor` times too large.

    Each feature is a list. The first value is under the error that the attempt really met, and the rest are
    under the errors that the score averages over, whose weights are logged too.
    """
    scene = scene_of_object(scene, grasp.object_id)
    meter = FeatureMeter(scene, gripper, depth_error)
    poses = (invert(scene.T_cloud_scene) @ grasp.pose)[None]
    narrowings = np.array([(gripper.opening - (grasp.opening or gripper.opening)) / 2])
    true_shift = (1 - factor) * sight_lines(scene, poses[:, :3, 3]) @ poses[0, :3, :3]
    sampled, _ = meter.measure(poses, narrowings)
    true, _ = meter.measure(poses, narrowings, np.stack([np.zeros((1, 3)), true_shift], axis=1))
    return {"weights": meter.weights.round(DECIMALS), "features": _joined(true, sampled)}


def _joined(true: Features, sampled: Features) -> dict[str, Floats]:
    return {name: np.append(true[name][0, -1], sampled[name][0]).round(DECIMALS) for name in sampled}


def _explored(offered: tuple[Grasp, ...], rng: np.random.Generator) -> Iterator[Grasp]:
    """Some of the `offered` grasps, a few of them spoiled."""
    for _ in range(RUNNERS_UP):
        grasp = offered[int(len(offered) * rng.random() ** 2)]
        move: Floats = np.eye(4)
        if rng.random() < SPOILED_SHARE:
            turn = Rotation.from_rotvec(rng.normal(0, SPOIL_TURN, 3))
            move = make_pose(turn.as_matrix(), rng.normal(0, SPOIL_SHIFT, 3))
        yield replace(grasp, pose=grasp.pose @ move)


def _try_and_undo(hand: FloatingHand, grasp: Grasp, way_out: Floats | None) -> tuple[str, list[int]]:
    """As `try_grasp`, but every object is put back afterwards.

    Nearly all of the fit's time is spent in the physics. So the objects that the attempt cannot reach are set
    aside meanwhile, and the hand skips the part of its approach on which it touches nothing.
    """
    world = hand.world
    poses = {body: world.pose(body) for body in world.objects}
    standoff = STANDOFF
    for distance in np.arange(STANDOFF, 0, -STANDOFF_STEP):
        hand.place(grasp.pose @ make_pose(position=(0, 0, -distance)), grasp)
        if hand.overlaps():
            break
        standoff = distance
    hand.place(grasp.pose, grasp)
    reached = [body for body in poses if is_near(world, body, [hand.body], HAND_REACH)]
    for body, pose in poses.items():
        if body not in reached and not is_near(world, body, reached, TOUCHING):
            world.put(body, make_pose(position=(body, 0, ASIDE_HEIGHT)) @ pose)
    outcome = try_grasp(hand, grasp, way_out, standoff, RETREAT_SPEED)
    hand.place(PARKED)
    for body, pose in poses.items():
        world.put(body, pose)
    return outcome
