<?xml version="1.0"?>
<package format="3">
  <name>softfly_rtmpc_expert</name>
  <version>0.1.0</version>
  <description>The robust tube MPC that demonstrates, on acados.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_msgs</exec_depend>
  <exec_depend>softfly_description</exec_depend>
  <exec_depend>softfly_control</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- Not for rosdep: requirements/stock.txt pins these. -->
    <pip_depend>comma-deps-acados</pip_depend>
  </export>
</package>
