<?xml version="1.0"?>
<package format="3">
  <name>softfly_bags</name>
  <version>0.1.0</version>
  <description>The flight log, and reading, writing, recording, playing and importing bags.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_msgs</exec_depend>
  <exec_depend>softfly_description</exec_depend>
  <exec_depend>softfly_control</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>python3-h5py</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- Not for rosdep: requirements/flight.txt pins these. -->
    <pip_depend>mcap</pip_depend>
    <pip_depend>rosbags</pip_depend>
  </export>
</package>
