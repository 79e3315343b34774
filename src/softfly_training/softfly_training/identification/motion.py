"""A stretch's poses on an even clock, with their rates and accelerations."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial.transform import Slerp

from softfly_control.paths.sampling import interpolate
from softfly_training.identification.stretches import Stretch

CHANNELS = (
    *((f"{axis} acceleration", "m/s^2") for axis in "xyz"),
    *((f"{axis} acceleration", "rad/s^2") for axis in ("roll", "pitch")),
)
X, Y, Z, ROLL, PITCH = range(5)

_BURST_FRAMES, _CLOCK_FRAMES = 12, 20
_LONGEST_DELAY_S = 0.06
_MOST_BRIDGED_FRAMES = 3
_SMOOTHING_S = 0.01
_GLITCH, _LEAST_GLITCH = 5.0, np.array([5e-4, 5e-4, 5e-4, 0.01, 0.01])


def _frame_numbers(times_s: np.ndarray) -> np.ndarray:
    """Number the frames by the tracker's clock, of which their times are a jittery copy."""
    reach = min(_BURST_FRAMES, len(times_s) - 1)
    spans_s = (times_s[reach:] - times_s[:-reach]) / reach
    period_s = np.quantile(spans_s, 0.25)
    missed = np.maximum(np.round(np.diff(times_s) / period_s) - 1, 0)
    # A frame that is merely late is followed by others that catch up.
    behind = times_s / period_s - np.arange(len(times_s))
    soonest = -maximum_filter1d(-behind, reach, origin=-(reach // 2), mode="nearest")
    missed = np.minimum(missed, np.maximum(np.round(soonest[1:] - soonest[:-1] + 0.25), 0))
    return np.append(0, np.cumsum(1 + missed)).astype(int)


class Motion:
    """Each array has a row a frame. `sound` rows are powered, and clear of gaps and glitches.

    `rates` and `velocities` are central differences, and `accelerations` second differences with a
    column for each of CHANNELS. `tilts` are roll and pitch from upright, about the body's axes.
    """

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, numbers = stretch, _frame_numbers(stretch.times_s)
        self.dt = dt = float(np.polyfit(numbers, stretch.times_s, 1)[0])
        grid = np.arange(numbers[-1] + 1)
        late_s = np.interp(grid, numbers, stretch.times_s - dt * numbers)
        grid_s = dt * grid + gaussian_filter1d(late_s, _CLOCK_FRAMES)
        positions = interpolate(grid, numbers, stretch.positions_m)
        orientations = Slerp(numbers, stretch.orientations)(grid)
        turns = (orientations[:-1].inv() * orientations[1:]).as_rotvec()
        speeds = np.hstack([np.diff(positions, axis=0), turns]) / dt

        self.times_s, self.edges_s = grid_s[1:-1], (grid_s[1:] + grid_s[:-1]) / 2
        self.positions_m, self.axes = positions[1:-1], orientations[1:-1].as_matrix()
        self.tilts = self.axes[:, 2, [1, 0]] * (1, -1)
        self.velocities, self.rates = np.hsplit((speeds[1:] + speeds[:-1]) / 2, 2)
        self.accelerations = np.diff(speeds[:, :5], axis=0) / dt
        # Raw, these would be mostly noise.
        smooth = gaussian_filter1d(
            np.hstack([self.velocities, self.rates]), _SMOOTHING_S / dt, axis=0
        )
        self.sideslips = np.einsum("nij,ni->nj", self.axes, smooth[:, :3])[:, [1, 0]] * (1, -1)
        self.rate_products = smooth[:, [4, 3]] * smooth[:, 5:]

        sizes = np.abs(self.accelerations) * dt**2
        limits = np.maximum(_GLITCH * np.percentile(sizes, 98, axis=0), _LEAST_GLITCH)
        spans = np.diff(numbers)[np.searchsorted(numbers, grid[1:-1]) - 1]
        broken = (sizes > limits).any(axis=1) | (spans > _MOST_BRIDGED_FRAMES + 1)
        self.sound = (
            (self.times_s > _LONGEST_DELAY_S)
            & (self.times_s < stretch.edges_s[-1])
            & ~maximum_filter1d(broken, 5)
        )

    def frames(self, time_s: float) -> int:
        return max(1, round(time_s / self.dt))


def runs(marked: np.ndarray) -> list[slice]:
    """Return each run of marked rows."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(*pair) for pair in edges.reshape(-1, 2).tolist()]
