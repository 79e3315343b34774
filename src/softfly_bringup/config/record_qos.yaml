# For `ros2 bag record -a --qos-profile-overrides-path THIS_FILE`. Without it rosbag2 keeps only ten
# messages of a topic in waiting, and loses ticks. Put a robot's namespace before each name.
/airframe: {history: keep_all, depth: 0, reliability: reliable}
/batch: {history: keep_all, depth: 0, reliability: reliable}
/calibration: {history: keep_all, depth: 0, reliability: reliable}
/drive_timing: {history: keep_all, depth: 0, reliability: reliable}
/frame: {history: keep_all, depth: 0, reliability: reliable}
/navigation: {history: keep_all, depth: 0, reliability: reliable}
/plan: {history: keep_all, depth: 0, reliability: reliable}
/reading: {history: keep_all, depth: 0, reliability: reliable}
/setpoint: {history: keep_all, depth: 0, reliability: reliable}
/state: {history: keep_all, depth: 0, reliability: reliable}
/status: {history: keep_all, depth: 0, reliability: reliable}
/tick: {history: keep_all, depth: 0, reliability: reliable}
/timing: {history: keep_all, depth: 0, reliability: reliable}
/truth: {history: keep_all, depth: 0, reliability: reliable}
/tuning: {history: keep_all, depth: 0, reliability: reliable}
/voltages: {history: keep_all, depth: 0, reliability: reliable}
/wrench: {history: keep_all, depth: 0, reliability: reliable}
