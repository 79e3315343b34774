"""An agent that was trained on `SoftFly-v0`, as a controller for `softfly fly` and `evaluate`."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.navigation import hover_height_m
from softfly_control.profile import Profile
from softfly_control.readings import ReadingInput
from softfly_control.records import Cause, FrameRecord, Mode, ReadingRecord, Sensor
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory, from_height
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.robot import Robot
from softfly_sim.learning import observations
from softfly_sim.learning.batch import ACTIONS, checked_ticks
from softfly_sim.learning.learner import Learner, rates_tick
from softfly_sim.learning.steps import TICK_S


class Agent(ReadingInput):
    """`predict` takes one observation and returns one action, as the environment's `step` wants it.

    Give the `action`, `step_s` and `robot` that the environment had. The observations are made by
    the environment's own code, and with `rates` the same inner loop flies beneath.
    """

    def __init__(
        self,
        predict: Callable[[np.ndarray], ArrayLike],
        action: str = "amplitudes",
        step_s: float = 0.0025,
        robot: PathLike | Robot | None = None,
    ) -> None:
        checked_ticks(action, step_s)
        self._predict, self._step_s, self._size = predict, step_s, ACTIONS[action]
        self._robot, self._learner = Robot.load(robot), Learner()
        self._stack = Stack(self._robot, Profile.load()) if action == "rates" else None
        if self._stack:
            self._tick = bound(rates_tick, self._stack.array, self._learner.array[0], 0.0, 0.0)
        self._has_mocap, self._arriving = False, ReadingRecord()
        self._sensors: set[Sensor] = set()
        self._waiting: deque[FrameRecord] = deque()
        self._readings: deque[ReadingRecord] = deque()
        self._rows, self._start_s = np.zeros((1, 6)), np.inf

    @property
    def mode(self) -> str:
        """As `Autopilot.mode`. By amplitudes, there is no supervisor to end a flight."""
        mode = self._stack.record.voltages.mode if self._stack else Mode.FLYING
        return Mode(mode).name.lower()

    @property
    def cause(self) -> str:
        return Cause(self._stack.record.voltages.cause).text if self._stack else ""

    def observe(self, t: float, position: ArrayLike, quaternion_xyzw: ArrayLike) -> None:
        frame = FrameRecord().changed(
            time_s=t, position_m=position, orientation_xyzw=quaternion_xyzw
        )
        self._waiting.append(frame)
        self._has_mocap = True
        if self._stack:
            self._stack.record.frame = frame
            bound(stages.observe, self._stack.array)(self._stack.array)

    @property
    def _reading(self) -> np.ndarray:  # type: ignore[override]
        return self._arriving.array.view(np.float64)

    def _take(self, sensor: Sensor) -> None:
        reading, self._arriving = self._arriving.changed(sensor=sensor), ReadingRecord()
        self._readings.append(reading)
        self._sensors.add(sensor)
        if self._stack:
            self._stack.record.reading = reading
            bound(stages.observe_reading, self._stack.array)(self._stack.array)

    def follow(self, trajectory: Trajectory, t: float) -> None:
        height_m = hover_height_m(self._robot, self._has_mocap, self._sensors)
        trajectory = from_height(trajectory, height_m)
        path, self._start_s = trajectory.with_takeoff(), t
        self._rows = path.sample(
            self._step_s * np.arange(round(path.duration_s / self._step_s) + 1)
        )

    def step(self, t: float) -> np.ndarray:
        learner = self._learner
        if t > (due_s := self._start_s + learner.steps * self._step_s) - TICK_S / 2:
            self._decide(due_s)
        if self._stack:
            self._tick(self._stack.array, learner.array[0], t, TICK_S)
            return self._stack.record.voltages.amplitude_v.copy()
        return (
            0.5
            * (1.0 + learner.observer.action)
            * self._robot.voltage_ceiling_v
            * (learner.steps > 0)
        )

    def _decide(self, time_s: float) -> None:
        """The environment observes between two ticks, before the frame of the second has come."""
        by_mocap = observations.BY_MOCAP * (self._has_mocap or not self._sensors)
        learner = self._learner
        seen = np.zeros(by_mocap + observations.BY_SENSORS * bool(self._sensors), np.float32)
        observer = learner.observer.array[0]
        while self._waiting and (frame := self._waiting[0]).time_s < time_s - TICK_S / 2:
            observations.take_frame(observer, self._waiting.popleft().array[0], frame.time_s)
        while self._readings and self._readings[0].time_s < time_s - TICK_S / 2:
            observations.take_reading(observer, self._readings.popleft().array[0])
        observations.observe(
            observer, self._rows[min(learner.steps, len(self._rows) - 1)], time_s, seen
        )
        action = np.asarray(self._predict(seen), float)
        if action.shape != (self._size,) or not np.isfinite(action).all():
            raise InputError(f"the agent must give {self._size} finite numbers, not {action!r:.60}")
        learner.observer.action[: self._size] = action.clip(-1.0, 1.0)
        learner.steps += 1
