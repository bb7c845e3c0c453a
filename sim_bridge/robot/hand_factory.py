"""Chooses the kind of simulated hand for a gripper."""

from grasp_common.gripper import Gripper
from sim_bridge.robot.hand import Hand
from sim_bridge.robot.jointed_hand import JointedHand
from sim_bridge.robot.parallel_hand import ParallelHand


def make_hand(gripper: Gripper) -> Hand:
    """The simulated hand that `gripper` describes, not yet mounted."""
    return ParallelHand(gripper) if gripper.linkage is None else JointedHand(gripper)
