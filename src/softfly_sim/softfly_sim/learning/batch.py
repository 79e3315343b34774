"""Many simulated robots, each in an episode of its own, stepped together on all cores."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from softfly_bags.scoring import Failure, Score, judge
from softfly_bags.tally import Tally
from softfly_control.kernels.jit import bound
from softfly_control.kernels.lanes import WIDTH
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
from softfly_sim.blank_episode import completed, fill_blank
from softfly_sim.episode import checked_seed
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord
from softfly_sim.learning import steps
from softfly_sim.learning.learner import Learner
from softfly_sim.learning.observations import BY_MOCAP, BY_SENSORS
from softfly_sim.learning.steps import PREROLL_TICKS, TICK_NS, Result, Seed
from softfly_sim.world import World

_NOISE_TICKS = 10
_LEAST_TICKS_A_THREAD = 1000  # With less work, waking a thread costs more than it saves.
_SHARES_A_THREAD = 8  # so that one which is held up leaves the rest of its work to the others
_FEW_RATES = 8
_FEW_EVENTS = 4  # `push` has three.
ACTIONS = {"amplitudes": 4, "rates": 3}


def _resized(layout: np.dtype, lengths: dict[str, Any], inside: str = "") -> np.dtype:
    """Give the arrays with these dotted names another length, or with two, another shape."""
    members = []
    for name in layout.names or ():
        element, shape, path = layout[name].base, layout[name].shape, inside + name
        element = _resized(element, lengths, f"{path}.") if element.names else element
        given = np.ravel(lengths.get(path, ())).tolist()
        members.append((name, element, (*given, *shape[len(given) :])))
    return np.dtype(members, align=True)


def _layout(world: World, robot: Robot) -> np.dtype:
    """Short buffers keep the episodes in the processor's cache.

    Each layout is compiled anew, so there are only two: for usual worlds, and for any.
    """
    world = completed(world, robot)
    mocap, events = world.mocap, max(len(world.pushes), len(world.faults))
    usual = (
        mocap is not None
        and not world.has_sensors
        and not robot.lift_tables
        and len(mocap.rates_hz) <= _FEW_RATES
        and events <= _FEW_EVENTS
        and max(mocap.rates_hz) <= 400.0
        and np.max(world.actuator_delay_s or 0.0) <= 0.03
        and (mocap.latency_s or 0.0) + 15 * np.max(mocap.jitter_s) <= 0.035
    )
    lengths: dict[str, Any] = {
        "torque_noise": _NOISE_TICKS,
        "mocap.noise": _NOISE_TICKS // 5 + 1 if usual else _NOISE_TICKS,
        "mocap.poses": 16 if usual else 256,
        "plant.inputs": 64 if usual else 256,
        **dict.fromkeys(("gust_noise", "wind_noise"), _NOISE_TICKS // GUST_EVERY_TICKS),
        "plant.obstacles.boxes_m": 1,
    }
    if usual:
        lists = [f"plant.push_{each}" for each in ("start_s", "end_s", "force_n", "above_m")]
        lists += [
            f"faults.{each}" for each in ("kind", "start_s", "end_s", "offset_m", "health", "size")
        ]
        lengths |= dict.fromkeys(lists, _FEW_EVENTS) | {"sensors.channels.ring": 1}
        lengths |= {f"plant.model.table_{each}": (4, 1) for each in "vn"}
        lengths["mocap.rates_hz"] = _FEW_RATES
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
    """`orders` says what the next step does with each robot. Any but STEP is a reset."""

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
        world, robot = World.load(world).for_task(path.name).measurable(), Robot.load(robot)
        path = from_height(path, world.hover_height_m(robot)).with_takeoff()
        self._rows = path.sample(step_s * np.arange(round(path.duration_s / step_s) + 1))
        self._ticks, self._end_s = ticks, PREROLL_S + (len(self._rows) - 1) * ticks * TICK_NS / 1e9

        layout = _layout(world, Robot.load(world.robot or robot))
        try:
            self._episodes = np.zeros(size + 1, layout)
        except MemoryError:
            needed_gb = size * layout.itemsize / 1e9
            raise InputError(f"{size} robots need {needed_gb:.0f} GB, which is too much") from None
        self._learners, self._seeds = np.zeros(size + 1, Learner.dtype), np.zeros(size, Seed.dtype)
        blank, learner = EpisodeRecord(self._episodes[-1:]), Learner(self._learners[-1:])
        fill_blank(blank, world, robot, TICK_NS)
        blank.plant.must_stay_up, blank.end_s = True, self._end_s
        learner.tally, learner.ceiling_v = Tally().start(PREROLL_S, 0.0), robot.voltage_ceiling_v
        by_rates = action == "rates"
        self._stacks = _inner_loops(robot, Profile.load()).repeat(size + 1) if by_rates else None

        observed = BY_MOCAP * bool(world.mocap) + BY_SENSORS * world.has_sensors
        self.observations = np.zeros((size, observed), np.float32)
        self.errors_m, self.results = np.zeros((size, 3)), np.zeros(size, Result.dtype)
        self.actions, self.orders = np.zeros((size, ACTIONS[action])), np.zeros(size, np.uint8)
        self._unborn = set(range(size))
        self.attach()

    def _attach(self) -> None:
        size, self._taken = len(self.orders), np.zeros(1, np.int64)
        records = (
            self._episodes,
            self._learners,
            self._seeds,
            self.observations,
            self.errors_m,
            self.results,
            self._rows,
        )
        threads = min(len(os.sched_getaffinity(0)), size * self._ticks // _LEAST_TICKS_A_THREAD)
        share = WIDTH * math.ceil(size / (max(threads, 1) * _SHARES_A_THREAD * WIDTH))
        work = (self.actions, self.orders, np.zeros(size, np.int64), self._taken, self._ticks)
        arguments = (*records, self._stacks, *work, share)
        self._step = partial(bound(steps.step, *arguments, 0), *arguments)
        self._helpers, self._pool = max(threads - 1, 0), ThreadPoolExecutor(max(threads - 1, 1))
        self.outcomes = [self.results[name] for name in ("reward", "terminated", "truncated")]

    def seed(self, robot: int, seed: int) -> None:
        """Order a new robot, which spends its next step standing."""
        self._seeds["words"][robot], self.orders[robot] = checked_seed(seed), steps.RESET_BY_SEED
        self._unborn.discard(robot)

    def score(self, robot: int) -> Score:
        """Judge an episode that has just ended."""
        fields = zip(Tally.dtype.names or (), self._learners["tally"][robot].item(), strict=True)
        tally, reason = cast(Tally, SimpleNamespace(**dict(fields))), None  # which is read faster
        out = self._stacks["voltages"][robot] if self._stacks is not None else None
        if out is not None and out["mode"] != Mode.FLYING:
            reason = Failure(tally.time_s, Cause(out["cause"]).text)
        elif self.results["terminated"][robot] and tally.touchdown_s == math.inf:
            reason = Failure(tally.time_s, "it ran away")
        return judge(
            tally, PREROLL_S, math.inf if reason else self._end_s - 1e-9, explanation=reason
        )

    @property
    def step_counts(self) -> np.ndarray:
        return self._learners["steps"][:-1]

    def take(self, actions: ArrayLike, shape: tuple[int, ...]) -> None:
        """Check the actions for the next step, which must have this shape."""
        if self._unborn:
            raise InputError("call reset before the first step")
        try:
            actions = np.asarray(actions)
        except ValueError:
            raise InputError(f"the action must be numbers of shape {shape}, not ragged") from None
        if actions.shape != shape or actions.dtype.kind not in "fiu":
            raise InputError(f"the action must be numbers of shape {shape}, not {actions.shape}")
        if np.count_nonzero(np.isfinite(actions)) < actions.size:
            raise InputError("the action holds NaN or infinity")
        self.actions[:] = actions

    def step(self, least: int = steps.STEP) -> None:
        """Carry out the `orders` that are at least so urgent."""
        self._taken[0] = 0
        helpers = [self._pool.submit(self._step, least) for _ in range(self._helpers)]
        self._step(least)
        for helper in helpers:
            if not helper.cancel():  # One that has not yet woken would find nothing left to do.
                helper.result()

    def close(self) -> None:
        self._pool.shutdown()
