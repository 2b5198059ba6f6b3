<?xml version="1.0"?>
<!-- Two uniform rods of 1 kg and 1 m, which hang straight down at zero. -->
<robot name="acrobot">
  <link name="bar"/>
  <link name="upper">
    <inertial>
      <origin xyz="0 0 -0.5"/>
      <mass value="1"/>
      <inertia ixx="0.0834" ixy="0" ixz="0" iyy="0.0834" iyz="0" izz="0.0002"/>
    </inertial>
  </link>
  <link name="lower">
    <inertial>
      <origin xyz="0 0 -0.5"/>
      <mass value="1"/>
      <inertia ixx="0.0834" ixy="0" ixz="0" iyy="0.0834" iyz="0" izz="0.0002"/>
    </inertial>
  </link>
  <link name="tip"/>
  <joint name="shoulder" type="continuous">
    <parent link="bar"/>
    <child link="upper"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="elbow" type="continuous">
    <parent link="upper"/>
    <child link="lower"/>
    <origin xyz="0 0 -1"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.05"/>
    <limit effort="20" velocity="20"/>
  </joint>
  <joint name="end" type="fixed">
    <parent link="lower"/>
    <child link="tip"/>
    <origin xyz="0 0 -1"/>
  </joint>
</robot>
