"""How the execution node shares its pick settings with the ranking node.

The ranking node drops the grasps whose pre-grasp or lift is out of reach, so it must place those waypoints
where the execution node will. The settings travel as JSON on a latched, hidden topic.
"""

import json
from dataclasses import asdict

from std_msgs.msg import String

from grasp_execution.settings import PickSettings

PICK_SETTINGS_TOPIC = "execution/_settings"


def pick_settings_to_ros(settings: PickSettings) -> String:
    return String(data=json.dumps(asdict(settings)))


def pick_settings_from_ros(message: String) -> PickSettings:
    return PickSettings().updated(json.loads(message.data))
