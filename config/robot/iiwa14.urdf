<?xml version="1.0"?>
<!-- KUKA LBR iiwa 14 R820 with a wrist camera, under the names of lbr_fri_ros2_stack. Ranges, speeds and
     torques are the data sheet's. Meshes and inertias are those of the model that ships with PyBullet.
     sim_bridge.robot.description.robot_urdf adds the hand and resolves the mesh paths. -->
<robot name="iiwa14">
  <material name="grey"><color rgba="0.75 0.75 0.78 1"/></material>
  <material name="orange"><color rgba="1 0.42 0.04 1"/></material>
  <material name="dark"><color rgba="0.25 0.25 0.28 1"/></material>
  <link name="lbr_link_0">
    <inertial>
      <origin xyz="-0.1 0 0.07"/><mass value="5"/>
      <inertia ixx="0.05" iyy="0.06" izz="0.03" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_0.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_0.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A1" type="revolute">
    <parent link="lbr_link_0"/><child link="lbr_link_1"/>
    <origin xyz="0 0 0.1575"/><axis xyz="0 0 1"/>
    <limit lower="-2.967060" upper="2.967060" velocity="1.483530" effort="320"/>
  </joint>
  <link name="lbr_link_1">
    <inertial>
      <origin xyz="0 -0.03 0.12"/><mass value="4"/>
      <inertia ixx="0.1" iyy="0.09" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_1.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_1.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A2" type="revolute">
    <parent link="lbr_link_1"/><child link="lbr_link_2"/>
    <origin xyz="0 0 0.2025"/><axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.483530" effort="320"/>
  </joint>
  <link name="lbr_link_2">
    <inertial>
      <origin xyz="-0.0003 0.042 0.059"/><mass value="4"/>
      <inertia ixx="0.05" iyy="0.044" izz="0.018" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.570796327 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_2.stl"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin rpy="1.570796327 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_2.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A3" type="revolute">
    <parent link="lbr_link_2"/><child link="lbr_link_3"/>
    <origin xyz="0 0 0.2045"/><axis xyz="0 0 1"/>
    <limit lower="-2.967060" upper="2.967060" velocity="1.745329" effort="176"/>
  </joint>
  <link name="lbr_link_3">
    <inertial>
      <origin xyz="0 0.03 0.13"/><mass value="3"/>
      <inertia ixx="0.08" iyy="0.075" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_3.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_3.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A4" type="revolute">
    <parent link="lbr_link_3"/><child link="lbr_link_4"/>
    <origin xyz="0 0 0.2155"/><axis xyz="0 -1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="1.308997" effort="176"/>
  </joint>
  <link name="lbr_link_4">
    <inertial>
      <origin xyz="0 -0.034 0.067"/><mass value="2.7"/>
      <inertia ixx="0.03" iyy="0.029" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.570796327 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_4.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="1.570796327 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_4.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A5" type="revolute">
    <parent link="lbr_link_4"/><child link="lbr_link_5"/>
    <origin xyz="0 0 0.1845"/><axis xyz="0 0 1"/>
    <limit lower="-2.967060" upper="2.967060" velocity="2.268928" effort="110"/>
  </joint>
  <link name="lbr_link_5">
    <inertial>
      <origin xyz="-0.0001 -0.021 0.076"/><mass value="1.7"/>
      <inertia ixx="0.02" iyy="0.018" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="0 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_5.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="0 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_5.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A6" type="revolute">
    <parent link="lbr_link_5"/><child link="lbr_link_6"/>
    <origin xyz="0 0 0.2155"/><axis xyz="0 1 0"/>
    <limit lower="-2.094395" upper="2.094395" velocity="2.356194" effort="40"/>
  </joint>
  <link name="lbr_link_6">
    <inertial>
      <origin xyz="0 0.0004 0.0006"/><mass value="1.8"/>
      <inertia ixx="0.005" iyy="0.0047" izz="0.0036" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.570796327 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_6.stl"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin rpy="1.570796327 0 3.141592654"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_6.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_A7" type="revolute">
    <parent link="lbr_link_6"/><child link="lbr_link_7"/>
    <origin xyz="0 0 0.081"/><axis xyz="0 0 1"/>
    <limit lower="-3.054326" upper="3.054326" velocity="2.356194" effort="40"/>
  </joint>
  <link name="lbr_link_7">
    <inertial>
      <origin xyz="0 0 0.02"/><mass value="0.3"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_7.stl"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin rpy="0 0 0"/>
      <geometry><mesh filename="package://pybullet_data/kuka_iiwa/meshes/link_7.stl"/></geometry>
    </collision>
  </link>
  <joint name="lbr_joint_ee" type="fixed">
    <parent link="lbr_link_7"/><child link="lbr_link_ee"/>
    <origin xyz="0 0 0.045"/>
  </joint>
  <link name="lbr_link_ee"/>
  <!-- A RealSense D435 beside the hand, looking along the approach. -->
  <joint name="camera_mount" type="fixed">
    <parent link="lbr_link_ee"/><child link="camera_depth_optical_frame"/>
    <origin xyz="-0.053 0 0.03" rpy="0 0 -1.570796327"/>
  </joint>
  <link name="camera_depth_optical_frame">
    <inertial>
      <origin xyz="0 0 -0.0125"/><mass value="0.072"/>
      <inertia ixx="7.5e-6" iyy="5.2e-5" izz="5.2e-5" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.0125"/><geometry><box size="0.09 0.025 0.025"/></geometry>
      <material name="dark"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.0125"/><geometry><box size="0.09 0.025 0.025"/></geometry>
    </collision>
  </link>
</robot>
