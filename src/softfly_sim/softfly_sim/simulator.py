"""The simulated robot and its mocap, for a controller of your own. It needs no ROS 2."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.records import ReadingRecord, Sensor
from softfly_control.structs import Attached
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_sim.episode import Episode
from softfly_sim.world import World


class Frame(NamedTuple):
    """What the mocap reports, and when that arrived: the arguments of `Autopilot.observe`."""

    time_s: float
    position_m: np.ndarray
    orientation_xyzw: np.ndarray


class Readings(NamedTuple):
    """Each is the arguments of `Autopilot.observe_imu`, `observe_range` or `observe_flow`."""

    imu: list[tuple[float, np.ndarray, np.ndarray]]
    range: list[tuple[float, float]]
    flow: list[tuple[float, np.ndarray, float]]


class Truth(NamedTuple):
    """The robot as it really is. Its angular velocity is in the body frame."""

    time_s: float
    position_m: np.ndarray
    velocity_m_s: np.ndarray
    orientation_xyzw: np.ndarray
    angular_velocity_rad_s: np.ndarray
    on_floor: bool
    crashed: bool


class Simulator(Attached):
    """Four voltage amplitudes in, mocap frames out. The robot starts on the floor at the origin.

    `world` and `seed` decide how it differs from `robot`, and all noise. A world without any sensor
    gets a mocap that is late, but free of noise. A deep copy goes on by itself, with the same
    noise. A robot that touches the `scene` has crashed.
    """

    def __init__(
        self,
        robot: PathLike | Robot | None = None,
        world: PathLike | World = "measured",
        seed: int = 0,
        *,
        rate_hz: float = 2000.0,
        scene: PathLike | Scene | None = None,
    ) -> None:
        if not 200.0 <= rate_hz <= 10_000.0:
            raise InputError(f"the rate must be 200 to 10000 Hz, not {rate_hz:g}")
        robot, world = Robot.load(robot), World.load(world)
        self._tick = 0
        self._tick_ns = round(1e9 / rate_hz)
        self._ceiling_v = robot.voltage_ceiling_v
        self._episode = Episode(
            world.measurable(),
            robot,
            seed,
            self._tick_ns,
            scene=Scene.load(scene) if scene else None,
        )
        self._readings = Readings([], [], [])
        self.attach()
        self._waiting = self._begin_tick()

    def _attach(self) -> None:
        record = self._episode.record
        self._volts = record.voltages.amplitude_v
        self._must_stay_up = record.array["plant"]["must_stay_up"]

    @property
    def time_s(self) -> float:
        return self._tick * self._tick_ns / 1e9

    @property
    def truth(self) -> Truth:
        """For scoring and plotting. A real controller cannot know it."""
        now = self._episode.record.truth.copy()
        motion = (
            now.position_m,
            now.velocity_m_s,
            now.orientation_xyzw,
            now.angular_velocity_rad_s,
        )
        return Truth(now.time_s, *motion, self._episode.record.plant.on_floor, bool(now.crashed))

    @property
    def readings(self) -> Readings:
        """What the onboard sensors have delivered during the last step, if the world has any."""
        return self._readings

    def step(self, volts: ArrayLike, landing: bool = False) -> list[Frame]:
        """Apply amplitudes for one tick, and return the frames that have arrived by its end.

        They are clipped to the robot's ceiling. A robot that meets the floor under power in
        mid-flight has crashed, unless it is `landing`.
        """
        try:
            values = [float(each) for each in volts]  # type: ignore[union-attr, arg-type]
        except (TypeError, ValueError):
            values = []
        if len(values) != 4 or not math.isfinite(sum(values)):
            raise InputError(f"the amplitudes must be four finite numbers, not {volts!r:.80}")
        if not 0.0 <= min(values) <= max(values) <= self._ceiling_v:
            values = [min(max(each, 0.0), self._ceiling_v) for each in values]
        self._volts[:] = values
        self._must_stay_up[0] = any(values) and not landing
        self._episode.end_tick()
        self._tick += 1
        frames, self._waiting = self._waiting + self._begin_tick(), []
        self._readings = Readings([], [], [])
        for reading in self._episode.readings():
            self._readings[reading.sensor].append(arguments_of(reading))
        return frames

    def _begin_tick(self) -> list[Frame]:
        return [frame_of(self._episode)] if self._episode.begin_tick() else []


def frame_of(episode: Episode) -> Frame:
    numbers = episode.record.frame.array.view(np.float64).copy()
    return Frame(float(numbers[0]), numbers[1:4], numbers[4:])


def arguments_of(reading: ReadingRecord) -> Any:
    """Return those of the `observe_` method of a reading's sensor."""
    time_s, values = reading.time_s, reading.values.copy()
    if reading.sensor == Sensor.IMU:
        return time_s, values[:3], values[3:]
    if reading.sensor == Sensor.RANGE:
        return time_s, float(values[0])
    return time_s, values[:2], float(values[2])
