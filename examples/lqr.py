"""An LQR in the net's place, as the pattern for an outer loop of your own.

softfly fly circle --controller examples/lqr.py:Lqr
"""

import numpy as np
from scipy.linalg import solve_continuous_are

from softfly_description.robot import Robot


class Lqr:
    def __init__(self, robot: Robot) -> None:
        A, B, lag_s = np.zeros((10, 10)), np.zeros((10, 3)), 0.02
        A[0:3, 3:6] = np.eye(3)  # the position's error, and the velocity
        A[3:6, 3:6] = -robot.drag_per_s * np.eye(3)
        A[3, 7], A[4, 6] = 9.81, -9.81  # Pitch leads along x, and roll against y.
        A[6:8, 6:8], A[6:8, 8:10] = (
            -np.eye(2) / lag_s,
            np.eye(2) / lag_s,
        )  # Both lag their commands.
        B[8, 0] = B[9, 1] = B[5, 2] = 1.0
        Q, R = np.diag([3000] * 3 + [10] * 3 + [0.1] * 4), 0.02
        self.gain = B.T @ solve_continuous_are(A, B, Q, R * np.eye(3)) / R

    def act(self, x: np.ndarray, window: np.ndarray) -> np.ndarray:
        """Return the roll rate, the pitch rate and the change of thrust."""
        wanted = np.concatenate([np.zeros(3), window[0, 3:], np.zeros(4)])
        return self.gain @ (wanted - x)
