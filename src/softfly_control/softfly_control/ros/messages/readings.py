"""Onboard sensors' readings as the bytes of Imu, Range and Flow messages, and back."""

import math
import struct
from collections.abc import Sequence

from softfly_control.records import Sensor
from softfly_control.ros.messages.cdr import read_stamped, write_stamped

SENSOR_TOPICS = {
    "imu": "sensor_msgs/msg/Imu",
    "range": "sensor_msgs/msg/Range",
    "flow": "softfly_msgs/msg/Flow",
}
"""In the order of `Sensor`."""
_INFRARED, _FIELD_OF_VIEW_RAD, _FARTHEST_M = 1, 0.0, 100.0
_UNKNOWN = (0.0,) * 9  # a covariance


def write_reading(sensor: int, stamp_ns: int, values: Sequence[float]) -> bytes:
    """As REP 145 says, a covariance that begins with -1 marks an IMU without an orientation."""
    frame_id = f"{Sensor(sensor).name.lower()}_link"
    if sensor == Sensor.IMU:
        orientation = (0.0, 0.0, 0.0, 1.0, -1.0, *_UNKNOWN[1:])
        numbers = (*orientation, *values[:3], *_UNKNOWN, *values[3:], *_UNKNOWN)
        return write_stamped(stamp_ns, frame_id, struct.pack("<37d", *numbers))
    if sensor == Sensor.FLOW:
        return write_stamped(stamp_ns, frame_id, struct.pack("<3d", *values[:3]))
    head = write_stamped(stamp_ns, frame_id, bytes([_INFRARED]), 1)
    numbers = (_FIELD_OF_VIEW_RAD, 0.0, _FARTHEST_M, values[0], 0.0)
    return head + bytes(-len(head) % 4) + struct.pack("<5f", *numbers)


def read_reading(sensor: int, data: bytes) -> tuple[int, Sequence[float]]:
    """Return the stamp, and six values. A range beyond its own limits is infinite, by REP 117."""
    if sensor == Sensor.IMU:
        stamp_ns, numbers = read_stamped(data, 1, "37d")
        lacks_one = -1.0 in (numbers[16], numbers[28])  # the covariances, as in `write_reading`
        return stamp_ns, (math.nan,) * 6 if lacks_one else numbers[13:16] + numbers[25:28]
    if sensor == Sensor.FLOW:
        stamp_ns, numbers = read_stamped(data, 1, "3d")
        return stamp_ns, (*numbers, 0.0, 0.0, 0.0)
    stamp_ns, (_, least_m, most_m, metres) = read_stamped(data, 1, "4f", 1)
    if most_m > least_m:  # Many drivers leave both at zero.
        metres = -math.inf if metres < least_m else math.inf if metres > most_m else metres
    return stamp_ns, (round(metres, 6), 0.0, 0.0, 0.0, 0.0, 0.0)
