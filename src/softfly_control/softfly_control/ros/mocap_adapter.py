"""Bringing a mocap driver's poses into our frames."""

import math

from softfly_control.kernels.geometry import (
    Quaternion,
    Vector,
    from_euler,
    inverse,
    plus,
    product,
    rotate,
)

_Y_UP_TO_Z_UP = (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5))
_AT_ORIGIN_M = 1e-3


class PoseConverter:
    """From the driver's unit, room axes and marker frame to the body's pose with z up.

    The marker frame is given in the body frame, after any turn from y-up to z-up.
    """

    def __init__(
        self, metres_per_unit: float, y_up: bool, marker_m: Vector, marker_rpy_deg: Vector
    ) -> None:
        self._scale, self._y_up, self._marker_m = metres_per_unit, y_up, marker_m
        self._has_marker = any(marker_m) or any(marker_rpy_deg)
        self._was_at_origin = True
        if self._has_marker:
            self._to_body = inverse(from_euler(*map(math.radians, marker_rpy_deg)))
        self.convert((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))  # compiles before any flight

    def convert(self, position: Vector, orientation: Quaternion) -> tuple[Vector, Quaternion]:
        x, y, z = (self._scale * value for value in position)
        position = (x, -z, y) if self._y_up else (x, y, z)
        if self._y_up:
            orientation = product(product(_Y_UP_TO_Z_UP, orientation), inverse(_Y_UP_TO_Z_UP))
        if not self._has_marker:
            return position, orientation
        # The offset would hide the zero position of an occluded body from the estimator.
        if any(position):
            self._was_at_origin = math.hypot(*position) < _AT_ORIGIN_M
        elif not self._was_at_origin:
            return (math.nan, math.nan, math.nan), orientation
        orientation = product(orientation, self._to_body)
        return plus(position, rotate(orientation, self._marker_m), -1.0), orientation
