"""Whether the robot rocks, and the last tuning with which it did not."""

import math

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import Vector
from softfly_control.kernels.structs import Floats2, Floats3, Record, UInt32

_SWING_RAD_S, _LONGEST_SWING_S = 2.5, 0.2
_SWINGS, _DYING = 5.0, 0.8
_CALM_FOR_S = 0.5
_FIRST_TRIAL_S = 0.3
"""After the take-off. By then the tuner has seen the robot answer."""


class Setting(Record):
    """What the tuning in flight feeds back to the attitude loop."""

    gains: Floats3
    drag_n_m_s: Floats2
    extra_delay_s: float
    heading_rad: float
    offset_m: Floats3


class Swings(Record):
    """How often one rate has reversed in a row, with the peaks of this swing and the last two."""

    count: float
    side: float
    since_s: float
    peaks_rad_s: Floats3


class Calm(Record):
    """`trial` becomes `proven` when the flight stays calm after it. A retreat uses that up."""

    roll: Swings
    pitch: Swings
    trial: Setting
    proven: Setting
    trial_s: float
    has_trial: bool
    has_proven: bool
    retreats: UInt32


@kernel
def _swing(swings: Swings, rate_rad_s: float, time_s: float) -> None:
    """A swing that is clearly less than the last on its side ends the row."""
    peaks = swings.peaks_rad_s
    if not 0.0 <= time_s - swings.since_s <= _LONGEST_SWING_S:
        swings.count = swings.side = 0.0
    if abs(rate_rad_s) > _SWING_RAD_S and rate_rad_s * swings.side <= 0.0:
        dying = swings.count >= 3.0 and peaks[0] < _DYING * peaks[2]
        swings.count = 1.0 if dying else swings.count + 1.0
        swings.side, swings.since_s = math.copysign(1.0, rate_rad_s), time_s
        peaks[0], peaks[1], peaks[2] = 0.0, peaks[0], peaks[1]
    peaks[0] = max(peaks[0], abs(rate_rad_s))


@kernel
def is_rocking(calm: Calm, rate_rad_s: Vector, time_s: float) -> bool:
    """Watch for quick reversals that do not die away. A knock or a manoeuvre has only a few."""
    _swing(calm.roll, rate_rad_s[0], time_s)
    _swing(calm.pitch, rate_rad_s[1], time_s)
    swings = max(calm.roll.count, calm.pitch.count)
    if swings >= 2.0:
        calm.has_trial, calm.trial_s = False, time_s
    return swings >= _SWINGS


@kernel
def wait_on_the_floor(calm: Calm, time_s: float) -> None:
    calm.trial_s = time_s - (_CALM_FOR_S - _FIRST_TRIAL_S)


@kernel
def wants_trial(calm: Calm, time_s: float) -> bool:
    """Tell whether to write the present setting to `calm.trial`, since the last has passed."""
    if 0.0 <= time_s - calm.trial_s < _CALM_FOR_S:
        return False
    if calm.has_trial:
        calm.proven = calm.trial
        calm.has_proven = True
    calm.has_trial, calm.trial_s = True, time_s
    return True
