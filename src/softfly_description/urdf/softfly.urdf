<?xml version="1.0"?>
<robot name="softfly">
  <!-- Made from the robot file by: python -m softfly_description.urdf -->
  <link name="base_link">
    <inertial>
      <mass value="0.00072" />
      <inertia ixx="1.152e-07" ixy="0" ixz="0" iyy="3.51e-07" iyz="0" izz="3.84e-07" />
    </inertial>
    <visual name="spine">
      <origin xyz="0 0 -0.002" rpy="0 0 0" />
      <geometry>
        <box size="0.044 0.0016 0.001" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="front_beam">
      <origin xyz="0.022 0 -0.002" rpy="0 0 0" />
      <geometry>
        <box size="0.0016 0.036 0.001" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="rear_beam">
      <origin xyz="-0.022 0 -0.002" rpy="0 0 0" />
      <geometry>
        <box size="0.0016 0.036 0.001" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_1_left">
      <origin xyz="0.022 -0.0068 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_1_left">
      <origin xyz="0.0277063 -0.0049459 0.003" rpy="0.523599 0 0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_1_right">
      <origin xyz="0.022 -0.0172 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_1_right">
      <origin xyz="0.0277063 -0.0190541 0.003" rpy="-0.523599 0 -0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_2_left">
      <origin xyz="0.022 0.0172 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_2_left">
      <origin xyz="0.0277063 0.0190541 0.003" rpy="0.523599 0 0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_2_right">
      <origin xyz="0.022 0.0068 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_2_right">
      <origin xyz="0.0277063 0.0049459 0.003" rpy="-0.523599 0 -0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_3_left">
      <origin xyz="-0.022 0.0172 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_3_left">
      <origin xyz="-0.0277063 0.0190541 0.003" rpy="0.523599 0 -0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_3_right">
      <origin xyz="-0.022 0.0068 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_3_right">
      <origin xyz="-0.0277063 0.0049459 0.003" rpy="-0.523599 0 0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_4_left">
      <origin xyz="-0.022 -0.0068 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_4_left">
      <origin xyz="-0.0277063 -0.0049459 0.003" rpy="0.523599 0 -0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="hinge_4_right">
      <origin xyz="-0.022 -0.0172 0" rpy="0 0 0" />
      <geometry>
        <box size="0.001 0.001 0.006" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
    <visual name="spar_4_right">
      <origin xyz="-0.0277063 -0.0190541 0.003" rpy="-0.523599 0 0.314159" />
      <geometry>
        <box size="0.012 0.0004 0.0004" />
      </geometry>
      <material name="carbon">
        <color rgba="0.2 0.22 0.26 1" />
      </material>
    </visual>
  </link>
  <link name="base_link_front_actuator">
    <visual name="actuator_1">
      <origin xyz="0.022 -0.012 0" rpy="1.5708 0 0" />
      <geometry>
        <cylinder radius="0.00225" length="0.009" />
      </geometry>
      <material name="front_actuator">
        <color rgba="0.9 0.38 0.1 1" />
      </material>
    </visual>
    <visual name="actuator_2">
      <origin xyz="0.022 0.012 0" rpy="1.5708 0 0" />
      <geometry>
        <cylinder radius="0.00225" length="0.009" />
      </geometry>
      <material name="front_actuator">
        <color rgba="0.9 0.38 0.1 1" />
      </material>
    </visual>
  </link>
  <joint name="base_link_front_actuator_joint" type="fixed">
    <parent link="base_link" />
    <child link="base_link_front_actuator" />
  </joint>
  <link name="base_link_rear_actuator">
    <visual name="actuator_3">
      <origin xyz="-0.022 0.012 0" rpy="1.5708 0 0" />
      <geometry>
        <cylinder radius="0.00225" length="0.009" />
      </geometry>
      <material name="rear_actuator">
        <color rgba="0.45 0.48 0.54 1" />
      </material>
    </visual>
    <visual name="actuator_4">
      <origin xyz="-0.022 -0.012 0" rpy="1.5708 0 0" />
      <geometry>
        <cylinder radius="0.00225" length="0.009" />
      </geometry>
      <material name="rear_actuator">
        <color rgba="0.45 0.48 0.54 1" />
      </material>
    </visual>
  </link>
  <joint name="base_link_rear_actuator_joint" type="fixed">
    <parent link="base_link" />
    <child link="base_link_rear_actuator" />
  </joint>
  <link name="base_link_membrane">
    <visual name="wing_1_left">
      <origin xyz="0.0292595 -0.00649007 0.001875" rpy="0.523599 0 0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_1_right">
      <origin xyz="0.0292595 -0.0175099 0.001875" rpy="-0.523599 0 -0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_2_left">
      <origin xyz="0.0292595 0.0175099 0.001875" rpy="0.523599 0 0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_2_right">
      <origin xyz="0.0292595 0.00649007 0.001875" rpy="-0.523599 0 -0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_3_left">
      <origin xyz="-0.0292595 0.0175099 0.001875" rpy="0.523599 0 -0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_3_right">
      <origin xyz="-0.0292595 0.00649007 0.001875" rpy="-0.523599 0 0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_4_left">
      <origin xyz="-0.0292595 -0.00649007 0.001875" rpy="0.523599 0 -0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
    <visual name="wing_4_right">
      <origin xyz="-0.0292595 -0.0175099 0.001875" rpy="-0.523599 0 0.314159" />
      <geometry>
        <box size="0.0096 0.0045 0.0001" />
      </geometry>
      <material name="membrane">
        <color rgba="0.45 0.72 0.95 0.65" />
      </material>
    </visual>
  </link>
  <joint name="base_link_membrane_joint" type="fixed">
    <parent link="base_link" />
    <child link="base_link_membrane" />
  </joint>
</robot>
