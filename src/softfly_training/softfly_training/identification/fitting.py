"""Least squares with confidence intervals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import approx_fprime, least_squares
from scipy.stats import t as student

from softfly_training.identification.model import SIZE, Model, places
from softfly_training.identification.records import CONFIDENCE, Estimate

_STEP, _NOISE_STEP = 1e-5, 0.1
_MOST_CHANGE = 4.0


@dataclass(frozen=True, eq=False)
class Fit:
    """`covariances` are two estimates of the changes' covariance. The wider counts."""

    model: Model
    covariances: np.ndarray
    blocks: int

    def interval(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return one of the model's properties, and the half width of each element's interval."""

        def values(changes: np.ndarray) -> np.ndarray:
            return getattr(replace(self.model, changes=changes), name)

        slopes = np.atleast_2d(approx_fprime(self.model.changes, values, _STEP))
        variances = np.einsum("ij,cjk,ik->ci", slopes, self.covariances, slopes).max(axis=0)
        factor = student.ppf((1 + CONFIDENCE) / 2, self.blocks - 1)
        return values(self.model.changes), factor * np.sqrt(variances)

    def estimates(self, name: str) -> list[Estimate]:
        """Describe each element of one of the model's properties."""
        given = getattr(replace(self.model, changes=np.zeros(SIZE)), name)
        rows = np.column_stack([given, *self.interval(name)]).tolist()
        pairs = zip(labels(name, len(rows)), rows, strict=True)
        return [Estimate(label, *row) for label, row in pairs]

    def fixing(self, values: Mapping[str, ArrayLike]) -> "Fit":
        """Return this fit with some changes set, and taken on trust."""
        free = ~np.isin(np.arange(SIZE), places(*values))
        return Fit(self.model.having(values), self.covariances * np.outer(free, free), self.blocks)


def labels(name: str, count: int) -> list[str]:
    """Name a parameter's elements by module or by axis."""
    return (
        [name] if count == 1 else [f"{name}.{i}" for i in ("1234" if count == 4 else "xyz"[:count])]
    )


def fit(
    errors: Callable[[Model], np.ndarray],
    start: Model,
    free: list[int],
    blocks: np.ndarray,
    rounds: int = 2,
    noise: Sequence[int] = (),
) -> Fit:
    """Minimise `errors`, which has a row for each entry of `blocks` and a column for each channel.

    Each channel is weighted by its own scatter, anew in each round. One covariance holds if the
    errors are white; the other, the sandwich estimate, needs only the blocks to be independent.
    A prior of deviation 1 on each change keeps what the data do not show near the given value,
    with a wide interval.

    On a short flight the other changes soak up some of the noise, which would pass for less of it.
    So from the second round on, the changes in `noise` maximise the likelihood with those others
    integrated out (restricted maximum likelihood), whose extra slope shifts their prior.
    """

    def model(x: np.ndarray) -> Model:
        changes = start.changes.copy()
        changes[free] = x
        return replace(start, changes=changes)

    def weighted(x: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return np.concatenate([(errors(model(x)) / scatter).ravel(), x - prior])

    def slopes(x: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return approx_fprime(x, weighted, _STEP, scatter)

    def log_sharpness(x: np.ndarray, scatter: np.ndarray) -> float:
        others = slopes(x, scatter)[:, ~is_noise]
        return np.linalg.slogdet(others.T @ others)[1] / 2

    bounds = np.maximum(start.least_changes[free], -_MOST_CHANGE), _MOST_CHANGE
    x = np.clip(start.changes[free], *bounds)
    prior, is_noise = np.zeros(len(x)), np.isin(free, noise)
    for done in range(rounds):
        scatter = np.sqrt(np.mean(errors(model(x)) ** 2, axis=0)) + 1e-12
        if done and is_noise.any():
            steps = _NOISE_STEP * np.eye(len(x))[is_noise]
            stepped = np.array([log_sharpness(x + step, scatter) for step in steps])
            prior[is_noise] = (log_sharpness(x, scatter) - stepped) / _NOISE_STEP
        # The cost is a log likelihood of about half the rows, in which 0.02 does not matter.
        stop = {"ftol": 0.02 / len(blocks), "max_nfev": 20}
        found = least_squares(weighted, x, slopes, bounds, args=(scatter,), **stop)
        x = found.x
    rows = (found.jac * found.fun[:, None])[: -len(x)].reshape(len(blocks), -1, len(x)).sum(axis=1)
    scores = np.array([rows[blocks == block].sum(axis=0) for block in np.unique(blocks)])
    count, inverse = len(scores), np.linalg.inv(found.jac.T @ found.jac)
    spread = count / (count - 1) * scores.T @ scores + np.eye(len(x))
    covariances = np.zeros((2, SIZE, SIZE))
    covariances[np.ix_([0, 1], free, free)] = inverse, inverse @ spread @ inverse
    return Fit(model(x), covariances, count)
