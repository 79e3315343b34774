"""Finding the pieces of a plan that must wait until the robot is known."""

import numpy as np

from softfly_control.kernels.feasibility.check import AT_REST_M_S
from softfly_control.kernels.feasibility.limits import (
    MOST_DAMPING_PER_S,
    MOST_SIDESLIP_RAD_M_S,
    ActuatorLimits,
    actuators_of,
)
from softfly_control.paths.flatness import lift_shares
from softfly_control.paths.flips import find_flips, rows_at_rest
from softfly_control.paths.reference_rows import Piece
from softfly_description.robot import GRAVITY_M_S2, Robot

_SURE_WEIGHTS = 1.35  # of lift; the weakest robots of `measured` have this much


def weakest_actuators(robot: Robot) -> ActuatorLimits:
    """Return what any robot with this file is taken to have, before it has been seen to fly."""
    actuators = actuators_of(robot)
    return actuators.changed(
        max_thrust_m_s2=np.minimum(actuators.max_thrust_m_s2, _SURE_WEIGHTS * GRAVITY_M_S2 / 4),
        damping_uncertainty_per_s=(MOST_DAMPING_PER_S, 0.0),
        sideslip_uncertainty_rad_m_s=(MOST_SIDESLIP_RAD_M_S, 0.0),
    )


def hard_rows(positions_m: np.ndarray, period_s: float, actuators: ActuatorLimits) -> np.ndarray:
    lowest, highest = lift_shares(positions_m, period_s, actuators)
    return np.flatnonzero((lowest < 0.0) | (highest > 1.0))


def hard_pieces(
    positions_m: np.ndarray, period_s: float, actuators: ActuatorLimits, start: int
) -> tuple[Piece, ...]:
    """Return the flips, and the moves that are beyond `actuators`, which begin at `start` or later.

    A piece begins on the row after a rest, so that a plan which is cut there still ends in one.
    """
    rests = np.append(rows_at_rest(positions_m, AT_REST_M_S * period_s), len(positions_m) - 1)
    pieces = [Piece(flip.first + 1, flip.last, True) for flip in find_flips(positions_m, period_s)]
    hard = hard_rows(positions_m, period_s, actuators)
    for flip in pieces:
        hard = hard[(hard < flip.first - 1) | (hard > flip.last)]
    for after in np.unique(np.searchsorted(rests, hard)).tolist():
        if after > 0 and rests[after] > rests[after - 1] + 1:
            pieces.append(Piece(int(rests[after - 1]) + 1, int(rests[after]), False))
    return tuple(sorted(piece for piece in pieces if piece.first >= start))
