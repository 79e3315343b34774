"""The `monitor` node: the flight stack's status as odometry, tf, diagnostics and log lines."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from softfly_msgs.msg import Calibration, Status, Timing
from softfly_msgs.msg import Mode as ModeMessage
from tf2_msgs.msg import TFMessage

from softfly_control.records import CalibrationRecord, StatusRecord, TimingRecord
from softfly_control.ros.messages.conversions import fill, stamp
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import HISTORY, BaseNode
from softfly_control.ros.process.parameters import WORLD_FRAME
from softfly_control.ros.ticks.health import Health, Level

_DIAGNOSE_EVERY_NS = 500_000_000
_LEVELS = {
    Level.OK: DiagnosticStatus.OK,
    Level.WARN: DiagnosticStatus.WARN,
    Level.ERROR: DiagnosticStatus.ERROR,
    Level.STALE: DiagnosticStatus.STALE,
}


class MonitorNode(BaseNode):
    node_name = "monitor"
    parameters = (WORLD_FRAME,)

    def __init__(self) -> None:
        super().__init__()
        self._status, self._timing = StatusRecord(), TimingRecord()
        self._calibration, self._health = CalibrationRecord(), Health()
        self._diagnose_ns = 0
        self._odometry, self._transform = Odometry(), TransformStamped()
        for message in (self._odometry, self._transform):
            message.header.frame_id = self.settings["world_frame"]
            message.child_frame_id = self.frame_name("base_link")
        self._odometry_out = self.create_publisher(Odometry, "odom", 10)
        self._tf_out = self.create_publisher(TFMessage, "/tf", 100)
        self._diagnostics_out = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        subscribe_record(self, Status, "status", self._status.array, self._on_status)
        subscribe_record(self, Timing, "timing", self._timing.array, self._on_timing)
        subscribe_record(
            self, Calibration, "calibration", self._calibration.array, self._on_calibration
        )
        self.create_subscription(ModeMessage, "mode", self._on_mode, HISTORY)

    def _on_timing(self) -> None:
        self._health.note_timing(self._timing)

    def _on_calibration(self) -> None:
        self._health.note_calibration(self._calibration)

    def _on_mode(self, message: ModeMessage) -> None:
        self.get_logger().info(f"{message.mode}: {message.cause}")

    def _on_status(self) -> None:
        state = self._status.state
        self._health.note_status(self._status)
        orientation = state.orientation_xyzw
        if not (np.isfinite(state.position_m).all() and 0.5 < np.linalg.norm(orientation) < 2):
            return
        odometry, transform = self._odometry, self._transform
        odometry.header.stamp = transform.header.stamp = stamp(state.time_s)
        fill(odometry.pose.pose.position, state.position_m)
        fill(odometry.pose.pose.orientation, orientation)
        to_world = Rotation.from_quat(orientation)
        fill(odometry.twist.twist.linear, to_world.apply(state.velocity_m_s, inverse=True))
        fill(odometry.twist.twist.angular, state.angular_velocity_rad_s)
        fill(transform.transform.translation, state.position_m)
        fill(transform.transform.rotation, orientation)
        self._odometry_out.publish(odometry)
        self._tf_out.publish(TFMessage(transforms=[transform]))

    def poll(self, now_ns: int) -> int:
        if now_ns >= self._diagnose_ns:
            self._diagnose_ns = now_ns + _DIAGNOSE_EVERY_NS
            level, summary, values = self._health.report()
            status = DiagnosticStatus(
                level=_LEVELS[level],
                name=f"softfly: {self.get_namespace()}",
                message=summary,
                hardware_id=self.robot.name,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
            message = DiagnosticArray(status=[status])
            message.header.stamp = stamp(now_ns / 1e9)
            self._diagnostics_out.publish(message)
        return self._diagnose_ns
