"""Least squares with confidence intervals that hold for coloured noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.stats import t as student

from softfly_training.identification.model import SIZE, Model
from softfly_training.identification.records import CONFIDENCE, Estimate

_STEP = 1e-6
_MOST_CHANGE = 6.0


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    covariance: np.ndarray
    blocks: int

    def estimates(self, name: str) -> list[Estimate]:
        """Describe each element of one of the model's properties."""

        def values(changes: np.ndarray) -> np.ndarray:
            return getattr(replace(self.model, changes=changes), name)

        slopes = np.atleast_2d(approx_fprime(self.model.changes, values, _STEP))
        deviations = np.sqrt(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes))
        widths = student.ppf((1 + CONFIDENCE) / 2, self.blocks - 1) * deviations
        rows = zip(values(np.zeros(SIZE)), values(self.model.changes), widths, strict=True)
        return [
            Estimate(label, float(before), float(value), float(width))
            for label, (before, value, width) in zip(labels(name, len(widths)), rows, strict=True)
        ]


def labels(name: str, count: int) -> list[str]:
    """Name a parameter's elements by module or by axis."""
    return (
        [name] if count == 1 else [f"{name}.{i}" for i in ("1234" if count == 4 else "xyz"[:count])]
    )


def fit(
    errors: Callable[[Model], np.ndarray], start: Model, free: list[int], blocks: np.ndarray
) -> Fit:
    """Minimise `errors`, which has a row for each entry of `blocks` and a column for each channel.

    Each channel is weighted by its own scatter. The covariance is the sandwich estimate, which
    needs only the blocks to be independent. A prior of deviation 1 on each change keeps what the
    data do not show near the given value, with a wide interval.
    """

    def model(x: np.ndarray) -> Model:
        changes = np.zeros(SIZE)
        changes[free] = x
        return replace(start, changes=changes)

    def weighted(x: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return np.concatenate([(errors(model(x)) / scatter).ravel(), x])

    x = start.changes[free]
    for _ in range(2):
        scatter = np.sqrt(np.mean(errors(model(x)) ** 2, axis=0)) + 1e-12
        bounds = (-_MOST_CHANGE, _MOST_CHANGE)
        found = least_squares(weighted, x, bounds=bounds, args=(scatter,), ftol=1e-5, max_nfev=12)
        x = found.x
    rows = (found.jac * found.fun[:, None])[: -len(x)].reshape(len(blocks), -1, len(x)).sum(axis=1)
    scores = np.array([rows[blocks == block].sum(axis=0) for block in np.unique(blocks)])
    count, inverse = len(scores), np.linalg.inv(found.jac.T @ found.jac)
    spread = count / (count - 1) * scores.T @ scores + np.eye(len(x))
    covariance = np.zeros((SIZE, SIZE))
    covariance[np.ix_(free, free)] = inverse @ spread @ inverse
    return Fit(model(x), covariance, count)
