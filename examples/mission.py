"""Fly a short mission through the services: take off, go to a point, fly the ramp, land.

scripts/run ros2 launch softfly_bringup sim.launch.py task:=none
scripts/run python examples/mission.py    # add --ros-args -r __ns:=/NAME for a namespace
"""

import sys
from typing import Any

import rclpy
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from softfly_msgs.srv import Follow, GoTo, Takeoff
from std_srvs.srv import Trigger


class Mission:
    def __init__(self) -> None:
        self.node = rclpy.create_node("mission")
        self.time_s: float | None = None
        self.z_m = 0.0
        self.node.create_subscription(Odometry, "odom", self._on_odometry, 1)

    def _on_odometry(self, odometry: Odometry) -> None:
        self.z_m = odometry.pose.pose.position.z
        self.time_s = odometry.header.stamp.sec + odometry.header.stamp.nanosec / 1e9

    def wait(self, seconds: float) -> None:
        """Wait on the robot's clock, which in simulation need not be the wall's."""
        while self.time_s is None:
            rclpy.spin_once(self.node)
        end_s = self.time_s + seconds
        while self.time_s < end_s:
            rclpy.spin_once(self.node)

    def call(self, kind: Any, name: str, **fields: Any) -> Any:
        client = self.node.create_client(kind, name)
        client.wait_for_service()
        answer = client.call_async(kind.Request(**fields))
        rclpy.spin_until_future_complete(self.node, answer)
        response = answer.result()
        if not response.success:
            sys.exit(f"{name} was refused: {response.message}")
        print(f"{name}: accepted {response.message}", flush=True)
        return response


def main() -> None:
    rclpy.init()
    mission = Mission()
    mission.wait(0.2)
    floor_m = mission.z_m
    while mission.z_m < floor_m + 0.01:  # A request that is a second late is given up.
        mission.wait(mission.call(Takeoff, "takeoff", height_m=0.03).duration_s)
        if mission.z_m < floor_m + 0.01:
            mission.wait(2.0)  # On a busy machine the odometry may only be behind.
    mission.wait(mission.call(GoTo, "go_to", goal=Point(x=-0.05), relative=True).duration_s)
    mission.wait(mission.call(Follow, "follow", task="ramp").duration_s)
    mission.call(Trigger, "land")
    mission.wait(1.5)


if __name__ == "__main__":
    main()
