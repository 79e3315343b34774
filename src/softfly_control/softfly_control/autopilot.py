"""The whole flight stack behind one compiled call, for people with their own plant or loop."""

import logging
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.guidance.agile import AgileGuidance, guidance_for
from softfly_control.guidance.clearance import NoClearanceError
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.kernels.output.commander import Command
from softfly_control.own.stages import OwnStages
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.readings import ReadingInput
from softfly_control.records import (
    ACCEPTED,
    FLAG_FALLBACK,
    FLAG_FILTERED,
    Cause,
    Mode,
    Sensor,
    StateRecord,
)
from softfly_control.self_tuning import tuned_robot
from softfly_control.stack import Stack
from softfly_control.stamps import StampClock
from softfly_control.structs import Attached
from softfly_control.trajectory import Hop, Trajectory
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.robot import Robot
from softfly_description.scene import Scene

_log = logging.getLogger("softfly")


class Autopilot(Attached, ReadingInput):
    """Mocap poses or onboard sensors' readings in, four voltage amplitudes out.

    All times are seconds on one steady clock of your choice. Everything is compiled and loaded
    here, so no later call waits for that. Use it from one thread. A deep copy goes on by itself.

    A `controller` with `act(x, window)` flies in the net's place, and one with
    `torque(state, setpoint)` in that of the attitude law.
    """

    def __init__(
        self,
        profile: PathLike | Profile = "default",
        robot: PathLike | Robot | None = None,
        policy: PathLike | Policy | None = None,
        *,
        scene: PathLike | Scene | None = None,
        controller: object = None,
    ) -> None:
        self._stack = stack = Stack(Robot.load(robot), Profile.load(profile, scene))
        loaded = Policy.load(policy, stack.robot, stack.profile)
        stack.use_policy(loaded)
        name = type(controller).__name__
        self._own = None if controller is None else OwnStages(stack, controller, name)
        self._guidance = guidance_for(stack.profile, stack.robot, loaded)
        self._guidance.learns, self._due_s = stack.profile.self_tuning.enabled, math.inf
        self._last_warning = self._refusal = ""
        self._stamps, self._timed, self._frame_number = StampClock(), False, math.nan
        self.attach()

    def _attach(self) -> None:
        stack = self._stack
        self._array, self._rows = stack.array, stack.rows
        self._frame = stack.array["frame"].view(np.float64)
        self._output = stack.record.voltages
        self._copy_volts = self._output.amplitude_v.copy
        self._tick = bound(stages.tick, stack.array, stack.rows, 0.0)
        if self._own:
            self._tick = partial(self._tick_with, self._own)
            self._estimate = bound(stages.mocap, stack.array, 0.0)
            self._mix = bound(stages.mixer, stack.array)
        self._observe = bound(stages.observe, stack.array)
        self._reading = stack.array["reading"].view(np.float64)
        self._sensor = stack.array["reading"]["sensor"]
        self._observe_reading = bound(stages.observe_reading, stack.array)
        self._request = bound(stages.request, stack.array, 0)
        self._check = bound(stages.check_by_frames, stack.array, 0, 0.0)
        self._accept = bound(stages.accept, stack.array, 0)
        self._commander = stack.record.supervisor.commander
        self._mode_and_cause = bound(stages.mode_and_cause, stack.array)

    def observe(
        self,
        t: float,
        position: ArrayLike,
        quaternion_xyzw: ArrayLike,
        *,
        stamp: float | None = None,
        frame_number: int | None = None,
    ) -> None:
        """Take in a mocap frame that arrived at `t`: metres, z up, body to world.

        Its `stamp`, in seconds on any clock, or its `frame_number` tells how long it was held up on
        its way. With neither, that is judged from the times of the arrivals.
        """
        frame = self._frame
        try:
            fits = len(position) == 3 and len(quaternion_xyzw) == 4  # type: ignore[arg-type]
            frame[0], frame[1:4], frame[4:] = t, position, quaternion_xyzw
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise InputError("a frame needs a time, three coordinates and four quaternion numbers")
        if stamp is not None or frame_number is not None or self._timed:
            self._time_frame(stamp, frame_number)
        self._observe(self._array)

    def step(self, t: float) -> np.ndarray:
        """Return the four amplitudes for this tick: zeros unless flying or landing."""
        tick = self._tick  # Python would first look for a method of that name.
        tick(self._array, self._rows, t)
        if t >= self._due_s:
            self._fit_a_little()
        return self._copy_volts()

    def follow(self, trajectory: Trajectory, t: float) -> bool:
        """Take off if idle, fly the path from the hover point, then hold its last point.

        Returns False, changing nothing, if it is refused; `refusal` then says why. A path that is
        too fast is slowed down; with `agile` it raises InputError instead.
        """
        command = Command.HOP if isinstance(trajectory, Hop) else Command.FOLLOW
        if self._give(command, t, lambda now: self._guidance.follow(trajectory, now, self._floor)):
            return True
        if self._commander.answer == Cause.IS_FLYING:
            raise InputError("a hop starts on the floor; land first")
        return False

    def go_to(self, position: ArrayLike, t: float, duration_s: float = 0.0) -> bool:
        """Take off if idle and fly to a point in the world frame. Returns as `follow` does.

        Goals may be streamed: the same one again changes nothing, and a moving one is followed.
        After a landing, a stream takes off again only once it has paused.
        """
        plan = self._guidance.go_to
        return self._give(
            Command.FOLLOW, t, lambda now: plan(position, now, duration_s, self._floor)
        )

    def flip(self, t: float) -> bool:
        """Come to rest, turn over once about the body's x axis, and hover there. Needs `agile`.

        Returns False, changing nothing, unless it flies with the height, room and lift for that.
        """
        if not isinstance(self._guidance, AgileGuidance):
            raise InputError("a flip needs the agile profile")
        try:
            return self._give(Command.FLIP, t, self._guidance.flip)
        except InputError:
            return False

    def land(self) -> None:
        """Descend until something carries the robot, then go idle."""
        self._ask(Cause.LAND_REQUEST)

    def stop(self) -> None:
        """Give zero volts from now until `reset`."""
        self._ask(Cause.STOP_REQUEST)

    def reset(self) -> None:
        """Go from stopped to idle."""
        self._ask(Cause.RESET)

    def tuned_robot(self) -> Robot:
        """Return the robot as the flight so far has shown it, to `save` for the next take-off."""
        record = self._stack.record
        return tuned_robot(
            self._stack.robot, record.tuning, record.estimator.calibration, record.airframe
        )

    @property
    def mode(self) -> str:
        """One of "idle", "flying", "landing" and "stopped"."""
        return Mode(self._mode_and_cause(self._array)[0]).name.lower()

    @property
    def cause(self) -> str:
        """Why the mode was entered, or why the last take-off was refused."""
        return Cause(self._mode_and_cause(self._array)[1]).text

    @property
    def state(self) -> StateRecord:
        """A copy of the last tick's estimate, with the fields of the State message."""
        return self._stack.record.state.copy()

    @property
    def refusal(self) -> str:
        """Why the last command was refused; empty if it was accepted."""
        return self._refusal

    @property
    def shaped(self) -> str:
        """How the reference was changed to be flyable; empty if it was not."""
        return self._guidance.current.shaped

    @property
    def falling_back(self) -> bool:
        """Whether the last tick was outside the policy's range, so that the bounded law flew it."""
        return bool(self._stack.record.setpoint.flags & FLAG_FALLBACK)

    @property
    def filtering(self) -> bool:
        """Whether the safety filter changed the outer loop's input on the last tick."""
        return bool(self._stack.record.setpoint.flags & FLAG_FILTERED)

    @property
    def _floor(self) -> np.ndarray | None:
        return self._stack.record.state.position_m if self._output.mode == Mode.IDLE else None

    def _take(self, sensor: Sensor) -> None:
        self._sensor[0] = sensor
        self._observe_reading(self._array)

    def _tick_with(self, own: OwnStages, array: np.ndarray, _: np.ndarray, t: float) -> None:
        failed_s = own.fault_s
        self._estimate(array, t)
        own.outer_loop()
        own.inner_loop()
        self._mix(array)
        if own.fault_s != failed_s:
            _log.warning("your controller %s; ours takes over and lands", own.fault)

    def _time_frame(self, stamp: float | None, number: int | None) -> None:
        """A stamp or a number that does not advance is as good as none."""
        try:
            stamp_s, count = (math.nan if each is None else float(each) for each in (stamp, number))
        except (TypeError, ValueError):
            raise InputError("a frame's stamp and its frame_number must be numbers") from None
        record, time_ns = self._stack.record, None
        if math.isfinite(1e9 * (stamp_s + self._frame[0])):
            time_ns = self._stamps.arrival_ns(round(1e9 * stamp_s), round(1e9 * self._frame[0]))
        if time_ns is not None:
            self._frame[0] = min(time_ns / 1e9, self._frame[0])
        periods, self._frame_number = count - self._frame_number, count
        record.estimator.stamped = time_ns is not None
        record.frame_periods = periods if 0 < periods < math.inf else 0.0
        self._timed = stamp is not None or number is not None

    def _ask(self, cause: Cause) -> None:
        answer = self._request(self._array, cause.value)
        self._refusal = "" if answer == ACCEPTED else Cause(answer).text

    def _give(self, command: Command, t: float, plan: Callable[[float], Reference]) -> bool:
        """Put a command to the commander. If it is accepted, fly what `plan` makes."""
        if (answer := self._check(self._array, command.value, float(t))) != ACCEPTED:
            self._refuse(Cause(answer).text)
            return False
        self._guidance.allow_for(self._stack.record.navigation)
        try:
            self._stack.load(reference := plan(self._commander.now_s))
        except InputError as error:
            self._refuse(str(error))
            if isinstance(error, NoClearanceError):
                return False
            raise
        self._accept(self._array, command.value)
        self._refusal = ""
        self._note(reference)
        return True

    def _refuse(self, why: str) -> None:
        self._refusal = why
        self._warn(f"the command was refused: {why}")

    def _fit_a_little(self) -> None:
        airframe, state = self._stack.record.airframe, self._stack.record.state
        if self._output.mode != Mode.FLYING or not isinstance(self._guidance, AgileGuidance):
            self._due_s = math.inf
        elif airframe.time_s >= self._due_s and (
            reference := self._guidance.fit(airframe, lambda: state.time_s + state.lead_s, False)
        ):
            self._stack.take(reference, self._guidance.sequencer.flown_rows)
            self._note(reference)

    def _note(self, reference: Reference) -> None:
        self._rows, self._due_s = self._stack.rows, reference.due_s
        self._warn(reference.shaped and f"the reference was shaped: {reference.shaped}")

    def _warn(self, warning: str) -> None:
        """Log a command's warning, if it has one, but only once for a stream of commands."""
        if warning and warning != self._last_warning:
            _log.warning("%s", warning)
        self._last_warning = warning
