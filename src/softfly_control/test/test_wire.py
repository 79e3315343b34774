import math

import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, Range
from softfly_msgs.msg import Flow

from softfly_control.records import Sensor
from softfly_control.ros.messages.readings import read_reading, write_reading
from softfly_control.ros.messages.wire import persistent
from softfly_description.errors import SoftFlyError


def refusing(times, sent):
    refusals = iter(range(times))

    def publish(message):
        if next(refusals, None) is not None:
            raise RuntimeError("cannot publish data")
        sent.append(message)

    return publish


@pytest.mark.parametrize("lockstep", [False, True])
def test_a_message_that_is_refused_for_a_moment_is_sent_once(lockstep):
    sent = []
    persistent(refusing(5, sent), lockstep)("volts")
    assert sent == ["volts"]


def test_a_lasting_refusal_costs_the_message_on_the_wall_clock_and_ends_a_lockstep():
    sent = []
    persistent(refusing(10**6, sent), lockstep=False)("volts")
    assert not sent
    with pytest.raises(SoftFlyError, match="keeps refusing"):
        persistent(refusing(10**6, sent), lockstep=True)("volts")


def test_readings_are_the_bytes_of_their_standard_messages():
    values = (0.1, -0.2, 0.3, 0.4, -0.5, 9.8)
    imu = deserialize_message(write_reading(Sensor.IMU, 2_000_000_005, values), Imu)
    assert (imu.angular_velocity.y, imu.linear_acceleration.z) == (-0.2, 9.8)
    assert (imu.header.stamp.nanosec, imu.orientation_covariance[0]) == (5, -1.0)
    imu.header.frame_id = "a/longer/name"
    assert read_reading(Sensor.IMU, serialize_message(imu)) == (2_000_000_005, values)
    imu.angular_velocity_covariance[0] = -1.0
    assert all(map(math.isnan, read_reading(Sensor.IMU, serialize_message(imu))[1]))
    flow = deserialize_message(write_reading(Sensor.FLOW, 7, values), Flow)
    assert read_reading(Sensor.FLOW, serialize_message(flow))[1][:3] == (*flow.angles_rad, 0.3)
    finder = deserialize_message(write_reading(Sensor.RANGE, 7, values), Range)
    assert finder.range == pytest.approx(0.1)
    for frame_id, limits, read_m in (
        ("a", (0.0, 0.0), 0.1),
        ("ab", (0.04, 4.0), 0.1),
        ("abc", (0.2, 4.0), -math.inf),
        ("abcd", (0.0, 0.05), math.inf),
    ):
        finder.header.frame_id, (finder.min_range, finder.max_range) = frame_id, limits
        assert read_reading(Sensor.RANGE, serialize_message(finder))[1][0] == read_m
