"""A world: how the simulated robot and its surroundings differ from what the controller assumes."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, cast, get_args

import numpy as np

from softfly_bags.simulation import Event, Simulation
from softfly_control.navigation import hover_height_m
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, within
from softfly_description.robot import BUILT_IN_ROBOTS, Robot, Three, Two

MAX_EVENTS = 64
_LIKE_MASS = 2.0
"""A robot within this factor of the mass that a world is sized for gets the world as it is."""

Drawn = float | tuple[float, float]
"""A number, or the two between which each seed draws one uniformly."""

FaultKind = Literal[
    "dropout",
    "zero_position",
    "zero_quaternion",
    "nan_quaternion",
    "frozen",
    "jump",
    "flip",
    "negated",
    "stamp_repeat",
    "stamp_backwards",
    "tick_late",
    "tick_twice",
    "weak_module",
    "nan_state",
    "nan_setpoint",
    "infinite_wrench",
    "imu_dropout",
    "imu_frozen",
    "imu_vibration",
    "range_dropout",
    "range_frozen",
    "range_jump",
    "flow_dropout",
    "flow_frozen",
]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
SENSORS = ("imu", "range", "flow")
STAGE_FAULTS = ("nan_state", "nan_setpoint", "infinite_wrench")
"""These strike inside the flight stack, which only a direct flight can reach."""


def struck_by(kind: FaultKind) -> str:
    """Return the world's key for the sensor that a fault needs, or "" if it needs none."""
    if FAULT_KINDS.index(kind) < FAULT_KINDS.index("tick_late"):
        return "mocap"
    return next((sensor for sensor in SENSORS if kind.startswith(sensor)), "")


@dataclass(frozen=True)
class HeavyNoise:
    """Student's t with three degrees of freedom, at a `share` of these two scales."""

    position_m: float = within(0.0, 0.01, 0.0)
    attitude_deg: float = within(0.0, 10.0, 0.0)
    share: Drawn = within(0.0, 10.0, 1.0)


@dataclass(frozen=True)
class Misreads:
    """Wrong solves at random times. Each draws its own duration and size from the ranges."""

    per_s: Drawn = within(0.0, 100.0, 0.0)
    from_s: float = within(0.0, 1e5, 0.0)
    duration_s: Drawn = within(0.0, 10.0, 0.0)
    turn_deg: Drawn = within(0.0, 180.0, 0.0)
    offset_m: Drawn = within(0.0, 1.0, 0.0)


@dataclass(frozen=True)
class Flicker:
    """A second solve that takes over for a `share` of each period, on a `chance` of the seeds."""

    turn_deg: Drawn = within(0.0, 180.0, 0.0)
    offset_m: Drawn = within(0.0, 1.0, 0.0)
    rate_hz: Drawn = within(0.01, 1000.0, 10.0)
    share: Drawn = within(0.0, 1.0, 0.3)
    chance: float = within(0.0, 1.0, 1.0)


@dataclass(frozen=True)
class Mocap:
    """`worlds/rough.yaml` explains the fields from `rates_hz` on."""

    position_noise_m: float = within(0.0, 0.01, 0.0)
    attitude_noise_deg: Drawn = within(0.0, 10.0, 0.0)
    resolution_m: float = within(0.0, 0.01, 0.0)
    rate_hz: float | None = within(20.0, 2000.0, None)
    latency_s: float | None = within(0.0, 0.09, None)
    attitude_step_rad: float = within(0.0, 0.1, 0.0)
    rates_hz: tuple[float, ...] = within(20.0, 2000.0, ())
    jitter_s: Drawn = within(0.0, 0.02, 0.0)
    heavy_noise: HeavyNoise = HeavyNoise()
    misreads: Misreads = Misreads()
    flicker: Flicker = Flicker()
    marker_rpy_deg: tuple[Drawn, Drawn, Drawn] | None = within(-180.0, 180.0, None)
    marker_position_m: tuple[Drawn, Drawn, Drawn] | None = within(-0.2, 0.2, None)


@dataclass(frozen=True)
class Vibration:
    """A `share` of these amplitudes, which are at once and at twice the flapping rate."""

    share: Drawn = within(0.0, 10.0, 0.0)
    x_m: Two = within(0.0, 1e-3, (0.0, 0.0))
    y_m: Two = within(0.0, 1e-3, (0.0, 0.0))
    z_m: Two = within(0.0, 1e-3, (0.0, 0.0))
    attitude_deg: float = within(0.0, 10.0, 0.0)


@dataclass(frozen=True)
class Imu:
    """`worlds/onboard_mocap.yaml` explains the fields of the three sensors."""

    rate_hz: float = within(100.0, 8000.0, 1000.0)
    latency_s: Drawn | None = within(0.0, 0.02, None)
    rpy_deg: Three | None = within(-360.0, 360.0, None)
    bandwidth_hz: float | None = within(20.0, 1e5, None)
    range_m_s2: float | None = within(15.0, 1e4, None)
    range_deg_s: float = within(10.0, 1e5, 2000.0)
    askew_deg: float = within(0.0, 20.0, 0.0)
    scale_error: float = within(0.0, 0.2, 0.0)
    gyro_bias_deg_s: Two = within(0.0, 50.0, (0.0, 0.0))
    gyro_noise_deg_s: float = within(0.0, 10.0, 0.0)
    accelerometer_bias_m_s2: Two = within(0.0, 5.0, (0.0, 0.0))
    accelerometer_noise_m_s2: float = within(0.0, 1.0, 0.0)
    vibration: Vibration = Vibration()


@dataclass(frozen=True)
class RangeFinder:
    rate_hz: float = within(5.0, 1000.0, 100.0)
    latency_s: Drawn | None = within(0.0, 0.09, None)
    rpy_deg: Three | None = within(-360.0, 360.0, None)
    offset_m: Drawn = within(-0.1, 0.1, 0.0)
    scale_error: float = within(0.0, 0.2, 0.0)
    noise_m: float = within(0.0, 0.05, 0.0)
    resolution_m: float = within(0.0, 0.05, 0.0)


@dataclass(frozen=True)
class Flow:
    rate_hz: float = within(10.0, 1000.0, 100.0)
    latency_s: Drawn | None = within(0.0, 0.09, None)
    rpy_deg: Three | None = within(-360.0, 360.0, None)
    min_distance_m: float | None = within(0.0, 1.0, None)
    max_rate_rad_s: float | None = within(0.1, 1e3, None)
    scale_error: float = within(0.0, 0.3, 0.0)
    bias_rad_s: float = within(0.0, 1.0, 0.0)
    noise_rad: float = within(0.0, 0.1, 0.0)
    degrees_of_freedom: float = within(1.0, 1e3, 2.5)
    resolution_rad: float = within(0.0, 0.1, 0.0)
    lost_share: float = within(0.0, 1.0, 0.0)


@dataclass(frozen=True)
class Knocks:
    """At random times the body rates jump, by up to `rate_rad_s` either way."""

    per_s: Drawn = within(0.0, 100.0, 0.0)
    from_s: float = within(0.0, 1e5, 0.0)
    rate_rad_s: Three = within(0.0, 100.0, (0.0, 0.0, 0.0))


@dataclass(frozen=True)
class Push:
    """A world-frame force, `above_m` up the body's z axis. Times count from take-off."""

    at_s: float = within(0.0, 1e5)
    duration_s: float = within(0.0, 1e5)
    force_weights: Three = within(-10.0, 10.0)
    above_m: float = within(-0.1, 0.1, 0.0)


@dataclass(frozen=True)
class Fault:
    """Times count from take-off. `offset_m` is a jump's; `module` and `lift` a weak module's.

    A range's jump is `step_m`, and a fault of vibration multiplies that by `factor`.
    """

    kind: FaultKind
    at_s: float = within(0.0, 1e5)
    duration_s: float = within(0.0, 1e5, 0.0025)
    offset_m: Three = within(-10.0, 10.0, (0.03, 0.0, 0.0))
    module: int = within(1, 4, 1)
    lift: float = within(0.0, 1.0, 0.5)
    step_m: float = within(-10.0, 10.0, -0.03)
    factor: float = within(0.0, 100.0, 5.0)


@dataclass(frozen=True)
class Tilting:
    """How the robot rolls, or pitches. `worlds/measured.yaml` explains the fields."""

    gain: Drawn | None = within(0.1, 10.0, None)
    damping_per_s: Drawn | None = within(0.0, 200.0, None)
    white_noise: Drawn = within(0.0, 100.0, 0.0)
    wander_rad_s2: Drawn = within(0.0, 1e3, 0.0)
    wander_time_s: Drawn = within(0.01, 100.0, 0.1)
    trim_nm: Drawn = within(0.0, 1e-2, 0.0)
    sideslip_rad_m_s: Drawn = within(-1e4, 1e4, 0.0)


@dataclass(frozen=True)
class Yawing:
    damping_per_s: Drawn | None = within(0.0, 200.0, None)
    bias_rad_s2: Drawn = within(0.0, 1e3, 0.0)
    spring_per_s2: Drawn = within(0.0, 1e4, 0.0)


@dataclass(frozen=True)
class Wind:
    """The air's velocity, and the deviation and time of Ornstein-Uhlenbeck gusts on each axis."""

    velocity_m_s: Three = within(-20.0, 20.0, (0.0, 0.0, 0.0))
    gust_m_s: float = within(0.0, 10.0, 0.0)
    gust_time_s: float = within(0.01, 100.0, 0.5)


@dataclass(frozen=True)
class World:
    """The files in `worlds` explain the fields. With no sensor, the controller gets the truth."""

    robot: str | None = None
    mocap: Mocap | None = None
    actuator_delay_s: Drawn | None = within(0.0, 0.09, None)
    mass_factor: float = within(0.2, 5.0, 1.0)
    mass_spread: float = within(0.0, 0.9, 0.0)
    inertia_spread: float = within(0.0, 0.9, 0.0)
    lift_spread: float = within(0.0, 0.9, 0.0)
    random_yaw: bool = False
    torque_bias_nm: Three = within(0.0, 1e-2, (0.0, 0.0, 0.0))
    tether_force_weights: float = within(0.0, 2.0, 0.0)
    tether_spring_n_m: float = within(0.0, 1.0, 0.0)
    gust_weights: Drawn = within(0.0, 1.0, 0.0)
    gust_time_s: float = within(0.01, 100.0, 0.5)
    force_weights: Three = within(-10.0, 10.0, (0.0, 0.0, 0.0))
    pushes: tuple[Push, ...] = ()
    faults: tuple[Fault, ...] = ()
    inertia_factor: Drawn = within(0.1, 10.0, 1.0)
    lift_factor: Drawn = within(0.2, 5.0, 1.0)
    lift_slope_factor: Drawn = within(0.2, 5.0, 1.0)
    lift_exponent: Drawn | None = within(1.0, 12.0, None)
    actuator_lag_s: Drawn = within(0.0, 0.05, 0.0)
    linear_damping_per_s: Drawn | None = within(0.0, 100.0, None)
    body_force_m_s2: Drawn = within(0.0, 10.0, 0.0)
    gust_vertical_share: float = within(0.0, 10.0, 1.0)
    roll: Tilting = Tilting()
    pitch: Tilting = Tilting()
    yaw: Yawing = Yawing()
    wind: Wind = Wind()
    knocks: Knocks = Knocks()
    solid_scene: bool = True
    sized_for: str | None = None
    imu: Imu | None = None
    range: RangeFinder | None = None
    flow: Flow | None = None

    def __post_init__(self) -> None:
        if max(len(self.pushes), len(self.faults)) > MAX_EVENTS:
            raise InputError(f"has more than the limit of {MAX_EVENTS} pushes or faults")
        if self.sized_for not in (None, *BUILT_IN_ROBOTS):
            raise InputError(f"sized_for needs a built-in robot: {', '.join(BUILT_IN_ROBOTS)}")
        for fault in self.faults:
            if (sensor := struck_by(fault.kind)) and getattr(self, sensor) is None:
                base = "lab" if sensor == "mocap" and not self.has_sensors else "onboard_mocap"
                needed = {"imu": "an IMU", "range": "a range finder", "flow": "optical flow"}
                raise InputError(
                    f"the fault '{fault.kind}' needs {needed.get(sensor, 'a mocap')}; "
                    f"add 'base: {base}'"
                )

    @property
    def has_sensors(self) -> bool:
        """Whether the robot carries any."""
        return bool(self.imu or self.range or self.flow)

    @property
    def gives_truth(self) -> bool:
        return not (self.mocap or self.has_sensors)

    def hover_height_m(self, robot: Robot) -> float:
        """That of every controller here."""
        sensors = [number for number, name in enumerate(SENSORS) if getattr(self, name)]
        return hover_height_m(robot, bool(self.mocap), sensors)

    def measurable(self) -> "World":
        """For a controller that cannot take the truth: give that as a mocap that is only late."""
        return replace(self, mocap=Mocap()) if self.gives_truth else self

    @classmethod
    def load(cls, source: "PathLike | World" = "lab") -> "World":
        """Read a built-in world or a file. Its `robot` is built in, or relative to that file."""
        if isinstance(source, World):
            return source
        world = load_settings(cls, source, Path(__file__).parent / "worlds")
        if world.robot not in (None, *BUILT_IN_ROBOTS):
            world = replace(world, robot=str(Path(source).parent / str(world.robot)))
        return world

    def sized(self, robot: Robot) -> "World":
        """Scale the values in newtons and newton metres to a robot of quite another size."""
        usual = _built_in_robot(self.sized_for) if self.sized_for else robot
        heavier = robot.mass_kg / usual.mass_kg
        if 1 / _LIKE_MASS <= heavier <= _LIKE_MASS:
            return self
        x, y, z = np.divide(robot.inertia_kg_m2, usual.inertia_kg_m2).tolist()
        return replace(
            self,
            sized_for=None,
            torque_bias_nm=_times(self.torque_bias_nm, (x, y, z)),
            tether_spring_n_m=heavier * self.tether_spring_n_m,
            roll=replace(self.roll, trim_nm=_times(self.roll.trim_nm, x)),
            pitch=replace(self.pitch, trim_nm=_times(self.pitch.trim_nm, y)),
        )

    def with_robot_read(self) -> "World":
        """Put the robot in the place of its name, for a process that may not have its file."""
        return replace(self, robot=cast(str, Robot.load(self.robot))) if self.robot else self

    def check_for_ros(self, lockstep: bool) -> None:
        """Refuse what the sim node cannot do."""
        for fault in self.faults:
            if fault.kind in STAGE_FAULTS:
                raise InputError(f"the fault '{fault.kind}' can only be flown with --via direct")
            if fault.kind.startswith("tick_") and not lockstep:
                raise InputError(f"the fault '{fault.kind}' cannot be flown on the wall clock")
        if self.gives_truth and not lockstep:
            raise InputError("a world without a mocap or sensors cannot be flown on the wall clock")

    def described(self, task: str, name: str, seed: int) -> Simulation:
        """Return what a bag says of a flight in this world, which was given by that name."""
        world = self.for_task(task)
        events = [
            Event(
                f"a push of {math.hypot(*push.force_weights):.2g} weights",
                push.at_s,
                push.duration_s,
            )
            for push in world.pushes
        ]
        for fault in world.faults:
            event = Event(f"the fault {fault.kind}", fault.at_s, fault.duration_s)
            if fault.kind == "weak_module":
                text = f"module {fault.module} has {fault.lift:.0%} of its lift"
                event = replace(event, text=text, module=fault.module, lift=fault.lift)
            events.append(event)
        return Simulation(Path(task).name, Path(name).name, str(seed), tuple(events))

    def for_task(self, task: str) -> "World":
        """Add what the task brings into any world: `push` has three pushes with a stick."""
        return replace(self, pushes=self.pushes + _STICK) if task == "push" else self


_built_in_robot = cache(Robot.load)


def _times(value: Any, factor: float | Three) -> Any:
    product = np.multiply(value, factor).tolist()
    return tuple(product) if isinstance(product, list) else product


_DIAGONAL = -0.3 / math.sqrt(2)
_STICK = (
    Push(2.5, 0.1, (0.3, 0.0, 0.0), 0.002),
    Push(4.0, 0.1, (0.0, 0.3, 0.0), 0.002),
    Push(5.5, 0.1, (_DIAGONAL, _DIAGONAL, 0.0), 0.002),
)
