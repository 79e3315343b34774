"""A user's law in the place of the net, or of the attitude law. All else stays round it.

A law that fails is not called again until the robot is back on the floor. Ours takes over, and a
flag that travels with the tick makes the supervisor land.
"""

import math
import time
from typing import Any

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.kernels.modes import MAX_TICK_S
from softfly_control.kernels.outer.state import STATES
from softfly_control.kernels.outer.window import ROW
from softfly_control.own.calls import StageError, checked_call
from softfly_control.own.loading import WHOLE, methods_of
from softfly_control.paths.plan import Plan
from softfly_control.records import (
    FLAG_HOP,
    FLAG_OWN_SLOW,
    Mode,
    SetpointRecord,
)
from softfly_control.stack import Stack
from softfly_control.structs import Attached
from softfly_description.errors import InputError

_POWERED = (Mode.FLYING.value, Mode.LANDING.value)
_MOST_BACKLOG_S = MAX_TICK_S  # of ticks that wait for a law; the attitude loop bears no more delay


class OwnStages(Attached):
    """Runs the outer and the inner loop of a stack, with a user's `act` and `torque` in them.

    `fault` says how the user's law last failed, at `fault_s`. If ticks come `paced` by the
    wall clock, and wait for the law, it fails once they fall behind. Otherwise only the next tick
    shows whether a long call cost any time, which it does not in a simulation.
    """

    def __init__(self, stack: Stack, controller: Any, name: str, paced: bool = False) -> None:
        self._stack, self._controller, self._paced = stack, controller, paced
        if isinstance(controller, type):
            raise InputError(f"{controller.__name__}: is a class; pass an object of it")
        methods = methods_of(name, controller)
        if methods == WHOLE:
            raise InputError(f"{name}: is a whole controller; one stage has act or torque instead")
        self.acts, self.turns = "act" in methods, "torque" in methods
        if self.acts and stack.profile.agile:
            raise InputError(f"{name}: act is for the loop near the hover, and agile has another")
        if self.acts:
            stack.use_own_law()
        self.fault, self.fault_s, self._flag = "", math.inf, 0
        self._backlog_s, self._called_s, self._plan_due_s = 0.0, -math.inf, -math.inf
        self._tick_s = stack.profile.tick_ns / 1e9
        self.attach()

    def _attach(self) -> None:
        stack, array = self._stack, self._stack.array
        outer, horizon = stack.record.outer, stack.profile.expert.horizon
        self._array, self._own, self._x = array, outer.own, outer.linear_state
        self._window = outer.network.inputs[STATES : STATES + ROW * horizon].reshape(-1, ROW)
        self._setpoint, self._wrench = stack.record.setpoint, stack.record.wrench
        self._begin = bound(stages.begin_outer_loop, array, stack.rows)
        self._end = bound(stages.end_outer_loop, array, stack.rows)
        self._stabilise = bound(stages.inner_loop, array)

    def outer_loop(self) -> None:
        if self._begin(self._array, self._stack.rows):
            self.act()
        self._end(self._array, self._stack.rows)
        if self._flag:
            self._flag_or_forget(self._setpoint)

    def inner_loop(self) -> None:
        self._stabilise(self._array)
        self.turn()

    def act(self) -> None:
        """Write the action, between the two halves of the outer loop."""
        seen = (self._x.copy(), self._window.astype(float))
        if action := self._ask(self._stack.record.state.time_s, self._controller.act, 3, *seen):
            self._own.action[:] = action

    def turn(self) -> None:
        """After our inner loop, write the user's torque over its own."""
        setpoint = self._setpoint
        if self.turns and setpoint.state.mode in _POWERED and not setpoint.flags & FLAG_HOP:
            seen = SetpointRecord(setpoint.array.copy())
            asked = (seen.state.time_s, self._controller.torque, 2, seen.state, seen)
            if torque_nm := self._ask(*asked):
                self._wrench.torque_nm[:] = torque_nm
        if self._flag:
            self._flag_or_forget(self._wrench)

    def plan(self) -> Plan | None:
        """Once a period, return what `act` saw and did, from which a dataset can be made."""
        outer, state = self._stack.record.outer, self._stack.record.state
        if state.time_s < self._plan_due_s or not (self._own.flies and state.mode in _POWERED):
            return None
        self._plan_due_s = state.time_s + outer.period_s - 1e-6
        seen = (outer.origin_m.copy(), self._x.copy(), self._window.astype(float))
        return Plan(state.time_s, "", *seen, self._own.action.copy())

    def _ask(self, time_s: float, law: Any, count: int, *arguments: Any) -> list[float] | None:
        if self._flag:
            return None
        try:
            self._keep_time(time_s)
            started = time.perf_counter()
            values = checked_call(law, count, *arguments)
            self._backlog_s += time.perf_counter() - started
        except StageError as error:
            self.fault, self.fault_s, self._flag = error.text, time_s, error.flag
            self._own.flies = False
            return None
        return values

    def _keep_time(self, time_s: float) -> None:
        if time_s == self._called_s:
            return
        passed_s, self._called_s = time_s - self._called_s, time_s
        backlog_s = self._backlog_s if self._paced else min(self._backlog_s, passed_s)
        self._backlog_s = max(backlog_s - self._tick_s, 0.0) * self._paced
        if backlog_s > _MOST_BACKLOG_S + self._tick_s:
            raise StageError(f"held the ticks up by {1e3 * backlog_s:.0f} ms", FLAG_OWN_SLOW)

    def _flag_or_forget(self, record: Any) -> None:
        if record.state.mode in _POWERED:
            record.flags |= self._flag
        else:
            self._flag, self._backlog_s, self._own.flies = 0, 0.0, self.acts
