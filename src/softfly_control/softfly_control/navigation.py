"""Inertial navigation, on Python's side: from a robot file to the navigator."""

import math
from collections.abc import Collection

import numpy as np

from softfly_control.kernels.navigation.aiding import FOCUS_MARGIN_M
from softfly_control.kernels.navigation.measurements import Mount
from softfly_control.kernels.navigation.navigator import Navigator
from softfly_control.kernels.physics.geometry import LEVEL, from_euler
from softfly_control.paths.tasks import HOVER_HEIGHT_M
from softfly_control.profile import Profile
from softfly_control.records import Sensor as Kind
from softfly_description.robot import Robot
from softfly_description.sensors import Sensor, Three

_ABOVE_BLIND_M = 0.045  # leaves room for a path's dips, and for the height's error


def blind_below_m(robot: Robot) -> float:
    """The robot's height above its take-off below which the flow is not used."""
    standing_m = robot.range.at_rest_m + robot.flow.position_m[2] - robot.range.position_m[2]
    return max(robot.flow.min_distance_m + FOCUS_MARGIN_M - standing_m, 0.0)


def onboard_hover_m(robot: Robot) -> float:
    """The height of the hover point for a robot with onboard sensors."""
    return round(blind_below_m(robot) + _ABOVE_BLIND_M, 6)


def hover_height_m(robot: Robot, has_mocap: bool, sensors: Collection[int]) -> float:
    """With a range finder, or with onboard sensors alone, it is where the flow can see."""
    is_high = Kind.RANGE in sensors or (sensors and not has_mocap)
    return onboard_hover_m(robot) if is_high else HOVER_HEIGHT_M


def fill_mount(mount: Mount, sensor: Sensor, origin_m: Three = (0.0, 0.0, 0.0)) -> None:
    mount.position_m[:] = np.subtract(sensor.position_m, origin_m)
    mount.to_body_xyzw[:] = (
        from_euler(*map(math.radians, sensor.rpy_deg)) if any(sensor.rpy_deg) else LEVEL
    )


def fill_navigator(navigator: Navigator, robot: Robot, profile: Profile) -> None:
    imu, finder, flow, given = navigator.imu, navigator.finder, navigator.flow, robot.imu
    fill_mount(imu.mount, given)
    fill_mount(finder.mount, robot.range, given.position_m)
    fill_mount(flow.mount, robot.flow, given.position_m)
    # The IMU's filter is taken to be Butterworth's, of the second order.
    imu.mount.latency_s = given.latency_s + math.sqrt(2) / (2 * math.pi * given.bandwidth_hz)
    imu.peak_per_rms = math.sqrt(2 + 2 * (2 * max(robot.flapping_hz) / given.bandwidth_hz) ** 4)
    imu.range_m_s2, imu.last[:] = given.range_m_s2, math.nan
    imu.heard_s = imu.fresh_s = imu.began_s = finder.heard_s = flow.heard_s = -math.inf
    finder.mount.latency_s, finder.at_rest_m = robot.range.latency_s, robot.range.at_rest_m
    flow.mount.latency_s, flow.min_distance_m = robot.flow.latency_s, robot.flow.min_distance_m
    finder.variance, flow.variance = robot.range.noise_m**2, robot.flow.noise_rad**2
    flow.max_rate_rad_s = robot.flow.max_rate_rad_s
    flow.reports_when_blind = robot.flow.reports_when_blind
    navigator.gyro_density, navigator.gyro_bias_variance = (
        given.gyro_noise**2,
        given.gyro_bias_rad_s**2,
    )
    navigator.force_density = given.accelerometer_noise**2
    navigator.force_bias_variances[:] = np.square(given.accelerometer_bias_m_s2)
    navigator.askew_variance = math.radians(given.askew_deg) ** 2
    navigator.hover_height_m = onboard_hover_m(robot)
    navigator.blind_below_m = blind_below_m(robot)
    navigator.drag.per_s = robot.drag_per_s
    navigator.correction_s = profile.estimator.correction_s
    navigator.most_deviation_m = profile.safety.position_deviation_m
    finder.landing_m_s = profile.guidance.landing_speed_m_s
    navigator.lift_off_s = profile.safety.lift_off_s
    navigator.arm_cos_tilt = math.cos(math.radians(profile.safety.arm_tilt_deg))
    navigator.filter.orientation_xyzw[3] = 1.0
