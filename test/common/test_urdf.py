"""Reading a URDF: every kind of joint and shape, mesh addresses, and faults."""

import math
from pathlib import Path

import numpy as np
import pytest

from grasp_common.io.urdf import Box, Cylinder, JointLimit, Mesh, Mimic, Sphere, parse_urdf, resolve_path
from grasp_common.types.status import InputError

ROBOT = """
<?xml version="1.0"?>
<robot name="toy">
  <joint name="bolt" type="fixed"><parent link="base"/><child link="post"/></joint>
  <link name="base">
    <visual><geometry><mesh filename="a.stl" scale="1 2 3"/></geometry><material name="red"/></visual>
    <collision><origin xyz="1 2 3" rpy="1.5707963268 0 1.5707963268"/>
      <geometry><box size="0.1 0.2 0.3"/></geometry></collision>
    <collision><geometry><sphere radius="0.5"/></geometry></collision>
    <collision><geometry><cylinder radius="0.25" length="2"/></geometry></collision>
    <collision><geometry><capsule radius="0.25" length="2"/></geometry></collision>
  </link>
  <link name="post"/><link name="arm"/><link name="wheel"/>
  <joint name="hinge" type="revolute"><parent link="post"/><child link="arm"/><axis xyz="0 0 1"/>
    <limit upper="2" velocity="3" effort="4"/></joint>
  <joint name="axle" type="continuous"><parent link="arm"/><child link="wheel"/>
    <mimic joint="hinge" multiplier="-2"/></joint>
  <material name="red"><color rgba="1 0 0 1"/></material>
  <ros2_control><joint name="hinge"/></ros2_control>
</robot>"""


def test_shapes_have_their_geometry_pose_and_colour():
    base = parse_urdf(ROBOT).links["base"]
    assert [(shape.geometry, shape.rgba) for shape in base.visuals] == [
        (Mesh("a.stl", (1, 2, 3)), (1, 0, 0, 1))
    ]
    geometries = [shape.geometry for shape in base.collisions]
    assert geometries == [Box((0.1, 0.2, 0.3)), Sphere(0.5), Cylinder(0.25, 2), Cylinder(0.25, 2.5)]
    rolled_then_yawed = np.array([[0, 0, 1, 1], [1, 0, 0, 2], [0, 1, 0, 3], [0, 0, 0, 1]])
    assert base.collisions[0].origin.pose == pytest.approx(rolled_then_yawed, abs=1e-9)
    assert np.array_equal(base.collisions[1].origin.pose, np.eye(4))


def test_joints_have_their_limits_and_form_a_tree():
    robot = parse_urdf(ROBOT)
    _, hinge, axle = robot.joints.values()
    assert (hinge.axis, hinge.limit, hinge.mimic) == ((0, 0, 1), JointLimit(0, 2, 3, 4), None)
    assert (axle.axis, axle.limit.lower, axle.mimic) == ((1, 0, 0), -math.inf, Mimic("hinge", -2, 0))
    assert robot.subtree("post") == ["post", "arm", "wheel"]
    assert robot.rigid_with("post") == ["post", "base"]
    with pytest.raises(InputError, match="Did you mean 'post'"):
        robot.subtree("posts")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</robot>", "", "not valid XML"),
        ("robot", "sdf", "not <sdf>"),
        ('size="0.1 0.2 0.3"', 'size="0.1 0.2"', "link 'base'. The size of <box> must be 3 numbers"),
        ('radius="0.5"', 'radius="nan"', "must be a number"),
        ('radius="0.5"', 'radius="${r}"', "xacro"),
        ('radius="0.5"', "", "<sphere> has no radius"),
        ('<sphere radius="0.5"/>', "", "<collision> has no geometry"),
        ("<sphere", "<cone", "Unknown geometry 'cone'"),
        ('<link name="arm"/>', '<link name="post"/>', "a name of its own"),
        ('<child link="wheel"/>', '<child link="wheels"/>', "joint 'axle'. Unknown link 'wheels'"),
        ("continuous", "ball", "Unknown joint type"),
    ],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_urdf(ROBOT.replace(old, new))


def test_mesh_addresses_become_paths(tmp_path, monkeypatch):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "toy").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/empty:{tmp_path}")
    assert resolve_path("package://toy/meshes/a.stl") == tmp_path / "share/toy/meshes/a.stl"
    assert resolve_path("package://toy/a.stl", {"toy": Path("/mine")}) == Path("/mine/a.stl")
    assert resolve_path("file:///b/a.stl", folder=tmp_path) == Path("/b/a.stl")
    assert resolve_path("a.stl", folder=tmp_path) == tmp_path / "a.stl"
    with pytest.raises(InputError, match="other is not installed"):
        resolve_path("package://other/a.stl")
    with pytest.raises(InputError, match="not a path"):
        resolve_path("model://toy/a.stl")
