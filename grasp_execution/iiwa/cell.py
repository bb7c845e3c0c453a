"""How the arm looks at each scene of the simulated cell."""

from grasp_common.iiwa import SHELF_CENTRE
from grasp_execution.settings import PickSettings

SHELF_VIEWS = 2  # one from each side


def pick_settings_for(scene: str, camera: str) -> PickSettings:
    """Returns the defaults for a "table", "tote" or "shelf" that a "wrist" or "fixed" camera sees."""
    settings = PickSettings()
    if scene == "shelf":
        settings = settings.updated({"look_at": SHELF_CENTRE, "view_from": "front", "views": SHELF_VIEWS})
    if camera == "fixed":
        settings = settings.updated({"views": 0})
    return settings
