"""The onboard sensors, as a robot file describes them. `robots/softfly.yaml` explains them."""

from dataclasses import dataclass

from softfly_description.files.settings import within

Three = tuple[float, float, float]


@dataclass(frozen=True)
class Sensor:
    position_m: Three = within(-0.2, 0.2, (0.0, 0.0, 0.0))
    rpy_deg: Three = within(-360.0, 360.0, (0.0, 0.0, 0.0))


@dataclass(frozen=True)
class Imu(Sensor):
    latency_s: float = within(0.0, 0.02, 0.001)
    askew_deg: float = within(0.01, 20.0, 0.5)
    bandwidth_hz: float = within(20.0, 1e5, 250.0)
    range_m_s2: float = within(15.0, 1e4, 157.0)
    gyro_noise: float = within(1e-6, 1.0, 3e-4)
    accelerometer_noise: float = within(1e-5, 10.0, 0.005)
    gyro_bias_rad_s: float = within(1e-5, 1.0, 0.0055)
    accelerometer_bias_m_s2: tuple[float, float] = within(1e-4, 5.0, (0.11, 0.06))


@dataclass(frozen=True)
class RangeFinder(Sensor):
    latency_s: float = within(0.0, 0.05, 0.015)
    at_rest_m: float = within(0.0, 0.2, 0.01)
    noise_m: float = within(1e-5, 0.05, 0.0016)


@dataclass(frozen=True)
class FlowSensor(Sensor):
    latency_s: float = within(0.0, 0.05, 0.01)
    noise_rad: float = within(1e-5, 0.1, 0.003)
    min_distance_m: float = within(0.0, 0.12, 0.08)
    max_rate_rad_s: float = within(0.1, 1e3, 7.4)
    reports_when_blind: bool = False
