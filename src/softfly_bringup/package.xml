<?xml version="1.0"?>
<package format="3">
  <name>softfly_bringup</name>
  <version>0.1.0</version>
  <description>Launch files, the graph that they start, and rviz.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_msgs</exec_depend>
  <exec_depend>softfly_description</exec_depend>
  <exec_depend>softfly_control</exec_depend>
  <exec_depend>softfly_bags</exec_depend>
  <exec_depend>softfly_rtmpc_expert</exec_depend>
  <exec_depend>softfly_sim</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>rviz_default_plugins</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
