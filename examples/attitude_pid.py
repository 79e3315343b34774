"""A PID in the attitude law's place, as the pattern for an inner loop of your own.

softfly fly circle --controller examples/attitude_pid.py:AttitudePid
"""

from typing import Any

import numpy as np

from softfly_description.robot import Robot

KP, KI, KD = 600.0, 1500.0, 35.0  # They give angular accelerations.


class AttitudePid:
    def __init__(self, robot: Robot) -> None:
        self.inertia, self.sum = np.array(robot.inertia_kg_m2[:2]), np.zeros(2)

    def torque(self, state: Any, setpoint: Any) -> np.ndarray:
        """Return the roll and the pitch torque, in N m. It is called at 2 kHz."""
        (x, y, z, w), (a, b, c, d) = state.orientation_xyzw, setpoint.orientation_xyzw
        # Twice the quaternion from the attitude to the wanted one is the error, in the body's axes.
        error = 2 * np.array([w * a - x * d - y * c + z * b, w * b - y * d - z * a + x * c])
        error *= np.sign(x * a + y * b + z * c + w * d)
        self.sum += error * state.airborne / 2000
        slip = setpoint.angular_velocity_rad_s[:2] - state.angular_velocity_rad_s[:2]
        return self.inertia * (KP * error + KI * self.sum + KD * slip)
