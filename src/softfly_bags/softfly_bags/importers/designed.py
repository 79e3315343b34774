"""Telling a path that somebody designed from a table of measured poses."""

import numpy as np

from softfly_bags.importers.track import Options
from softfly_control.paths.files import velocities_m_s
from softfly_description.errors import InputError
from softfly_description.files.columns import Columns, has_pieces
from softfly_description.files.tables import Table
from softfly_description.files.vocabulary import ANGLES, QUATERNION, VOLTAGES

_EVEN_STEP_S, _ANY_STEP_S = 0.1, 0.5
_MOST_VELOCITY_ERROR = 0.02


def is_designed(table: Table, options: Options) -> bool:
    """A table without attitudes is designed, unless a known logger wrote it.

    Planners write attitudes too. Their rows are far apart, or their velocities fit the positions
    better than noise would allow.
    """
    if has_pieces(table.names):
        return True
    columns = Columns(table, options)
    if columns.logger:
        return False
    if not (columns.has(QUATERNION) or columns.has(ANGLES) or columns.pose[3:]):
        return True
    try:
        steps_s, positions_m = np.diff(columns.times_s()), columns.positions_m()
        velocities = velocities_m_s(columns, options)
    except InputError:
        return False
    if columns.has(VOLTAGES) or not steps_s.size or steps_s.min() <= 0:
        return False
    if np.median(steps_s) > _ANY_STEP_S:
        return True
    if np.ptp(steps_s) < 1e-9 and steps_s[0] > _EVEN_STEP_S - 1e-9:
        return True
    if velocities is None:
        return False
    errors = (
        np.diff(positions_m, axis=0) / steps_s[:, None] - (velocities[1:] + velocities[:-1]) / 2
    )
    return bool(np.abs(errors).max() <= _MOST_VELOCITY_ERROR * np.abs(velocities).max())
