"""Notes the ground truth that explains why a pick failed."""

from typing import Any

import numpy as np

from grasp_common.geometry.poses import invert, transform_points
from grasp_common.types.arrays import Floats
from grasp_execution.outcomes import Progress
from sim_bridge.simulation import Simulation
from sim_bridge.world.queries import pressing_contacts


class Witness:
    """Listens to a pick's progress, and keeps in `facts` what the simulator knows of the latest attempt.

    pushed_mm: the farthest that the approach moved any object.
    held: the name of the object in the hand when the lift begins.
    gap: the width between the pads then, in metres.
    lever_mm: the distance from that object's centre of mass to the closing axis.
    contacts: where the robot presses on that object, (N, 3) in metres in the object's frame.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.facts: dict[str, Any] = {}
        self._simulation = simulation
        self._centres_before: dict[int, Floats] = {}

    def note(self, progress: Progress) -> None:
        """Takes each report of a pick, which comes as a stage begins."""
        world = self._simulation.world
        if progress.stage == "open":
            self.facts = {}
            self._centres_before = {body: world.centre(body) for body in world.on_table()}
        elif progress.stage == "close":
            moves = [np.linalg.norm(world.centre(body) - at) for body, at in self._centres_before.items()]
            self.facts["pushed_mm"] = round(1000 * float(max(moves, default=0.0)), 1)
        elif progress.stage == "lift" and (held := self._simulation.hand.held()):
            self._note_grip(held[0])

    def _note_grip(self, object_id: int) -> None:
        simulation = self._simulation
        world = simulation.world
        contacts = pressing_contacts(world.bullet, simulation.body)
        points = np.array([contact.other_position for contact in contacts if contact.other_body == object_id])
        x, _, z = simulation.pose_in_hand(object_id)[:3, 3]  # the closing axis is the TCP's y
        self.facts |= {
            "held": world.objects[object_id].name,
            "gap": round(simulation.hand.width(), 4),
            "lever_mm": round(1000 * float(np.linalg.norm([x, z])), 1),
            "contacts": transform_points(invert(world.pose(object_id)), points).round(4),
        }
