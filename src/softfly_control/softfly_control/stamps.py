"""Bringing a mocap's stamps onto our clock."""

_WINDOW_NS = 250_000_000  # of the least offset; short enough that the clocks do not drift apart
_MAX_LAG_NS = 50_000_000  # A frame that seems later than this has a stamp on a stepped clock.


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
