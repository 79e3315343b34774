<?xml version="1.0"?>
<package format="3">
  <name>softfly_cli</name>
  <version>0.1.0</version>
  <description>The softfly command, its reports and its benchmarks.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_msgs</exec_depend>
  <exec_depend>softfly_description</exec_depend>
  <exec_depend>softfly_control</exec_depend>
  <exec_depend>softfly_bags</exec_depend>
  <exec_depend>softfly_rtmpc_expert</exec_depend>
  <exec_depend>softfly_sim</exec_depend>
  <exec_depend>softfly_training</exec_depend>
  <exec_depend>softfly_bringup</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- Not for rosdep: requirements/stock.txt pins these. -->
    <pip_depend>bokeh</pip_depend>
    <pip_depend>gymnasium</pip_depend>
    <pip_depend>numba</pip_depend>
    <pip_depend>onnxruntime</pip_depend>
  </export>
</package>
