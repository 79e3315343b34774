<?xml version="1.0"?>
<package format="3">
  <name>softfly_control</name>
  <version>0.1.0</version>
  <description>All that flies: estimator, policy, attitude law, mixer, safety and their nodes.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>softfly_description</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- Not for rosdep: requirements/flight.txt pins these. -->
    <pip_depend>llvmlite</pip_depend>
    <pip_depend>numba</pip_depend>
    <pip_depend>onnx</pip_depend>
    <pip_depend>protobuf</pip_depend>
  </export>
</package>
