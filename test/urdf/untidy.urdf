<?xml version="1.0" encoding="UTF-8"?>
<!-- An arm as people describe theirs: on a tilted base, with a gripper, a camera, and no meshes at hand. -->
<robot name="untidy" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <joint name="finger_right" type="prismatic">
    <parent link="hand"/><child link="right"/><origin xyz="0 -0.02 0.08"/><axis xyz="0 1 0"/>
    <limit lower="-0.3" upper="0.3" effort="20" velocity="1"/>
    <mimic joint="finger" multiplier="-0.8" offset="0.01"/>
  </joint>
  <link name="world"/>
  <link name="base">
    <visual><geometry><mesh filename="package://nowhere/meshes/base.dae"/></geometry></visual>
  </link>
  <joint name="mount" type="fixed">
    <parent link="world"/><child link="base"/><origin xyz="1 2 0.7" rpy="0.5 -0.3 1"/>
  </joint>
  <link name="upper">
    <inertial>
      <origin xyz="0.15 0.01 0" rpy="0.2 0.4 0"/><mass value="3"/>
      <inertia ixx="0.01" iyy="0.04" izz="0.04" ixy="0.001" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder" type="continuous">
    <parent link="base"/><child link="upper"/><origin xyz="0 0 0.1"/><axis xyz="0 0 2"/>
  </joint>
  <link name="camera">
    <inertial>
      <origin xyz="0 0 0.02"/><mass value="0.3"/>
      <inertia ixx="0.0002" iyy="0.0002" izz="0.0002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="camera_tilt" type="revolute">
    <parent link="upper"/><child link="camera"/><origin xyz="0.1 0 0.05" rpy="0 1 0"/>
    <limit lower="-1" upper="1" effort="1" velocity="1"/>
  </joint>
  <link name="lower">
    <inertial>
      <origin xyz="0 0.02 0.12"/><mass value="1.5"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper"/><child link="lower"/><origin xyz="0.3 0 0" rpy="0 1.2 0.3"/>
    <limit lower="-3" upper="3" effort="90" velocity="3"/>
    <dynamics damping="7" friction="9" K="7000"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.03"/><mass value="0.6"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flange" type="fixed">
    <parent link="lower"/><child link="hand"/><origin xyz="0 0 0.25" rpy="0 0 0.7"/>
  </joint>
  <link name="left">
    <inertial>
      <origin xyz="0 0 0.02"/><mass value="0.2"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="finger" type="prismatic">
    <parent link="hand"/><child link="left"/><origin xyz="0 0.02 0.08"/><axis xyz="0 1 0"/>
    <limit lower="-0.3" upper="0.3" effort="20" velocity="1"/>
  </joint>
  <link name="right">
    <inertial>
      <origin xyz="0 0 0.02"/><mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <transmission name="elbow_drive">
    <type>transmission_interface/SimpleTransmission</type>
    <joint name="elbow"><hardwareInterface>EffortJointInterface</hardwareInterface></joint>
  </transmission>
  <gazebo reference="camera"><sensor:camera name="eye" rate="30"/></gazebo>
</robot>
