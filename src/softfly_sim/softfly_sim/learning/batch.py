"""Many simulated robots, each in an episode of its own, stepped together on all cores."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from softfly_bags.scoring import Failure, Score, judge
from softfly_bags.tally import Tally
from softfly_control.kernels.jit import bound
from softfly_control.kernels.stages import StackRecord
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.profile import Profile
from softfly_control.records import Cause, Mode
from softfly_control.stack import Stack
from softfly_control.structs import Attached
from softfly_control.trajectory import Hop, Trajectory, from_height
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.robot import Robot
from softfly_sim.episode import Episode
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord
from softfly_sim.learning import steps
from softfly_sim.learning.observations import BY_MOCAP, BY_SENSORS
from softfly_sim.learning.steps import PREROLL_TICKS, Learner, Result
from softfly_sim.world import Mocap, World

TICK_NS = 500_000
_DELAY_LINE = 256  # ticks, which outlast the longest delay of a world
_LEAST_TICKS_A_THREAD = 400  # With less work, waking a thread costs more than it saves.
_FEW_EVENTS = 4  # `push` has three.
ACTIONS = {"amplitudes": 4, "rates": 3}


def _resized(layout: np.dtype, lengths: dict[str, int], inside: str = "") -> np.dtype:
    """Give the arrays with these dotted names another length."""
    members = []
    for name in layout.names or ():
        element, shape, path = layout[name].base, layout[name].shape, inside + name
        element = _resized(element, lengths, f"{path}.") if element.names else element
        members.append((name, element, (lengths[path], *shape[1:]) if path in lengths else shape))
    return np.dtype(members, align=True)


def _layout(world: World, rate_hz: float) -> np.dtype:
    """Buffers for a tenth of a second make an episode a tenth of the usual size.

    Each layout is compiled anew, so there are only two: for usual worlds, and for any.
    """
    few = max(len(world.pushes), len(world.faults)) <= _FEW_EVENTS
    usual = rate_hz <= 400.0 and few and not world.has_sensors
    ticks_a_frame, gusts = 5 if usual else 1, PREROLL_TICKS // GUST_EVERY_TICKS
    lengths = {
        "torque_noise": PREROLL_TICKS,
        "mocap.noise": PREROLL_TICKS // ticks_a_frame + 2,
        "mocap.errors": (PREROLL_TICKS + _DELAY_LINE) // ticks_a_frame + 3,
        **dict.fromkeys(("plant.volts", "mocap.positions", "mocap.orientations"), _DELAY_LINE),
        **dict.fromkeys(("gust_noise", "wind_noise", "knocks_rad_s"), gusts),
        "plant.obstacles.boxes_m": 1,
    }
    if usual:
        events = [f"plant.push_{each}" for each in ("start_s", "end_s", "force_n", "above_m")]
        events += [
            f"faults.{each}" for each in ("kind", "start_s", "end_s", "offset_m", "health", "size")
        ]
        lengths |= dict.fromkeys(events, _FEW_EVENTS) | {"sensors.channels.ring": 1}
    return _resized(EpisodeRecord.dtype, lengths)


def _inner_loops(robot: Robot, profile: Profile) -> np.ndarray:
    """Return a flight stack without its outer loop, which is nearly all of its size."""
    whole, names = Stack(robot, profile).array, set(StackRecord.dtype.names or ()) - {"outer"}
    part = np.zeros(1, np.dtype([(name, whole.dtype[name]) for name in sorted(names)], align=True))
    for name in names:
        part[name] = whole[name]
    return part


def checked_ticks(action: str, step_s: float) -> int:
    """Return the ticks in a step."""
    ticks = round(step_s * 1e9 / TICK_NS) if 0 < step_s <= 0.1 else 0
    if not ticks or PREROLL_TICKS % ticks or abs(ticks * TICK_NS / 1e9 - step_s) > 1e-9:
        raise InputError(f"step_s must be a multiple of 0.0005 that divides 0.1, not {step_s}")
    if action not in ACTIONS:
        raise InputError(f"the action must be amplitudes or rates, not {action!r}")
    return ticks


class Batch(Attached):
    """`results` holds what the last step gave each robot."""

    def __init__(
        self,
        size: int,
        task: PathLike | Trajectory = "hover",
        world: PathLike | World = "measured",
        action: str = "amplitudes",
        step_s: float = 0.0025,
        robot: PathLike | Robot | None = None,
    ) -> None:
        ticks = checked_ticks(action, step_s)
        if size < 1:
            raise InputError(f"there must be at least one robot, not {size}")
        path = task if isinstance(task, Trajectory) else Trajectory.load(task)
        if isinstance(path, Hop):
            raise InputError("a hop has no path to follow")
        world, self._robot = World.load(world).for_task(path.name), Robot.load(robot)
        world, mocap = world.measurable(), world.mocap or Mocap()
        path = from_height(path, world.hover_height_m(self._robot)).with_takeoff()
        self._world = replace(world, robot=None)
        self._flown = Robot.load(world.robot or self._robot)
        rows = path.sample(step_s * np.arange(round(path.duration_s / step_s) + 1))
        rate_hz = mocap.rate_hz or max(mocap.rates_hz, default=self._flown.mocap_rate_hz)
        self._arrays = np.zeros(size, _layout(world, rate_hz))
        observed = BY_MOCAP * bool(world.mocap) + BY_SENSORS * world.has_sensors
        self._learners, self.results = (
            np.zeros(size, Learner.dtype),
            np.zeros(size, _resized(Result.dtype, {"observation": observed})),
        )
        self.actions = np.zeros((size, ACTIONS[action]))
        self._episodes: dict[int, Episode] = {}
        self._rows, self._ticks, self._tally = rows, ticks, Tally().start(PREROLL_S, 0.0)
        self._end_s = PREROLL_S + (len(rows) - 1) * ticks * TICK_NS / 1e9
        self._stack = _inner_loops(self._robot, Profile.load()) if action == "rates" else None
        self._stacks: np.ndarray = np.zeros(0) if self._stack is None else self._stack.repeat(size)
        self.attach()

    def _attach(self) -> None:
        size = len(self._arrays)
        work = size * self._ticks // _LEAST_TICKS_A_THREAD
        threads = max(min(len(os.sched_getaffinity(0)), work, size), 1)
        edges = np.linspace(0, size, threads + 1).astype(int).tolist()
        self._shares = [self._share(*ends) for ends in pairwise(edges)]
        kernel = steps.by_amplitudes if self._stack is None else steps.by_rates
        self._step, self._pool = bound(kernel, *self._shares[0][1]), ThreadPoolExecutor(threads)
        for robot, episode in self._episodes.items():
            episode.record = EpisodeRecord(self._arrays[robot : robot + 1])

    def _share(self, first: int, end: int) -> tuple[int, tuple[Any, ...]]:
        """Return the first of some robots, and the arguments of the kernel that steps them."""
        arrays = (self._arrays, self._learners, self.results, self.actions)
        last = self._robot.voltage_ceiling_v if self._stack is None else self._stacks[first:end]
        return first, (*(each[first:end] for each in arrays), self._rows, self._ticks, last)

    def renew(self, robot: int, seed: int) -> None:
        """Draw a new robot, which spends its next step standing."""
        own = slice(robot, robot + 1)
        for each in (self._arrays, self._learners):
            each[own].view(np.uint8)[:] = 0
        if self._stack is not None:
            self._stacks[own].view(np.uint8)[:] = self._stack.view(np.uint8)
        episode = self._episodes[robot] = Episode(
            self._world, self._flown, seed, TICK_NS, self._arrays[own]
        )
        episode.record.plant.must_stay_up, episode.record.end_s = True, self._end_s
        Learner(self._learners[own]).tally, self.results["needs_noise"][robot] = self._tally, False

    def score(self, robot: int) -> Score:
        """Judge an episode that has just ended."""
        tally, reason = Learner(self._learners[robot : robot + 1]).tally, None
        out = self._stacks["voltages"][robot] if self._stack is not None else None
        if out is not None and out["mode"] != Mode.FLYING:
            reason = Failure(tally.time_s, Cause(out["cause"]).text)
        elif self.results["terminated"][robot] and tally.touchdown_s == math.inf:
            reason = Failure(tally.time_s, "it ran away")
        return judge(
            tally, PREROLL_S, math.inf if reason else self._end_s - 1e-9, explanation=reason
        )

    @property
    def step_counts(self) -> np.ndarray:
        return self._learners["steps"]

    @property
    def over(self) -> np.ndarray:
        return self.results["terminated"] | self.results["truncated"]

    def take(self, actions: ArrayLike, shape: tuple[int, ...]) -> None:
        """Check the actions for the next step, which must have this shape."""
        if len(self._episodes) < len(self._arrays):
            raise InputError("call reset before the first step")
        actions = np.asarray(actions)
        if actions.shape != shape or actions.dtype.kind not in "fiu":
            raise InputError(f"the action must be numbers of shape {shape}, not {actions.shape}")
        if not np.isfinite(actions).all():
            raise InputError("the action holds NaN or infinity")
        self.actions[:] = actions

    def step_only(self, robots: Iterable[int]) -> None:
        for robot in robots:
            self._step_share(*self._share(robot, robot + 1))

    def step(self) -> None:
        others = [self._pool.submit(self._step_share, *share) for share in self._shares[1:]]
        self._step_share(*self._shares[0])
        for other in others:
            other.result()

    def _step_share(self, first: int, arguments: tuple[Any, ...]) -> None:
        for robot in arguments[2]["needs_noise"].nonzero()[0].tolist():
            self._episodes[first + robot].draw_noise()
        self._step(*arguments)

    def close(self) -> None:
        self._pool.shutdown()
