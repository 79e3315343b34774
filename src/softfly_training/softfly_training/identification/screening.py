"""A quick linear look at whether the voltages turn the robot: when, and in which module order."""

from itertools import permutations

import numpy as np

from softfly_description.robot import Robot
from softfly_training.identification.model import PATTERNS, hover_slopes_n_v
from softfly_training.identification.motion import ROLL, Motion, runs
from softfly_training.identification.noise import Noise

LEAST_GAIN = 0.2
"""A robot that turns by less than this share of what its file says does not answer at all."""

_WINDOW_S, _EVERY_S = 0.25, 0.05
_DELAYS_S = np.arange(0.008, 0.05, 0.006)
_NOISES = [Noise(white_rad_s, 0.0, 0.02) for white_rad_s in (30.0, 90.0, 270.0)]
_SURE, _DECISIVE_LOG_LIKELIHOOD = 3.0, 25.0
_AS_LOGGED = (0, 1, 2, 3)


class Screen:
    """In each short window, roll and pitch acceleration against voltages, rate, tilt and a bias.

    `_products` holds the whitened columns' products by axis, noise and delay, and window.
    """

    def __init__(self, motion: Motion, marked: np.ndarray, robot: Robot) -> None:
        self._size, self._count = max(motion.frames(_WINDOW_S), 20), len(marked)
        self._overlap = self._size / motion.frames(_EVERY_S)
        starts = [
            start
            for run in runs(marked)
            if (last := run.stop - self._size) >= run.start
            for start in (*range(run.start, last, motion.frames(_EVERY_S)), last)
        ]
        self._rows = np.array(starts, int)[:, None] + np.arange(self._size)
        arms_m = np.array([[robot.arm_y_m], [robot.arm_x_m]])
        torques_nm_v = PATTERNS[1:] * arms_m * hover_slopes_n_v(robot).mean()
        self._per_volt = torques_nm_v / np.array(robot.inertia_kg_m2)[:2, None]
        self._products = np.array([self._axis_products(motion, axis) for axis in range(2)])

    def _axis_products(self, motion: Motion, axis: int) -> list[np.ndarray]:
        acceleration, products = motion.accelerations[:, ROLL + axis], []
        rate_before = motion.rates[:, axis] - acceleration * motion.dt / 2
        whiteners = []
        for noise in _NOISES:
            whitener = noise.innovations(np.eye(self._size), np.arange(self._size), motion.dt)
            bias = whitener.sum(axis=1)
            whiteners.append(whitener - np.outer(bias, bias @ whitener) / (bias @ bias))
        volt_seconds = motion.stretch.integrals(motion.stretch.volts)
        for delay_s in _DELAYS_S:
            volts = motion.stretch.means(volt_seconds, motion.edges_s - delay_s)
            columns = np.column_stack([volts, rate_before, motion.tilts[:, axis], acceleration])
            for whitener in whiteners:
                white = whitener @ columns[self._rows]
                products.append(white.transpose(0, 2, 1) @ white)
        return products

    def _gains(
        self, products: np.ndarray, order: tuple[int, ...], rows: float | np.ndarray
    ) -> np.ndarray:
        """Return the gain, its deviation and the log likelihood, by axis and window."""
        pick = np.zeros((2, 1, 1, 4, 7))
        pick[:, 0, 0, 0, list(order)], pick[..., 1:, 4:] = self._per_volt, np.eye(3)
        picked = pick @ products @ pick.swapaxes(-1, -2)
        picked += np.eye(4) * (1e-10 * picked + 1e-9)
        inverse = np.linalg.inv(picked[..., :3, :3])
        slopes = (inverse @ picked[..., :3, 3:])[..., 0]
        left = np.maximum(picked[..., 3, 3] - (slopes * picked[..., :3, 3]).sum(axis=-1), 1e-9)
        deviations = np.sqrt(np.abs(inverse[..., 0, 0]) * left / rows)
        found = np.array([slopes[..., 0], deviations, -rows / 2 * np.log(left / rows)])
        return np.take_along_axis(found, left.argmin(axis=1)[None, :, None], axis=2)[:, :, 0]

    def _undriven_end(self, windows: np.ndarray) -> np.ndarray:
        """Return the windows on one side of a change of behaviour, if only the other side answers.

        A robot that swings undriven has voltages that follow its tilt, so that no short window
        need prove it deaf. But its bias, damping and noise all change as the drive goes off.
        """
        if len(windows) < 2:
            return windows[:0]
        sums = np.cumsum(self._products[:, :, windows], axis=2)
        rows = self._size / self._overlap * np.arange(1, len(windows) + 1)
        early = self._gains(sums, _AS_LOGGED, rows)
        late = self._gains(sums[:, :, -1:] - sums[:, :, :-1], _AS_LOGGED, rows[-1] - rows[:-1])
        better = (early[2, :, :-1] + late[2]).sum(axis=0) - early[2, :, -1].sum()
        cut = int(better.argmax())
        gains, deviations = np.array([early[:2, :, cut], late[:2, :, cut]]).swapaxes(0, 1)
        weaker = int((gains / deviations).sum(axis=1).argmin())
        answering = (gains - _SURE * deviations)[weaker].max() > LEAST_GAIN
        if better[cut] < _DECISIVE_LOG_LIKELIHOOD or answering:
            return windows[:0]
        return np.split(windows, [cut + 1])[weaker]

    def unanswered(self) -> np.ndarray:
        """Mark the rows in which the voltages turn the robot about neither axis."""
        gains, deviations, _ = self._gains(self._products, _AS_LOGGED, self._size)
        deaf = (np.abs(gains) + 2 * deviations < LEAST_GAIN).all(axis=0)
        while len(undriven := self._undriven_end(np.flatnonzero(~deaf))):
            deaf[undriven] = True
        marked = np.zeros(self._count, bool)
        marked[self._rows[deaf]] = True
        return marked

    def better_order(self) -> tuple[int, ...] | None:
        """Return each module's column, if the logged order fails and another clearly works."""
        if not len(self._rows):
            return None
        products = self._products.sum(axis=2, keepdims=True)
        rows = self._size * max(len(self._rows) / self._overlap, 1.0)
        likelihoods, working = {}, []
        for order in permutations(range(4)):
            gains, deviations, likelihood = self._gains(products, order, rows)
            likelihoods[order] = likelihood.sum()
            if (gains - _SURE * deviations > LEAST_GAIN).all():
                working.append(order)
        if not working or _AS_LOGGED in working:
            return None
        best = max(working, key=likelihoods.__getitem__)
        decisive = likelihoods[best] - likelihoods[_AS_LOGGED] > _DECISIVE_LOG_LIKELIHOOD
        return best if decisive else None
