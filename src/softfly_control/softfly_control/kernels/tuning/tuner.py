"""The tuner's state. It identifies the thrust, roll and pitch gains and the delay in flight.

regressors.py gives each frame to the fits, gain_fit.py solves them, retuning.py turns them into the
tuning that flies, and airframe.py into what `agile` plans with.
"""

from typing import Annotated

import numpy as np

from softfly_control.kernels.filter.history import History
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import ZERO, multiply, store, subtract, vector
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.kernels.tuning import gain_fit
from softfly_control.kernels.tuning.gain_fit import DELAYS, GainFit, Workspace
from softfly_control.records import AirframeRecord, TuningRecord
from softfly_control.structs import Floats2, Floats3, Floats4, Instant, Record
from softfly_description.robot import GRAVITY_M_S2

TUNING_PERIOD_S = 0.01  # far quicker than the estimates change, and a twentieth of the ticks
DELAY_STEP_S = 0.0025  # between the candidate delays: a frame of the lab's mocap
LEAST_FLIGHT_S = 1.0  # The hover is averaged over this time, which evens out gusts.
ALONG_X, ALONG_Y, FITS = 3, 4, 5
"""The fits are of THRUST, ROLL and PITCH, and for the airframe also of the world's x and y."""
DRAG, SIDESLIP = 0, 1
"""The regressors of roll and pitch. The third is the thrust, for a lopsided robot's torque."""
TILT_LIFT, BODY_FORCE, SPRING, FIRST_CURVE = 1, 2, 3, 4
"""Those of the height after DRAG. The fits along x and y have the first three too."""


class Tuner(Record):
    tuning: TuningRecord
    airframe: AirframeRecord
    fits: Annotated[np.ndarray, GainFit.dtype, FITS]
    workspace: Workspace
    memory_s: float
    most_drag_n_m_s: float
    # The candidate delays, beyond the robot file's and from the longest:
    given_delay_s: float
    extra_delays_s: Annotated[np.ndarray, np.float64, DELAYS]
    probabilities: Annotated[np.ndarray, np.float64, DELAYS]
    likeliest: int
    prior_extra_delay_s: float
    delay_deviation_s: float
    # The last pose that the fits took:
    pose_s: Instant
    position_m: Floats3
    orientation_xyzw: Floats4
    rate_rad_s: Floats3
    origin_m: Floats3  # where the fits began, from which a tether's spring counts
    last_torque_nm: Floats2
    # Flight time on its way to the tuning:
    unsolved_s: Annotated[np.ndarray, np.float64, FITS]  # in each fit's sums
    solved_s: Annotated[np.ndarray, np.float64, FITS]  # in its solution
    fresh_s: float  # with no module at the ceiling
    # The fits are solved on different ticks, since all at once are too much for a board:
    turns_taken: int
    solve_every_s: float
    enabled: bool
    identifies_airframe: bool


@kernel
def fit_count(tuner: Tuner) -> int:
    return FITS if tuner.identifies_airframe else 3


@kernel
def reset_tuner(model: Model, tuner: Tuner, history: History) -> None:
    """Go back to the robot file."""
    tuning = tuner.tuning
    store(tuning.gains, (1.0, 1.0, 1.0))
    store(tuning.offsets, ZERO)
    store(tuning.drag_n_m_s, (0.0, 0.0))
    store(tuning.hover, (model.mass_kg * GRAVITY_M_S2, 0.0, 0.0))
    tuning.total_delay_s, tuning.flown_s = tuner.given_delay_s, 0.0
    history.extra_delay_s = tuner.prior_extra_delay_s = tuner.fresh_s = 0.0
    for axis in range(FITS):
        gain_fit.forget(tuner.fits[axis], tuner.workspace)
        tuner.unsolved_s[axis] = tuner.solved_s[axis] = 0.0


@kernel
def trim_for_take_off(model: Model, tuner: Tuner) -> None:
    """offsets = (m g, 0, 0) - gains × hover, so that the next flight starts in balance."""
    tuning = tuner.tuning
    wanted = (model.mass_kg * GRAVITY_M_S2, 0.0, 0.0)
    if tuning.flown_s < LEAST_FLIGHT_S:
        store(tuning.hover, wanted)
    store(tuning.offsets, subtract(wanted, multiply(vector(tuning.gains), vector(tuning.hover))))
