"""The file format of hands with more than two fingers."""

import copy
import json
from pathlib import Path

import pytest

from grasp_common.gripper import gripper_from_mapping, gripper_to_mapping, load_gripper
from grasp_common.io.files import read_yaml, share_dir
from grasp_common.types.status import InputError

EXAMPLES = Path(__file__).parents[2] / "examples" / "grippers"
HANDS = ["robotiq_3f", "allegro", EXAMPLES / "four_fingers.yaml"]


@pytest.mark.parametrize("name", HANDS)
def test_a_hand_survives_its_own_file_format(name):
    hand = load_gripper(name)
    assert gripper_from_mapping(json.loads(json.dumps(gripper_to_mapping(hand)))) == hand


def test_the_papers_reversed_apertures_are_sorted():
    assert load_gripper(EXAMPLES / "three_fingers.yaml").apertures == ((-0.045, -0.040), (0.035, 0.040))


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["apertures"], [[-0.05, -0.01]], "two fingers has none"),
        (["apertures"], [[-55, -8], [8, 55]], "in metres"),
        (["apertures"], [[0.01, 0.05], [-0.05, -0.01]], "must rise"),
        (["apertures"], [[-0.05, -0.02], [-0.01, 0.01], [0.02, 0.05]], "must list 4 fingers"),
        (["apertures"], None, "needs apertures"),
        (["tip_size"], 25, "in metres"),
        (["opening"], 0.08, "0.155 m apart"),
        (["linkage", "rpy"], [0, 0, 90], "in radians"),
        (["linkage", "rpy"], [0, 0, 3.14], "thumb at -y"),
        (["linkage", "fingers", 1, "name"], "thumb", "name of its own"),
        (["linkage", "fingers", 0, "joints"], [], "from 1 to 8"),
        (["linkage", "fingers", 0, "joints", 0, "axis"], [0, 0, 0], "cannot be zero"),
        (["linkage", "fingers", 0, "joints", 0, "open"], 2.0, "thumb_1_joint.open"),
        (["linkage", "fingers", 0, "joints", 0, "type"], "ball", "prismatic"),
        (["linkage", "fingers", 0, "joints", 0, "efort"], 1, "Did you mean 'effort'"),
        (["linkage", "fingers", 0, "joints", 1, "follows"], "left_1_joint", "only an earlier"),
        (["linkage", "fingers", 0, "joints", 1, "box"], None, "nothing to touch with"),
    ],
)
def test_a_faulty_file_names_its_fault(path, value, words):
    content = part = {
        "name": "hand",
        **copy.deepcopy(read_yaml(share_dir() / "config/grippers/robotiq_3f.yaml")),
    }
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    if value is None:
        del part[path[-1]]
    with pytest.raises(InputError, match=words):
        gripper_from_mapping(content)
