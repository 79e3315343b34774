"""Demonstrations, augmented from the tube, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.capacity import LIMIT_ROWS
from softfly_control.kernels.outer.state import BEYOND_HORIZON
from softfly_control.linear.design import make_design
from softfly_control.paths.reference_rows import motion
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.files.settings import differences
from softfly_description.robot import Robot
from softfly_rtmpc_expert.expert import ancillary_law
from softfly_sim.own.controller import OwnController
from softfly_training.agile_samples import VARIANTS, around
from softfly_training.limit_samples import within_limits
from softfly_training.own_labels import ask_for_labels
from softfly_training.recipe import AGILE, CONSTRAINED, imitation_of
from softfly_training.references import solve_varied

MAX_SAMPLES_PER_STEP = 10_000
MAX_SAMPLES = 40_000_000
MAX_REFERENCES = 100_000
_SEEN_BY_THE_NET = ("profile.scene", "profile.limits.speed_m_s", "profile.guidance.shaping")
"""Demonstrations with limits may differ in these."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """For S steps of the expert with n tube samples each.

    `windows` is (S, 6 N): a step's reference stands once. `states` is (S, 1 + n, 10) and `actions`
    (S, 1 + n, 3), the demonstrated pair first. `paths` are the references that were flown, and the
    last `added_steps` are on others.
    An agile dataset has its own window, states and actions: see plan_frame.py in the kernels.
    """

    robot: Robot
    profile: Profile
    windows: np.ndarray
    states: np.ndarray
    actions: np.ndarray
    paths: list[np.ndarray]
    failed_solves: int = 0
    solved_afresh: int = 0
    added_steps: int = 0
    demonstrator: str = ""
    """The name of the user's outer loop that gave the labels; empty for the expert."""

    def error_range(self) -> np.ndarray:
        """Return how far each state got from the reference."""
        wanted = np.zeros((len(self.windows), 10))
        wanted[:, 3:6] = 0.0 if imitation_of(self.profile) is AGILE else self.windows[:, 3:6]
        high, low = self.states.max(axis=1) - wanted, self.states.min(axis=1) - wanted
        return np.maximum(high, -low).max(axis=0)

    def motion_range(self) -> tuple[float, float]:
        """Return the highest speed and acceleration of the references."""
        motions = [motion(rows, self.profile.expert.period_s) for rows in self.paths]
        speed, acceleration = np.max(
            [np.linalg.norm(m, axis=2).max(axis=1) for m in motions], axis=0
        )
        return float(speed), float(acceleration)


def augment(
    logs: Sequence[FlightLog],
    samples: int | None = None,
    seed: int = 0,
    *,
    references: int | None = None,
    cores: int = -1,
    own: OwnController | None = None,
) -> Dataset:
    """Draw states from the tube around each safe state, labelled by the ancillary law (18).

    With no added `references`, that is the paper's recipe. A user's `own` demonstrator is asked.
    """
    if samples is not None and not 0 <= samples <= MAX_SAMPLES_PER_STEP:
        raise InputError(f"samples per step must be 0 to {MAX_SAMPLES_PER_STEP}, not {samples}")
    robot, profile = _common_setup(logs, own)
    usual = imitation_of(profile)
    samples = usual.samples_per_step if samples is None else samples
    references, solved = usual.references if references is None else references, usual is AGILE
    if references and solved:
        raise InputError("--references has no use for agile, which varies its own plans")
    if not 0 <= references <= MAX_REFERENCES:
        raise InputError(f"--references must be 0 to {MAX_REFERENCES}, not {references}")
    horizon = profile.expert.horizon + LIMIT_ROWS * profile.constrained
    window_rows = (horizon + BEYOND_HORIZON) // 2 if solved else horizon
    plans = [plan for log in logs for plan in log.plans]
    good = [
        plan
        for plan in plans
        if not plan.failure
        and plan.window.shape == (window_rows, 6)
        and all(np.isfinite(a).all() for a in (plan.state, plan.window, plan.action))
        and (
            own
            or all(np.isfinite(a).all() and a.size for a in (plan.safe_states, plan.safe_inputs))
        )
    ]
    if len(good) < 2:
        raise InputError(f"{logs[0].source}: has fewer than two good solves of the expert")
    steps = len(good) + references
    if steps * samples * (VARIANTS if solved else 1) > MAX_SAMPLES:
        raise InputError(
            f"{steps} steps of {samples} samples pass the limit of {MAX_SAMPLES}; take fewer"
        )
    paths = [reference.rows for log in logs for reference in log.references]
    if solved:  # Each sample takes a solve, since that expert has no ancillary law.
        windows, states, actions = around(robot, profile, good, samples, seed, cores)
        counts = (len(plans) - len(good), actions.size // 3)
        return Dataset(robot, profile, windows, states, actions, paths, *counts)
    if usual is CONSTRAINED:
        labelled = within_limits(robot, profile, good, references, samples, seed, cores)
        counts = (len(plans) - len(good), labelled[2].size // 3)
        return Dataset(robot, profile, *labelled, paths, *counts, references)
    design, random, shown = make_design(robot, profile), np.random.default_rng(seed), len(good)
    if references:
        added = solve_varied(robot, profile, design, references, random)
        good += [plan for plan in added if not plan.failure]
    states = np.empty((len(good), 1 + samples, 10), np.float32)
    actions = np.empty((len(good), 1 + samples, 3), np.float32)
    for step, plan in enumerate(good):
        centre, widths = (
            (plan.state, design.half_widths) if own else (plan.safe_states[0], plan.half_widths)
        )
        deviations = random.uniform(-1.0, 1.0, (samples, 10)) * widths
        states[step] = np.vstack([plan.state, centre + deviations])
        if not own:
            labels = ancillary_law(design.K, plan.safe_inputs[0], deviations)
            actions[step] = np.vstack([plan.action, labels])
    windows = np.array([plan.window.ravel() for plan in good], np.float32)
    if own:
        actions = ask_for_labels(own, robot, states, windows, design.limits[4:])
    dataset = Dataset(robot, profile, windows, states, actions, paths, len(plans) - shown)
    return replace(dataset, added_steps=len(good) - shown, demonstrator=own.name if own else "")


def _common_setup(logs: Sequence[FlightLog], own: OwnController | None) -> tuple[Robot, Profile]:
    first = logs[0].configuration
    for log in logs:
        if first is None or log.configuration is None or not (log.plans and log.references):
            raise InputError(
                f"{log.source}: is no expert demonstration; make one with softfly collect"
            )
        # Code is run only when it is named on the command line, and never because a bag names it.
        if (log.configuration.controller == "own") != bool(own):
            who = log.configuration.policy or "the expert"
            advice = (
                "leave --controller out" if own else "give that as --controller, to label states"
            )
            raise InputError(f"{log.source}: was flown by {who}; {advice}")
        if own and log.configuration.profile.constrained:
            raise InputError(
                f"{log.source}: your act does not see its limits; collect without them"
            )
        for name, ours, theirs in differences(log.configuration, first):
            if name.startswith(("robot.", "profile.")) and not (
                name.startswith(_SEEN_BY_THE_NET)
                and log.configuration.profile.constrained
                and first.profile.constrained
            ):
                raise InputError(
                    f"{log.source}: was flown with {name} = {ours}, "
                    f"but {logs[0].source} with {theirs}"
                )
    assert first is not None
    return first.robot, first.profile
