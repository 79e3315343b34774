"""Bringing a mocap driver's poses and stamps into our frames and onto our clock."""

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
_WINDOW_NS = 250_000_000
_MAX_LAG_NS = 50_000_000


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


class StampClock:
    """Times frames by their stamps, whatever clock those are on.

    The least recent difference between arrival and stamp is taken as the clocks' offset, so a
    frame held up in a burst gets the time at which it should have arrived.
    """

    def __init__(self) -> None:
        self._last_stamp_ns = 0
        self._least_ns: list[int] = []
        self._window_ends_ns = 0

    def arrival_ns(self, stamp_ns: int, received_ns: int) -> int | None:
        """Return the frame's time on our clock, or None if its stamp is of no use."""
        advanced = stamp_ns > self._last_stamp_ns
        self._last_stamp_ns = stamp_ns
        if not advanced:
            self._least_ns = []
            return None
        offset_ns = received_ns - stamp_ns
        if not self._least_ns or received_ns >= self._window_ends_ns:
            self._least_ns = [*self._least_ns[-1:], offset_ns]
            self._window_ends_ns = received_ns + _WINDOW_NS
        self._least_ns[-1] = min(self._least_ns[-1], offset_ns)
        least_ns = min(self._least_ns)
        return stamp_ns + least_ns if offset_ns - least_ns < _MAX_LAG_NS else None
