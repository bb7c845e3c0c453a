"""The reader of launch files, and of parameter files. None of this needs ROS."""

import pytest

from grasp_common.io.files import read_yaml
from grasp_common.io.parameter_files import matches, read_parameters, write_parameters
from grasp_common.types.status import InputError
from grasp_planners.registry import planner_names
from graspline.launcher.description import Description, parse_arguments


def inline(node):
    return {
        name: value for entry in node.parameters if isinstance(entry, dict) for name, value in entry.items()
    }


def test_every_planner_has_a_node_that_is_restarted():
    nodes = Description("planning").nodes
    assert {node.name for node in nodes} == {"perception", "ranking", *planner_names()}
    assert all(node.respawn and node.arguments == (node.name,) for node in nodes)


def test_arguments_reach_the_included_file_with_their_types():
    values = parse_arguments(["namespace:=cell/left", "gripper:=007", "seed:=3"])
    nodes = {node.name: node for node in Description("sim", values).nodes}
    assert {node.namespace for node in nodes.values()} == {"/cell/left"}
    assert inline(nodes["ranking"]) == {
        "gripper": "007",
        "robot": "iiwa14",
        "continuous": False,
        "use_sim_time": True,
    }
    assert (inline(nodes["sim"])["seed"], inline(nodes["sim"])["gui"]) == (3, False)


def test_a_users_file_includes_ours_with_remapping_and_conditions(tmp_path):
    (path := tmp_path / "my cell.yaml").write_text("""
launch:
  - arg: {name: extra, default: "false"}
  - group:
      - set_remap: {from: plan_grasp, to: grasps}
      - include: {file: "$(find-pkg-share graspline)/launch/planning.launch.yaml"}
  - node: {pkg: other, exec: tool, args: "-d $(dirname)/a 'b c'", unless: "$(var extra)"}
""")
    *ours, tool = Description(str(path)).nodes
    assert {node.remappings for node in ours} == {(("plan_grasp", "grasps"),)}
    assert (tool.arguments, tool.remappings) == (("-d", f"{tmp_path}/a", "b c"), ())
    assert Description(str(path), {"extra": "True"}).nodes == ours


@pytest.mark.parametrize(
    ("launch", "words", "cause"),
    [
        ("planing", [], "Did you mean 'planning'"),
        ("planning", ["griper:=panda"], "Did you mean 'gripper'"),
        ("planning", ["gripper=panda"], "key:=value"),
        ("planning", ["namespace:=my cell"], "no namespace"),
    ],
)
def test_a_bad_command_line_names_its_cause(launch, words, cause):
    with pytest.raises(InputError, match=cause):
        Description(launch, parse_arguments(words))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("launch: [timer: {period: 1}]", "Unknown tag 'timer'"),
        ("launch: [node: {pkg: a, exec: b, respwn: true}]", "Did you mean 'respawn'"),
        ("launch: [node: {pkg: a}]", "'exec' is missing"),
        ("launch: [node: {pkg: a, exec: b, name: $(var x)}]", "cannot resolve"),
        ("launch: [include: {file: $(dirname)/bad.yaml}]", "includes itself"),
        ("launch: 3", "not laid out"),
    ],
)
def test_a_bad_launch_file_names_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Description(str(tmp_path / "bad.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_parameter_file_from_windows_is_written_again_for_ros(tmp_path, encoding):
    text = "cell:\r\n  ranking:\r\n    ros__parameters: {a: {b: 5e-3}, c: [0, 0.5], d: Zoë}\r\n"
    (tmp_path / "in.yaml").write_bytes(text.encode(encoding))
    write_parameters(tmp_path / "out.yaml", read_parameters(tmp_path / "in.yaml"))
    values = read_yaml(tmp_path / "out.yaml")["/cell/ranking"]["ros__parameters"]
    assert repr(values) == repr({"a.b": 0.005, "c": [0.0, 0.5], "d": "Zoë"})


def test_a_parameter_outside_a_section_is_refused(tmp_path):
    (tmp_path / "in.yaml").write_text("ranking:\n  ros_parameters:\n    timeout: 1.0\n")
    with pytest.raises(InputError, match="ros__parameters"):
        read_parameters(tmp_path / "in.yaml")


def test_wildcards_match_as_in_ros():
    patterns = ["/**", "/**/ranking", "/*/ranking", "/ranking", "/a/ranking", "/**/king"]
    assert [matches(pattern, "/ranking") for pattern in patterns] == [True, True, False, True, False, False]
    assert [matches(pattern, "/a/ranking") for pattern in patterns] == [True, True, True, False, True, False]
