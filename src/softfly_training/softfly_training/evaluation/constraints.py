"""Studies of limits that bind: four trials in scenes, and five controllers at a wall."""

from dataclasses import dataclass, replace
from itertools import count, product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_bags.scoring import Score
from softfly_control.linear.design import make_design
from softfly_control.outer_loops import outer_loop_of
from softfly_control.paths.tasks import HOVER_HEIGHT_M, PATH_STARTS_S, PREROLL_S
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.scene import Scene
from softfly_sim.direct import Goal, fly
from softfly_sim.world import Push, World
from softfly_training.evaluation import plots
from softfly_training.evaluation.campaign import Pilot, success_rate
from softfly_training.evaluation.law_times import law_time_s
from softfly_training.evaluation.study import Findings, Row, Setup
from softfly_training.parallel import in_parallel

_HEIGHT_M, _PUSH_S = 0.05, 0.15
_FREE_M = 0.1
"""How far along x the robot's centre can go before it touches the wall."""
_BEHIND_M = 0.05
_STEP_M, _STEP_WITHIN_M, _STEP_WITHIN_S = 0.1, 0.005, 0.55
_NEAR_WALL_CM = 2.5
_GOAL_AT_S = 2.0
_PUSHES_WEIGHTS = (0.0, 0.05, 0.1, 0.14, 0.2, 0.25, 0.3)
_SHOWN_WEIGHTS, _SHOWN_FLIGHTS = 0.14, 10
_OFF_PATH = ("it strayed", "it ran away")


class RandomLaw:
    """A hostile outer loop: a new random input within the profile's limits, held for a period."""

    def __init__(self, limits: np.ndarray, seed: int, hold_ticks: int = 40) -> None:
        random = np.random.default_rng(seed)
        drawn = (limits * random.uniform(-1.0, 1.0, 3) for _ in count())
        self._inputs = (each for each in drawn for _ in range(hold_ticks))

    def act(self, x: np.ndarray, window: np.ndarray) -> np.ndarray:
        return next(self._inputs)


@dataclass(frozen=True, eq=False)
class Trial:
    pilot: Pilot
    path: Trajectory
    world: World
    goal: Goal | None = None
    is_hostile: bool = False
    seed: int = 0


class Flown(NamedTuple):
    """`x_m` and `tilt_rad` are the truth at `times_s`, which count from the take-off."""

    score: Score
    times_s: np.ndarray
    x_m: np.ndarray
    tilt_rad: float
    filtered_share: float

    @property
    def is_unharmed(self) -> bool:
        """It touched nothing and stayed up, however far it was from its reference."""
        return all(failure.cause.startswith(_OFF_PATH) for failure in self.score.failures)


def run_trial(trial: Trial) -> Flown:
    controller = trial.pilot.controller()
    if trial.is_hostile:
        limits = make_design(controller.robot, controller.profile).limits[4:]
        controller = replace(controller, stage=RandomLaw(limits, trial.seed), name="hostile")
    flight = fly(trial.path, controller, trial.world, trial.seed, goal=trial.goal)
    truth = flight.log.truth
    up = Rotation.from_quat(truth["orientation_xyzw"]).apply([0.0, 0.0, 1.0])
    tilt_rad = np.abs([np.arcsin(up[:, 1]), np.arctan2(up[:, 0], up[:, 2])]).max()
    times_s = truth["time_s"] - PREROLL_S
    share = flight.filtered_ticks / (times_s[-1] * controller.profile.control_rate_hz)
    return Flown(flight.score, times_s, truth["position_m"][:, 0].copy(), tilt_rad, share)


def _flown(
    setup: Setup, trials: list[Trial], cases: list[Row], usual: int, title: str
) -> list[list[Flown]]:
    seeds = setup.seed_range(usual)
    seeded = [replace(trial, seed=seed) for trial in trials for seed in seeds]
    flights = in_parallel(run_trial, seeded, title, setup.cores)
    for (case, seed), flown in zip(product(cases, seeds), flights, strict=True):
        setup.note(case, seed, flown.score)
    return [flights[at : at + len(seeds)] for at in range(0, len(flights), len(seeds))]


def _pilot(setup: Setup, scene: Scene | None, shaping: bool = True) -> Pilot:
    """Return the first policy's pilot in a scene. A shipped policy gives way to that for limits."""
    pilot = setup.policies[0]
    if pilot.policy is None or pilot.own or pilot.profile.scene:
        raise InputError("this study needs --controller policy, and brings its own scenes")
    guidance = replace(pilot.profile.guidance, shaping=shaping)
    profile = replace(pilot.profile, scene=scene, guidance=guidance)
    policy = Policy.load(pilot.policy.user_path, pilot.robot, profile)
    return replace(pilot, profile=profile, policy=policy)


def _path(*points: tuple[float, float, float]) -> Trajectory:
    """Climb for a second, and then pass these points of time, x and y."""
    rows = np.array([(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), *points])
    heights_m = np.minimum(rows[:, 0], 1.0) * (_HEIGHT_M - HOVER_HEIGHT_M)
    return Trajectory(rows[:, 0], np.column_stack([rows[:, 1:], heights_m]))


def _pushed(world: World, weights: float, *times_s: float) -> World:
    pushes = tuple(Push(at_s, _PUSH_S, (weights, 0.0, 0.0), 0.002) for at_s in times_s)
    return replace(world, pushes=world.pushes + pushes)


def _wall(setup: Setup) -> tuple[Scene, float]:
    """Return a scene with one wall, and the x of a goal behind that."""
    wall_m = _FREE_M + setup.pilots[0].robot.reach_m[0]
    return Scene(((-1.0, wall_m), (-1.0, 1.0), (0.0, 1.0))), wall_m + _BEHIND_M


def _step_times_s(flown: Flown) -> np.ndarray:
    """Return when it first came near the step's goal, and when it was last off it."""
    off = np.abs(flown.x_m - _STEP_M) > _STEP_WITHIN_M
    return (
        np.array([flown.times_s[~off].min(initial=np.inf), flown.times_s[off].max()]) - _GOAL_AT_S
    )


def scenes(setup: Setup) -> Findings:
    (wall, behind_m), side_m = _wall(setup), 0.125
    box = Scene(((-side_m, side_m), (-side_m, side_m), (0.0, 2 * side_m)))
    stepper, step = _pilot(setup, None, False), Goal(_GOAL_AT_S, (_STEP_M, 0.0, _HEIGHT_M), 1.5)
    to_wall, through = _path((3, behind_m, 0), (6, behind_m, 0)), _path((4, 0, 0.3), (5, 0, 0.3))
    trials: dict[tuple[str, str], Trial] = {}
    for name, world in setup.worlds.items():
        in_gap = _pushed(world, 0.14, PATH_STARTS_S + 2.4)
        trials |= {
            ("wall", name): Trial(_pilot(setup, wall), to_wall, _pushed(world, 0.14, 3.1, 4.5, 6)),
            ("gap", name): Trial(_pilot(setup, Scene.load("gap")), through, in_gap),
            ("hostile", name): Trial(_pilot(setup, box), _path((6, 0, 0)), world, is_hostile=True),
            ("step", name): Trial(stepper, _path((2, 0, 0)), world, step),
        }
    rows, limit_rad = [], stepper.profile.limits.tilt_rad
    cases: list[Row] = [{"trial": trial, "world": world} for trial, world in trials]
    results = _flown(setup, [*trials.values()], cases, 200, "scenes")
    for (trial, world_name), flights in zip(trials, results, strict=True):
        clearances_cm = np.array([each.score.clearance_cm for each in flights], float)
        arrivals_s, times_s = np.transpose([_step_times_s(each) for each in flights])
        arrivals_s, times_s = (
            each if trial == "step" else np.nan for each in (arrivals_s, times_s)
        )
        met = np.array([each.is_unharmed for each in flights])
        if trial == "wall":
            met &= clearances_cm < _NEAR_WALL_CM
        elif trial == "step":
            met &= np.less_equal(times_s, _STEP_WITHIN_S)
            met &= [each.tilt_rad <= limit_rad for each in flights]
        rows.append(
            {
                "trial": trial,
                "world": world_name,
                "flights": len(flights),
                **success_rate(int(met.sum()), len(flights)),
                "touches": int(np.sum(clearances_cm <= 0.0)),
                "least_clearance_cm": float(clearances_cm.min()),
                "settling_s": float(np.mean(times_s)),
                "latest_arrival_s": float(np.max(arrivals_s)),
                "worst_tilt_deg": float(np.degrees(max(each.tilt_rad for each in flights))),
                "filtered_share": float(np.mean([each.filtered_share for each in flights])),
            }
        )
    return Findings("Four trials in which limits bind", rows)


def _clipped_lqr(policy: Policy, profile: Profile) -> Policy:
    """u = K (x - x_ref) as a net of one layer, which clips its output and is never out of range."""
    gain = np.reshape(policy.trained_for.gain, (3, 10))
    weights = np.pad(gain, ((0, 0), (0, outer_loop_of(profile).window_size)))
    weights[:, 13:16] = -gain[:, 3:6]
    trained_for = replace(policy.trained_for, error_range=(1e9,) * 10)
    return replace(policy, weights=(weights,), biases=(np.zeros(3),), trained_for=trained_for)


def _contenders(filtered: Pilot) -> list[Pilot]:
    assert filtered.policy
    profile = replace(filtered.profile, safety=replace(filtered.profile.safety, filter=False))
    nominal = replace(profile, expert=replace(profile.expert, force_bound_weights=0.0))
    robot, lqr = filtered.robot, _clipped_lqr(filtered.policy, profile)
    return [
        Pilot("tube MPC", robot, profile, None),
        Pilot("nominal MPC", robot, nominal, None),
        Pilot("net", robot, profile, filtered.policy),
        replace(filtered, name="net with filter"),
        Pilot("clipped LQR", robot, profile, lqr),
    ]


def constraints(setup: Setup) -> Findings:
    """A goal jumps to behind a wall. Pushes come as the robot brakes, and once it stands there."""
    wall, behind_m = _wall(setup)
    pilots, world = _contenders(_pilot(setup, wall, False)), replace(setup.world, solid_scene=False)
    goal, cases = (
        Goal(_GOAL_AT_S, (behind_m, 0, _HEIGHT_M), 2.0),
        [*product(pilots, _PUSHES_WEIGHTS)],
    )
    trials = [
        Trial(
            pilot, _path((2, 0, 0)), _pushed(world, push, _GOAL_AT_S + 0.25, _GOAL_AT_S + 1.2), goal
        )
        for pilot, push in cases
    ]
    rows, shown = [], {}
    named: list[Row] = [{"controller": pilot.name, "push_weights": push} for pilot, push in cases]
    times_s = {pilot: law_time_s(pilot, trials[0].path, setup.world, goal) for pilot in pilots}
    for (pilot, push), flights in zip(
        cases, _flown(setup, trials, named, 20, "constraints"), strict=True
    ):
        row = {
            "controller": pilot.name,
            "push_weights": push,
            **_violations(flights, pilot.profile),
        }
        rows.append(row | {"step_us": 1e6 * times_s[pilot]})
        if push == _SHOWN_WEIGHTS:
            shown[pilot.name] = [(f.times_s - _GOAL_AT_S, f.x_m) for f in flights[:_SHOWN_FLIGHTS]]
    profile = pilots[0].profile
    tube_m, bound = (
        make_design(pilots[0].robot, profile).half_widths[0],
        profile.expert.force_bound_weights,
    )
    picture = plots.AtTheWall(shown, _FREE_M, tube_m, _SHOWN_WEIGHTS, bound)
    return Findings("A goal behind a wall, with pushes towards it", rows, picture.draw)


def _violations(flights: list[Flown], profile: Profile) -> Row:
    """The error is from the wall, which is the nearest that the robot can be to its goal."""
    depths_cm = -np.array([each.score.clearance_cm for each in flights], float).clip(max=0.0)
    over_deg = np.degrees([each.tilt_rad - profile.limits.tilt_rad for each in flights]).clip(0.0)
    errors_m = [each.x_m[each.times_s > _GOAL_AT_S] - _FREE_M for each in flights]
    return {
        "flights": len(flights),
        "wall_violation_rate": float(np.mean(depths_cm > 0.0)),
        "wall_depth_cm": abs(float(depths_cm.max())),
        "tilt_violation_rate": float(np.mean(over_deg > 0.0)),
        "tilt_depth_deg": float(over_deg.max()),
        "rmse_cm": 100 * float(np.mean([np.sqrt(np.mean(np.square(e))) for e in errors_m])),
    }
