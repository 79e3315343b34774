<?xml version="1.0"?>
<package format="3">
  <name>softfly_training</name>
  <version>0.1.0</version>
  <description>From bags to a policy; evaluation and identification.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly maintainers</maintainer>
  <license>BSD-3-Clause</license>

  <exec_depend>softfly_description</exec_depend>
  <exec_depend>softfly_control</exec_depend>
  <exec_depend>softfly_bags</exec_depend>
  <exec_depend>softfly_rtmpc_expert</exec_depend>
  <exec_depend>softfly_sim</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- Not for rosdep: requirements/stock.txt pins these. -->
    <pip_depend>onnxruntime</pip_depend>
    <pip_depend>threadpoolctl</pip_depend>
    <pip_depend>torch</pip_depend>
  </export>
</package>
