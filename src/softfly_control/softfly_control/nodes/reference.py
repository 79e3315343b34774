"""The `reference` node: commands in, whole trajectories out.

It answers at once, from a copy of the commander that `status` and `mode` keep up to date. The
mixer's own commander has the last word, when a tick brings it the take-off.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from softfly_msgs.msg import Airframe, Continuation, Navigation, Status, Timing
from softfly_msgs.msg import Mode as ModeMessage
from softfly_msgs.msg import Reference as ReferenceMessage
from softfly_msgs.srv import Follow, GoTo, Takeoff
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from softfly_control.guidance.agile import AgileGuidance, guidance_for
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.kernels.output.commander import Command, pre_arm_check
from softfly_control.navigation import onboard_hover_m
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import HOVER_HEIGHT_M, PREROLL_S
from softfly_control.policy import Policy
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import (
    ACCEPTED,
    SENSOR_CHECKS,
    Cause,
    Mode,
    Source,
    StateRecord,
    StatusRecord,
    TimingRecord,
)
from softfly_control.ros.messages.conversions import reference_message, xyz
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import HISTORY, NEVER_NS, BaseNode
from softfly_control.ros.process.parameters import POLICY, WORLD_FRAME, Parameter
from softfly_control.ros.ticks.punctuality import WINDOW_S, Punctuality
from softfly_control.ros.ticks.supervision import REQUESTS
from softfly_control.stack import Stack
from softfly_control.trajectory import Hop, Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.cache import is_compiling

_STATUS_LASTS_NS = 500_000_000
_TAKE_OFF_LASTS_S = 1.0
"""On the wall clock, no take-off is sent again later than this after it was accepted."""
_SAME_PLACE_M = 0.002
_PATIENCE_S = 10.0
"""A task waits this long for the loop to keep time, and for a pose to take off from."""
_ON_ITS_WAY_S = 0.3
"""A busy machine can take this long to get a new reference to the outer loop."""
_FITTED_ON_ITS_WAY_S = 0.12
_RECENT_STATUSES = 4
_PASSING = (Cause.NO_POSE, Cause.NOT_LEVEL, Cause.STALE_REQUEST, Cause.CALLED_OFF, *SENSOR_CHECKS)
"""The causes for which the mixer may refuse a take-off that was right when it was accepted."""

Plan = Callable[[np.ndarray | None], Reference]
"""Makes a command's reference, given where the robot stands, or None in flight."""


@dataclass
class _TakeOff:
    """One that the mixer has yet to begin. It may be `overtaken` by an earlier land or stop."""

    sent: Reference
    ends_ns: int
    overtaken: bool
    is_task: bool = False


def _is_rejecting(earlier: StateRecord, state: StateRecord) -> bool:
    """Tell from two states whether the newest frames were rejected, or most frames of late."""
    frames = (state.frames - earlier.frames) % 2**32
    rejected = (state.rejected_frames - earlier.rejected_frames) % 2**32
    accepted = frames - rejected
    overdue = state.frame_age_s * accepted > state.time_s - earlier.time_s
    return rejected > 0 and (overdue or rejected > 3 * accepted)


class ReferenceNode(BaseNode):
    node_name = "reference"
    parameters = (
        Parameter("task", "", "A task to take off and fly at once; empty to wait for commands."),
        Parameter("scale", 1.0, "Multiplies the distances of `task`.", (1e-6, 1e3)),
        Parameter(
            "controller",
            "policy",
            "Who flies. References are kept within what the policy was trained for.",
            choices=("policy", "expert"),
        ),
        Parameter(
            "check_timing",
            True,
            "On the wall clock, refuse to take off while the loop misses its deadlines. Without "
            "it, a slow computer can lose the robot.",
        ),
        POLICY,
        WORLD_FRAME,
    )

    def __init__(self) -> None:
        super().__init__()
        settings, self._policy = self.settings, None
        if settings["controller"] == "policy":
            self._policy = Policy.load(settings["policy"], self.robot, self.profile)
        self._guidance = guidance_for(self.profile, self.robot, self._policy, _ON_ITS_WAY_S)
        self._check_path = lru_cache(maxsize=1)(self._check_feasible)
        self._task = self._load_task() if settings["task"] else None
        self._task_due_s = PREROLL_S if self.lockstep else None
        self._stack = stack = Stack(self.robot, self.profile)
        self._commander, self._airframe = stack.record.supervisor.commander, stack.record.airframe
        self._check = partial(bound(stages.check, stack.array, 0, 0, 0.0), stack.array)
        self._accept = partial(bound(stages.accept, stack.array, 0), stack.array)
        self._request = partial(bound(stages.request, stack.array, 0), stack.array)
        self._navigation = navigation = stack.record.navigation
        subscribe_record(self, Navigation, "navigation", navigation.array, self._try_the_task, 1)
        checked = (self._commander.array[0], stack.record.state.array[0], navigation.array[0])
        self._pre_arm_check = partial(bound(pre_arm_check, *checked), *checked)
        if isinstance(self._guidance, AgileGuidance):
            fit = partial(self._on_airframe, self._guidance)
            subscribe_record(self, Airframe, "airframe", self._airframe.array, fit)
        self._continuations = self.create_publisher(Continuation, "continuation", HISTORY)
        self._status = StatusRecord()
        self._state = self._status.state
        self._recent = deque([self._state.copy()], maxlen=_RECENT_STATUSES)
        self._heard_ns = self._sent_id = 0
        self._take_off: _TakeOff | None = None
        self._last_warning = self._refusal = ""
        self._timing = TimingRecord()
        self._punctuality = Punctuality(
            self.profile.control_rate_hz, self.profile.safety.watchdog_s
        )
        subscribe_record(self, Timing, "timing", self._timing.array, self._on_timing)
        self.create_subscription(ModeMessage, "mode", self._on_mode, HISTORY)
        self._trajectories = self.create_publisher(ReferenceMessage, "trajectory", HISTORY)
        # Only the newest: behind a queue, commands would be planned for a time that has passed.
        subscribe_record(self, Status, "status", self._status.array, self._on_status, depth=1)
        for kind, name, plan in (
            (Takeoff, "takeoff", self._climb),
            (GoTo, "go_to", self._go_to),
            (Follow, "follow", self._follow),
        ):
            self.create_service(kind, name, partial(self._serve, plan))
        self.create_service(Trigger, "flip", self._flip)
        self.create_subscription(PoseStamped, "goal_pose", self._hearing(self._goal), 10)
        self.create_subscription(MultiDOFJointTrajectory, "path", self._hearing(self._path), 10)

    @property
    def _now_s(self) -> float:
        """The controller's time. On the wall clock it runs on while a command is being read."""
        since_s = 0.0 if self.lockstep else (steady_ns() - self._heard_ns) / 1e9
        return self._state.time_s + since_s

    def _check_feasible(self, trajectory: Trajectory, hover_height_m: float) -> None:
        if self._policy:
            limits = self._policy.trained_for.tightened
            check_feasible(trajectory, self.robot, self.profile, limits, hover_height_m)

    def _load_task(self) -> Trajectory:
        """No sensor has been heard yet, so refuse only what neither hover point would allow."""
        task, errors = Trajectory.load(self.settings["task"], self.settings["scale"]), []
        for height_m in (HOVER_HEIGHT_M, onboard_hover_m(self.robot)):
            try:
                self._check_path(task, height_m)
                return task
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def poll(self, now_ns: int) -> int:
        if self._refusal:
            raise SoftFlyError(f"no take-off: {self._refusal}")
        return NEVER_NS

    def _on_timing(self) -> None:
        self._punctuality.note_timing(self._timing)

    def _on_mode(self, message: ModeMessage) -> None:
        for cause in REQUESTS.values():
            if message.cause == cause.text:
                self._request(cause.value)
                is_recent = self._heard_ns and message.time_s > self._state.time_s - WINDOW_S
                if self._task and is_recent and cause != Cause.RESET:
                    self._task, self._refusal = None, Cause.CALLED_OFF.text

    def _on_status(self) -> None:
        status, record, self._heard_ns = self._status, self._stack.record, steady_ns()
        record.state, record.voltages = status.state, status.voltages
        self._punctuality.note_status(status)
        self._recent.append(self._state.copy())
        # A world that gives the true state instead of poses teaches the estimator nothing.
        self._guidance.learns = self.profile.self_tuning.enabled and self._senses
        if status.voltages.mode == Mode.FLYING and status.trajectory_id == self._sent_id:
            self._publish()
        if self._take_off:
            self._see_through(self._take_off)
        else:
            self._try_the_task()

    @property
    def _senses(self) -> bool:
        return self._state.frames > 0 or self._navigation.source != Source.NONE

    def _try_the_task(self) -> None:
        """In lockstep, the sensors' checks must be those of the status's own tick."""
        behind = self._navigation.source and self._navigation.until_s <= self._state.time_s
        if self._task and self._heard_ns and not (self._take_off or (self.lockstep and behind)):
            self._start(self._task)

    def _start(self, task: Trajectory) -> None:
        """On the wall clock, wait for poses and for the compiler, and then for a steady loop."""
        if self._status.voltages.mode == Mode.STOPPED:
            self._task, self._refusal = None, Cause.IS_STOPPED.text
        elif not self.lockstep and (not self._senses or is_compiling()):
            self._task_due_s = None
        elif self._task_due_s is None:
            self._task_due_s = self._now_s + WINDOW_S
        elif self._now_s >= self._task_due_s - 1e-6:
            try:
                self._fly(task, watches_frames=not self.lockstep)
            except InputError as error:
                if self.lockstep or self._now_s > self._task_due_s + _PATIENCE_S:
                    self._refusal = str(error)
            else:
                if self._take_off:
                    self._take_off.is_task = True

    def _on_airframe(self, guidance: AgileGuidance) -> None:
        """Fit the next piece of an agile plan, once it is due."""
        airframe = self._airframe

        def earliest_s() -> float:
            return max(airframe.time_s, self._now_s) + _FITTED_ON_ITS_WAY_S

        if airframe.mode in (Mode.LANDING, Mode.STOPPED) and self._guidance.current.waiting:
            self._guidance.current = replace(self._guidance.current, waiting=None)
        if airframe.mode == Mode.FLYING and airframe.time_s >= self._guidance.current.due_s:
            guidance.fit(airframe, earliest_s)
            self._publish()
            self._warn_if_shaped(self._guidance.current)

    def _see_through(self, take_off: _TakeOff) -> None:
        """Send a take-off again that the mixer has refused, or end it with the cause."""
        status, commander = self._status, self._commander
        cause, answered = Cause(status.voltages.cause), status.trajectory_id == take_off.sent.id
        if answered and cause not in _PASSING:
            self._take_off, commander.arming = None, False
            return
        if not commander.arming or (
            answered and cause == Cause.CALLED_OFF and not take_off.overtaken
        ):
            why = Cause.CALLED_OFF.text
        elif steady_ns() > take_off.ends_ns:
            why = cause.text if answered else "the request did not reach the mixer in time"
        elif not answered:
            return
        elif math.dist(self._state.position_m, take_off.sent.rows[0, :3]) > _SAME_PLACE_M:
            why = "the robot has been moved since it was asked"
        else:
            if self._unfit(True) == self._pre_arm_check() == ACCEPTED:
                again = self._guidance.take_off_again(take_off.sent, self._now_s)
                take_off.sent, take_off.overtaken = again, False
                self._publish()
            return
        self._take_off, commander.arming = None, False
        if take_off.is_task:
            self._refusal = why
        else:
            self.get_logger().warning(f"no take-off: {why}")

    def _unfit(self, watches_frames: bool) -> int:
        """Return what this node has against a take-off, beside the commander's own checks."""
        if watches_frames and _is_rejecting(self._recent[0], self._state):
            return Cause.FRAMES_REJECTED.value
        timed = self.settings["check_timing"] and not self.lockstep
        return Cause.SLOW_TICKS.value if timed and self._punctuality.complaint() else ACCEPTED

    def _require_status(self) -> None:
        if not self._heard_ns or steady_ns() - self._heard_ns > _STATUS_LASTS_NS:
            raise InputError("the flight stack is not running: no status is coming in")

    def _give(self, command: Command, plan: Plan, watches_frames: bool = True) -> Reference:
        """Put a command to the commander, and send its reference. A refusal raises InputError."""
        out, commander = self._stack.record.voltages, self._commander
        current = self._guidance.current
        if out.mode == Mode.FLYING and not current.id:
            raise InputError("this node did not start the present flight; land first")
        on_floor = out.mode == Mode.IDLE and not commander.arming
        unfit = self._unfit(watches_frames) if on_floor else ACCEPTED
        if (answer := Cause(self._check(command.value, unfit, self._now_s))) != ACCEPTED:
            why = self._punctuality.complaint() if answer == Cause.SLOW_TICKS else answer.text
            raise InputError(why + f" ({Cause(out.cause).text})" * (out.mode > Mode.FLYING))
        if on_floor:
            self._sent_id = max(current.id, self._status.trajectory_id)
            self._guidance.current = replace(current, id=self._sent_id)
        self._guidance.allow_for(self._navigation)
        reference = plan(self._state.position_m if on_floor else None)
        if on_floor:
            ends_ns = steady_ns() + round(
                1e9 * (_PATIENCE_S if self.lockstep else _TAKE_OFF_LASTS_S)
            )
            self._take_off = _TakeOff(reference, ends_ns, self._now_s < commander.call_off_until_s)
        self._accept(command.value)
        self._task = None  # which a command given while it waits replaces
        if on_floor or out.mode == Mode.FLYING:  # or else it could overtake the take-off
            self._publish()
        self._warn_if_shaped(reference)
        return reference

    def _climb(self, request: Any) -> Reference:
        self._guidance.allow_for(self._navigation)
        goal = self._guidance.hover_point(self._state.position_m, request.height_m)
        go_to = self._guidance.go_to
        return self._give(Command.TAKE_OFF, lambda at: go_to(goal, self._now_s, standing_at=at))

    def _move(self, goal: Any, duration_s: float = 0.0, relative: bool = False) -> Reference:
        go_to = partial(self._guidance.go_to, duration_s=duration_s, relative=relative)
        return self._give(Command.GO_TO, lambda _: go_to(goal, self._now_s))

    def _fly(self, task: Trajectory, watches_frames: bool = True) -> Reference:
        self._guidance.allow_for(self._navigation)
        self._check_path(task, self._guidance.hover_height_m)
        command = Command.HOP if isinstance(task, Hop) else Command.FOLLOW
        follow = self._guidance.follow
        return self._give(command, lambda at: follow(task, self._now_s, at), watches_frames)

    def _go_to(self, request: Any) -> Reference:
        return self._move(xyz(request.goal), request.duration_s, request.relative)

    def _follow(self, request: Any) -> Reference:
        return self._fly(Trajectory.load(request.task, request.scale))

    def _flip(self, _: Any, response: Any) -> Any:
        try:
            self._require_status()
            reference = self._give(Command.FLIP, lambda _: self._guidance.flip(self._now_s))
            ends_in_s = self._guidance.expected_end_s(reference) - self._now_s
            response.success, response.message = True, f"done in {ends_in_s:.1f} s"
        except InputError as error:
            response.message = str(error)
        return response

    def _goal(self, message: PoseStamped) -> Reference:
        x, y, z = xyz(message.pose.position)
        # rviz's goal tool points at the floor, so a height of exactly zero keeps the present one.
        return self._move((x, y, z or self._guidance.current.rows[-1, 2]))

    def _path(self, message: MultiDOFJointTrajectory) -> Reference:
        points = message.points
        if not points or any(len(point.transforms) != 1 for point in points):
            raise InputError("a path needs points with one transform each")
        times = [p.time_from_start.sec + p.time_from_start.nanosec / 1e9 for p in points]
        positions = [xyz(point.transforms[0].translation) for point in points]
        if len(points) == 1:
            return self._move(positions[0], times[0])
        velocities = [xyz(point.velocities[0].linear) for point in points if point.velocities]
        trajectory = Trajectory(times, positions, velocities or None, name="the path")
        follow = partial(self._guidance.follow_in_world, trajectory, positions[0])
        return self._give(Command.GO_TO, lambda _: follow(self._now_s))

    def _hearing(self, plan: Callable[[Any], Reference]) -> Callable[[Any], None]:
        def receive(message: Any) -> None:
            frame, world = message.header.frame_id, self.settings["world_frame"]
            try:
                if frame not in ("", world):
                    raise InputError(f"it is in the frame {frame!r}, not in {world!r}")
                self._require_status()
                plan(message)
            except InputError as error:
                self._warn(f"refused a {type(message).__name__}: {error}")

        return receive

    def _serve(self, plan: Callable[[Any], Reference], request: Any, response: Any) -> Any:
        try:
            self._require_status()
            reference = plan(request)
        except InputError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, reference.shaped
            response.duration_s = max(self._guidance.expected_end_s(reference) - self._now_s, 0.0)
        return response

    def _warn_if_shaped(self, reference: Reference) -> None:
        self._warn(reference.shaped and f"the reference was shaped: {reference.shaped}")

    def _publish(self) -> None:
        reference = self._guidance.current
        if reference.id != self._sent_id:
            self._sent_id = reference.id
            self._trajectories.publish(reference_message(reference))
            self._continuations.publish(
                Continuation(trajectory_id=reference.id, due_s=reference.due_s)
            )

    def _warn(self, warning: str) -> None:
        """Log a command's warning, if it has one, but only once for a stream of commands."""
        if warning and warning != self._last_warning:
            self.get_logger().warning(warning)
        self._last_warning = warning
