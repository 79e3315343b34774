"""Easing a reference that is too fast or too sharp to be flown."""

import numpy as np

from softfly_control.guidance.moves import COMFORT
from softfly_control.guidance.rounding import rounded
from softfly_control.kernels.jit import bound
from softfly_control.kernels.outer.pursuit import pursue
from softfly_control.paths.reference_rows import SMOOTHING_S, motion
from softfly_control.profile import GuidanceTuning
from softfly_control.structs import Attached

_CATCHING_UP = 0.85  # of the speed allowed; with less, it would never regain a fast path
_ROUNDINGS_S = (0.08, 0.12, 0.16, 0.2)  # half-widths to try, up to that of a slow corner


class Shaper(Attached):
    """Keeps references within an envelope. None of them strays beyond `reach_m` on an axis."""

    def __init__(self, envelope: GuidanceTuning, period_s: float, reach_m: np.ndarray) -> None:
        self._envelope, self._period_s, self._reach_m = envelope, period_s, reach_m
        self.attach()

    def _attach(self) -> None:
        self._pursue = bound(
            pursue, np.zeros((1, 3)), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0, np.zeros((1, 6))
        )

    def shape(self, rows: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, str]:
        """Return flyable rows that begin at `velocity` and end at rest, and what was changed.

        Corners are rounded if that is enough, since the rest of the path then stays as it is.
        """
        reaches = [max(round(reach_s / self._period_s), 1) for reach_s in _ROUNDINGS_S]
        held = np.vstack([rows, np.tile([*rows[-1, :3], 0.0, 0.0, 0.0], (reaches[-1], 1))])
        corners = self._too_hard(held, velocity)
        if not corners.any():
            return rows, ""
        for reach in reaches:
            eased = rounded(held, corners, reach)
            if not self._too_hard(eased, velocity).any():
                moved_m = np.linalg.norm(eased[:, :3] - held[:, :3], axis=1).max()
                return eased, f"corners rounded by up to {1e3 * moved_m:.1f} mm"
        speed = _CATCHING_UP * self._envelope.max_speed_m_s
        acceleration = COMFORT * self._envelope.max_acceleration_m_s2
        note = f"limited to {speed:.2g} m/s and {acceleration:.2g} m/s^2"
        return self._limited(rows[:, :3], velocity, speed, acceleration), note

    def _too_hard(self, rows: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """Mark the rows that ask too much of a robot which comes in at `velocity`."""
        count = round(SMOOTHING_S / self._period_s) + 2
        before = rows[0, :3] + np.outer(np.arange(-count, 0) * self._period_s, velocity)
        demands = motion(np.vstack([before, rows[:, :3]]), self._period_s)
        speeds, accelerations = np.linalg.norm(demands, axis=2)[:, count:]
        too_fast = speeds > self._envelope.max_speed_m_s
        return too_fast | (accelerations > self._envelope.max_acceleration_m_s2)

    def _limited(
        self, target: np.ndarray, velocity: np.ndarray, speed: float, acceleration: float
    ) -> np.ndarray:
        catch_up_s = 2 * float(np.linalg.norm(self._reach_m)) / speed + 5.0
        rows = np.zeros((len(target) + round(catch_up_s / self._period_s), 6))
        target = np.ascontiguousarray(target)
        count = self._pursue(target, tuple(velocity), self._period_s, speed, acceleration, rows)
        return rows[:count]
