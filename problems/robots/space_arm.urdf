<?xml version="1.0"?>
<!-- A cube of 30 kg and 0.8 m, with an arm of two 0.8 m rods that points along x at zero. -->
<robot name="space_arm">
  <link name="bus">
    <inertial>
      <mass value="30"/>
      <inertia ixx="3.2" ixy="0" ixz="0" iyy="3.2" iyz="0" izz="3.2"/>
    </inertial>
  </link>
  <link name="turret"/>
  <link name="upper">
    <inertial>
      <origin xyz="0.4 0 0"/>
      <mass value="3"/>
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.162" iyz="0" izz="0.162"/>
    </inertial>
  </link>
  <link name="fore">
    <inertial>
      <origin xyz="0.4 0 0"/>
      <mass value="3"/>
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.162" iyz="0" izz="0.162"/>
    </inertial>
  </link>
  <link name="tool"/>
  <joint name="yaw" type="revolute">
    <parent link="bus"/>
    <child link="turret"/>
    <origin xyz="0 0 0.5"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="5" velocity="2"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="3" effort="5" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper"/>
    <child link="fore"/>
    <origin xyz="0.8 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.6" upper="2.6" effort="5" velocity="2"/>
  </joint>
  <joint name="wrist" type="fixed">
    <parent link="fore"/>
    <child link="tool"/>
    <origin xyz="0.8 0 0"/>
  </joint>
</robot>
