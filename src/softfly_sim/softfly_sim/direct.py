"""Flying in the simulator without ROS 2: the same kernels, hundreds of times faster."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_bags.scoring import Ending, Failure, Score, score_flight
from softfly_bags.truth import TruthRecord
from softfly_control.configuration import Configuration
from softfly_control.guidance.agile import AgileGuidance, guidance_for
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.kernels.output.commander import Command
from softfly_control.kernels.stages import StackRecord
from softfly_control.own.stages import OwnStages
from softfly_control.paths.plan import Plan
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PATH_STARTS_S, PREROLL_S
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import ACCEPTED, Mode, ReadingRecord, TuningRecord
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_rtmpc_expert.planner import AnyExpert, Planner
from softfly_sim.episode import Episode
from softfly_sim.kernels import loop
from softfly_sim.kernels.cameras import NOISE_TICKS
from softfly_sim.kernels.episode import TRUTH_EVERY_TICKS, EpisodeRecord
from softfly_sim.world import World


@dataclass(frozen=True, eq=False)
class Controller:
    """Who flies: the policy, or else the expert. With both, the expert only labels states.

    A user's `stage`, with its `name`, flies in the place of the policy or of the attitude law.
    """

    robot: Robot
    profile: Profile
    policy: Policy | None = None
    expert: AnyExpert | None = None
    stage: object = None
    name: str = ""


@dataclass(frozen=True, eq=False)
class Flight:
    """Without tracing, `log` has no per-tick records but the truth."""

    score: Score
    log: FlightLog
    ending: Ending
    audit: loop.Audit
    fallback_share: float
    saturated_share: float
    tuning: TuningRecord
    fallback_ticks: int
    filtered_ticks: int = 0


@cache
def compiled_loop() -> Any:
    kinds = (loop.Audit, loop.Progress, TruthRecord, loop.Trace, ReadingRecord)
    arrays = (np.zeros(0, kind.dtype) for kind in kinds)
    return bound(
        loop.run,
        np.zeros(0, EpisodeRecord.dtype),
        np.zeros(0, StackRecord.dtype),
        np.zeros(6),
        0,
        *arrays,
    )


class Goal(NamedTuple):
    """A `go_to` that is given `at_s` after the take-off, and ends the flight."""

    at_s: float
    point_m: tuple[float, float, float]
    duration_s: float


def fly(
    trajectory: Trajectory,
    controller: Controller,
    world: World,
    seed: int = 0,
    trace: bool = False,
    goal: Goal | None = None,
) -> Flight:
    """Take off, fly the path and score it. `trace` keeps all that the nodes would publish."""
    run = _Run(controller, world.for_task(trajectory.name), seed, trace)
    run.fly(trajectory, goal)
    return run.result()


def _renewed(records: np.ndarray) -> np.ndarray:
    return records[np.diff(records["until_s"], prepend=0.0) != 0]


class _Run:
    def __init__(self, controller: Controller, world: World, seed: int, trace: bool) -> None:
        robot, profile, policy = controller.robot, controller.profile, controller.policy
        self._stack, self._tick_s = Stack(robot, profile), profile.tick_ns / 1e9
        self._episode = Episode(world, robot, seed, profile.tick_ns, scene=profile.scene)
        self._planner = None
        if policy:
            self._stack.use_policy(policy)
        if controller.expert:
            self._planner = Planner(controller.expert, self._stack, in_control=policy is None)
        self._guidance = guidance_for(profile, robot, policy)
        self._guidance.learns = profile.self_tuning.enabled and not world.gives_truth
        self._references: list[Reference] = []
        self._configuration = Configuration.of(robot, profile, policy, controller.name)
        self._own = None
        if controller.stage is not None:
            self._own = OwnStages(self._stack, controller.stage, controller.name)
        self._audit, self._progress = loop.Audit(), loop.Progress()
        self._progress.stops_for_wrench = bool(self._own and self._own.turns)
        self._audit.left_flying_s = np.inf
        self._trace = trace
        self._truths, self._traces = np.zeros(0, TruthRecord.dtype), np.zeros(0, loop.Trace.dtype)
        self._readings = np.zeros(0, ReadingRecord.dtype)
        self._readings_per_s = sum(
            each.rate_hz for each in (world.imu, world.range, world.flow) if each
        )
        self._plans: list[Plan] = []
        self._tick, self._ended = 0, False

    def fly(self, trajectory: Trajectory, goal: Goal | None) -> None:
        record, guidance = self._stack.record, self._guidance
        state, asked = record.state, (self._stack.array, Command.FOLLOW.value, ACCEPTED)
        self._reserve(self._ticks(PREROLL_S + PATH_STARTS_S + trajectory.duration_s + 1.0))
        self._advance(self._ticks(PREROLL_S) + 1)
        guidance.allow_for(record.navigation)
        self._follow(guidance.follow(trajectory, state.time_s, state.position_m))
        if bound(stages.check, *asked, 0.0)(*asked, state.time_s) == ACCEPTED:
            self._stack.load(guidance.current)
        while not self._ended:
            due_s, ticks = guidance.current.due_s, NOISE_TICKS
            if record.voltages.mode != Mode.LANDING and due_s < math.inf:
                if record.voltages.mode == Mode.FLYING and record.airframe.time_s >= due_s:
                    assert isinstance(guidance, AgileGuidance)
                    guidance.fit(record.airframe, lambda: state.time_s)
                    self._follow(guidance.current)
                    self._stack.load(guidance.current)
                    continue
                ticks = max(self._ticks(due_s) - self._tick, 1)
            if goal and (ticks := self._ticks(PREROLL_S + goal.at_s) - self._tick) <= 0:
                self._follow(guidance.go_to(goal.point_m, state.time_s, goal.duration_s))
                self._stack.load(guidance.current)
                goal = None
                continue
            if self._planner:
                ticks = min(ticks, self._ticks(self._planner.period_s) if self._plans else 1)
            self._advance(self._tick + ticks)
            if self._planner and (plan := self._planner.update()):
                self._plans.append(plan)

    def _follow(self, reference: Reference) -> None:
        self._references.append(reference)
        self._episode.follow(reference)

    def _ticks(self, time_s: float) -> int:
        return round(time_s / self._tick_s)

    def _reserve(self, ticks: int) -> None:
        def grown(array: np.ndarray, size: int) -> np.ndarray:
            if size <= len(array):
                return array
            larger = np.zeros(max(size, 2 * len(array)), array.dtype)
            larger[: len(array)] = array
            return larger

        self._truths = grown(self._truths, ticks // TRUTH_EVERY_TICKS + 1)
        self._traces = grown(self._traces, ticks if self._trace else 0)
        readings = math.ceil(self._readings_per_s * (ticks * self._tick_s + 1.0))
        self._readings = grown(self._readings, readings if self._trace else 0)

    def _advance(self, end_tick: int) -> None:
        self._reserve(end_tick)
        episode = self._episode
        stack, run = self._stack, compiled_loop()
        logs = (self._audit.array, self._progress.array, self._truths, self._traces, self._readings)
        if not self._ended:
            while (
                why := run(episode.array, stack.array, stack.rows, end_tick, *logs)
            ) > loop.ENDED:
                self._call_own(why)
            self._ended, self._tick = why == loop.ENDED, episode.record.tick

    def _call_own(self, why: int) -> None:
        assert self._own
        if why == loop.FOR_WRENCH:
            self._own.turn()
            return
        self._own.act()
        self._progress.stops_for_wrench = self._own.turns or bool(self._own.fault)
        if plan := self._own.plan():
            self._plans.append(plan)

    def result(self) -> Flight:
        out, counts = self._stack.record.voltages, self._stack.record.supervisor
        audit, traces = self._audit, self._traces[: self._tick]
        ticked = traces[traces["ticked"]]
        calibrations = ticked["calibration"]
        log = FlightLog(
            configuration=self._configuration,
            frames=traces["frame"][traces["has_frame"]],
            setpoints=ticked["setpoint"],
            wrenches=ticked["wrench"],
            voltages=ticked["voltages"],
            truth=self._truths[: (self._tick - 1) // TRUTH_EVERY_TICKS + 1],
            references=self._references,
            plans=self._plans,
            tunings=_renewed(ticked["tuning"]),
            airframes=_renewed(ticked["airframe"]),
            readings=self._readings[: self._progress.readings],
            navigations=_renewed(ticked["navigation"]),
            calibrations=calibrations[
                calibrations["time_s"] > np.append(-np.inf, calibrations["time_s"][:-1])
            ],
        )
        times = (audit.left_flying_s, audit.last_powered_s)
        ending = Ending(out.mode, out.cause, *times, audit.first_cause)
        own = self._own
        explanation = (
            Failure(own.fault_s, f"the controller {own.fault}") if own and own.fault else None
        )
        return Flight(
            score_flight(log.truth, log.references, ending, self._configuration, explanation),
            log,
            ending,
            audit,
            counts.fallback_ticks / counts.ticks,
            counts.saturated_ticks / counts.ticks,
            self._stack.record.tuning.copy(),
            counts.fallback_ticks,
            counts.filtered_ticks,
        )
