"""The simulator's own message, and its timeline."""

import numpy as np

from softfly_control.records import record

TRUTH = record(
    time_s=float,
    position_m=3,
    velocity_m_s=3,
    orientation_xyzw=4,
    angular_velocity_rad_s=3,
    on_floor=np.uint32,
    crashed=np.uint32,
)

TRUTH_EVERY_TICKS = 5
