"""How a controller in Python is given the readings of onboard sensors."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.records import Sensor
from softfly_description.errors import InputError


class ReadingInput:
    """Each method fills `_reading`, a ReadingRecord as floats, and then calls `_take`."""

    _reading: np.ndarray

    def observe_imu(self, t: float, rate_rad_s: ArrayLike, specific_force_m_s2: ArrayLike) -> None:
        """Take in a sample that arrived at `t`, in the IMU's own axes. At rest, z reads +9.8."""
        try:
            (p, q, r), (x, y, z) = cast(Any, rate_rad_s), cast(Any, specific_force_m_s2)
            self._reading[:8] = t, t, p, q, r, x, y, z
        except (TypeError, ValueError):
            raise InputError("an IMU sample needs a time, three rates and three forces") from None
        self._take(Sensor.IMU)

    def observe_range(self, t: float, metres: float) -> None:
        """Take in a distance to the floor: -inf if too near, inf if too far, NaN if invalid."""
        try:
            self._reading[:3] = t, t, metres
        except (TypeError, ValueError):
            raise InputError("a range needs a time and one distance") from None
        self._take(Sensor.RANGE)

    def observe_flow(self, t: float, angles_rad: ArrayLike, period_s: float) -> None:
        """Take in optical flow: (vx / d - wy, vy / d + wx) summed over a period; NaN if blind."""
        try:
            along_x, along_y = cast(Any, angles_rad)
            self._reading[:5] = t, t, along_x, along_y, period_s
        except (TypeError, ValueError):
            raise InputError("a flow reading needs a time, two angles and their period") from None
        self._take(Sensor.FLOW)

    def _take(self, sensor: Sensor) -> None:
        raise NotImplementedError
