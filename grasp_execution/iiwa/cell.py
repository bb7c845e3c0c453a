"""How the arm looks at each scene of the simulated cell."""

from grasp_common.iiwa import SHELF_CENTRE
from grasp_execution.settings import PickSettings

SHELF_VIEWS = 2  # one from each side
BIN_RADIUS = 0.4  # m, which takes in the whole bin: the fixed camera sees into it


def pick_settings_for(scene: str, camera: str) -> PickSettings:
    """Returns the defaults for a "table", "tote" or "shelf" that a "wrist" or "fixed" camera sees."""
    settings = PickSettings()
    if scene == "shelf":
        settings = settings.updated({"look_at": SHELF_CENTRE, "view_from": "front", "views": SHELF_VIEWS})
    if camera == "fixed":
        settings = settings.updated({"views": 0, "drop_radius": BIN_RADIUS})
    return settings
