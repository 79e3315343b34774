"""How far bounded disturbances can drive e+ = A_K e + E w from zero, along given directions."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from softfly_description.errors import InputError

_TAIL_SHARE = 1e-9
_MAX_TERMS = 100_000
_MONTE_CARLO_RUNS, _MONTE_CARLO_STEPS = 1000, 500


def exact_support(A_K: np.ndarray, E: np.ndarray, bound: float, C: np.ndarray) -> np.ndarray:
    """Return the largest |c e| over the minimal invariant set, for each row c of C.

    That is the sum over i of |c A_K^i E| bound. The terms left out are bounded through a Lyapunov
    norm in which A_K contracts, and that bound is added, so the result is never too small.
    """
    metric = solve_discrete_lyapunov(A_K.T, np.eye(len(A_K)))
    contraction = np.sqrt(1.0 - 1.0 / np.linalg.eigvalsh(metric)[-1])
    dual_norms = np.sqrt(np.einsum("ij,ji->i", C, np.linalg.solve(metric, C.T)))
    total, response = np.zeros(len(C)), bound * E
    for _ in range(_MAX_TERMS):
        total += np.abs(C @ response).sum(axis=1)
        response = A_K @ response
        size = np.sqrt(np.einsum("ij,ij->j", response, metric @ response)).sum()
        tail = dual_norms * size / (1.0 - contraction)
        if tail.max() <= _TAIL_SHARE * total.max():
            return total + tail
    raise InputError("the tube does not settle: raise expert.position_weight in the profile")


def growing_support(
    A_K: np.ndarray, E: np.ndarray, bound: float, C: np.ndarray, steps: int
) -> np.ndarray:
    """Return the largest |c e| after 0 to `steps` steps: the partial sums of `exact_support`."""
    totals, response = np.zeros((steps + 1, len(C))), bound * E
    for step in range(steps):
        totals[step + 1] = totals[step] + np.abs(C @ response).sum(axis=1)
        response = A_K @ response
    return totals


def monte_carlo_support(
    A_K: np.ndarray, E: np.ndarray, bound: float, C: np.ndarray, seed: int = 0
) -> np.ndarray:
    """The paper's estimate: the largest |c e| met under uniform random disturbances."""
    random = np.random.default_rng(seed)
    errors, largest = np.zeros((len(A_K), _MONTE_CARLO_RUNS)), np.zeros(len(C))
    for _ in range(_MONTE_CARLO_STEPS):
        errors = A_K @ errors + E @ random.uniform(-bound, bound, (E.shape[1], _MONTE_CARLO_RUNS))
        largest = np.maximum(largest, np.abs(C @ errors).max(axis=1))
    return largest
