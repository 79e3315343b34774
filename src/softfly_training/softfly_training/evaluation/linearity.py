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

_SAMPLES = 20


def samples_of(dataset: Dataset) -> tuple[np.ndarray, np.ndarray]:
    windows = np.repeat(dataset.windows, dataset.states.shape[1], axis=0)
    inputs = np.hstack([dataset.states.reshape(len(windows), -1), windows])
    return inputs.astype(float), dataset.actions.reshape(len(windows), -1)


def actions_of(policy: Policy, inputs: np.ndarray) -> np.ndarray:
    for weights, biases in zip(policy.weights[:-1], policy.biases, strict=False):
        inputs = np.maximum(inputs @ weights.T + biases, 0.0)
    actions = inputs @ policy.weights[-1].T + policy.biases[-1]
    return np.clip(actions, -policy.output_limit, policy.output_limit)


def linear(setup: Setup) -> Findings:
    """Fit the expert on the training family, and compare on paths of the unseen one."""
    pilot = setup.policies[0]
    if pilot.policy is None:
        raise InputError("the study 'linear' needs --controller policy")
    if pilot.profile.agile:
        raise InputError("the study 'linear' is for flight near the hover; agile has 'laws'")
    expert, ideal = replace(pilot, policy=None).controller(), World.load("ideal")
    lesson = fly(Trajectory.load("varied"), expert, ideal).log
    tests = [fly(Trajectory.load(f"unseen-{n}"), expert, ideal).log for n in setup.seed_range(5)]
    matrix = np.linalg.lstsq(*samples_of(augment([lesson], _SAMPLES, references=0)), rcond=1e-6)[0]
    laws = {
        "the net": pilot.policy,
        "clipped least squares": replace(pilot.policy, weights=(matrix.T,), biases=(np.zeros(3),)),
    }
    inputs, wanted = samples_of(augment(tests, _SAMPLES, references=0))
    limit = pilot.policy.output_limit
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
    return Findings("The gap to the expert's action, in the tube around unseen paths", rows)
