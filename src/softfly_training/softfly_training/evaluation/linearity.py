"""Whether the net does anything that a linear law could not."""

from dataclasses import replace

import numpy as np

from softfly_control.policy import Policy
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.dataset import Dataset, augment
from softfly_training.evaluation.study import Findings, Setup

_SAMPLES, _MADE_UP_STEPS, _REFITS = 20, 6000, 10


def samples_of(dataset: Dataset) -> tuple[np.ndarray, np.ndarray]:
    windows = np.repeat(dataset.windows, dataset.states.shape[1], axis=0)
    inputs = np.hstack([dataset.states.reshape(len(windows), -1), windows])
    return inputs.astype(float), dataset.actions.reshape(len(windows), -1)


def actions_of(policy: Policy, inputs: np.ndarray) -> np.ndarray:
    for weights, biases in zip(policy.weights[:-1], policy.biases, strict=False):
        inputs = np.maximum(inputs @ weights.T + biases, 0.0)
    actions = inputs @ policy.weights[-1].T + policy.biases[-1]
    return np.clip(actions, -policy.output_limit, policy.output_limit)


def best_clipped_matrix(inputs: np.ndarray, wanted: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Least squares, leaving out in turn the samples that the clip already gets right."""
    rows = []
    for column, most in zip(wanted.T, limit, strict=True):
        kept = np.ones(len(inputs), bool)
        for _ in range(_REFITS):
            row = np.linalg.lstsq(inputs[kept], column[kept], rcond=1e-6)[0]
            kept = (np.sign(column) * (inputs @ row) < most) | (np.abs(column) < 0.999 * most)
            if kept.all():
                break
        rows.append(row)
    return np.array(rows)


def linear(setup: Setup) -> Findings:
    """Fit the expert on the training family, and compare on paths of the unseen one.

    With limits, both are made-up problems in which those bind, from two seeds.
    """
    pilot = setup.policies[0]
    if pilot.policy is None or pilot.own:
        raise InputError("the study 'linear' needs --controller policy")
    if pilot.profile.agile:
        raise InputError("the study 'linear' is for flight near the hover; agile has 'laws'")
    expert, ideal = replace(pilot, policy=None).controller(), World.load("ideal")
    if pilot.profile.constrained:
        ramp, seed = [fly(Trajectory.load("ramp"), expert, ideal).log], setup.first_seed
        lesson, test = (augment(ramp, 1, seed + n, references=_MADE_UP_STEPS) for n in (1, 2))
    else:
        paths = ["varied", *(f"unseen-{n}" for n in setup.seed_range(5))]
        logs = [fly(Trajectory.load(path), expert, ideal).log for path in paths]
        lesson, test = (augment(each, _SAMPLES, references=0) for each in (logs[:1], logs[1:]))
    limit = pilot.policy.output_limit
    matrix = best_clipped_matrix(*samples_of(lesson), limit)
    laws = {
        "the net": pilot.policy,
        "clipped least squares": replace(pilot.policy, weights=(matrix,), biases=(np.zeros(3),)),
    }
    inputs, wanted = samples_of(test)
    wanted = np.clip(wanted, -limit, limit)
    rows = [
        {
            "law": name,
            "samples": len(inputs),
            "rms_gap_over_limit": float(
                np.sqrt(np.mean(((actions_of(law, inputs) - wanted) / limit) ** 2))
            ),
        }
        for name, law in laws.items()
    ]
    where = "where limits bind" if pilot.profile.constrained else "around unseen paths"
    return Findings(f"The gap to the expert's action, in the tube {where}", rows)
