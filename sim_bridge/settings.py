"""What the simulator starts with."""

from dataclasses import dataclass

from grasp_common.iiwa import CAMERAS, SCENES
from grasp_common.types.settings import Settings, setting

# A tall, a heavy, a curved, a round and a flat one, all within a stock PG-70's stroke.
DEMO_OBJECTS = "mustard_bottle,potted_meat_can,banana,lemon,flat_screwdriver"
# What the node lays when it is given no objects.
DEFAULT_OBJECTS = {
    "table": DEMO_OBJECTS,
    "tote": "foam_brick,banana,lemon,strawberry,plum",  # within that stroke however they fall
    "shelf": "mustard_bottle,potted_meat_can,tomato_soup_can*0.8",  # tall enough for a level hand
}


@dataclass(frozen=True)
class SimSettings(Settings):
    gripper: str = setting("pg70", "A preset or a YAML file.")
    objects: str = setting(DEMO_OBJECTS, "YCB names, mesh files or folders of meshes, with commas between.")
    count: int = setting(0, "How many to draw from `objects` at random. 0 is one of each.", 0, 30)
    seed: int = setting(0, "Decides the layout and the camera's noise.", 0, 2**63 - 1)
    gui: bool = setting(False, "Open PyBullet's window, and run in real time.")
    scene: str = setting("table", "What the objects are on or in.", choices=SCENES)
    camera: str = setting("wrist", "Where the camera is. A fixed one sees the arm.", choices=CAMERAS)
