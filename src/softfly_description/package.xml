<?xml version="1.0"?>
<package format="3">
  <name>softfly_description</name>
  <version>0.1.0</version>
  <description>The SoftFly robot: its parameter file, URDF and the file readers that all packages share.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
