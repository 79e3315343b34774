"""What an identification finds."""

from dataclasses import dataclass, field

import numpy as np

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """`value` lies within `half_width` at 95 % confidence. With a `reason` it is left alone."""

    name: str
    before: float
    value: float | None = None
    half_width: float | None = None
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Prediction:
    """One measured quantity at the held-out times, and what the old and the new robot predict."""

    name: str
    unit: str
    times_s: np.ndarray
    measured: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def rms_error(self, predicted: np.ndarray) -> float:
        return float(np.sqrt(np.mean((predicted - self.measured) ** 2)))

    @property
    def explained(self) -> float:
        """The share of the measured variance that the new robot predicts."""
        return 1.0 - self.rms_error(self.after) ** 2 / max(float(self.measured.var()), 1e-30)


@dataclass(eq=False)
class Findings:
    estimates: list[Estimate]
    predictions: list[Prediction]
    notes: list[str] = field(default_factory=list)

    @property
    def accepted(self) -> dict[str, float]:
        return {e.name: e.value for e in self.estimates if e.value is not None and not e.reason}
