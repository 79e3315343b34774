"""All that defines the expert's problem: model, gain, tube and tightened limits."""

from dataclasses import dataclass

import numpy as np

from softfly_control.profile import Profile, TightenedLimits
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_rtmpc_expert.model import (
    INPUT_NAMES,
    INPUT_UNITS,
    STATE_NAMES,
    TILTS,
    LinearModel,
    cost_weights,
    linearise,
    lqr,
)
from softfly_rtmpc_expert.tube import exact_support, monte_carlo_support

LIMITED_NAMES = (*STATE_NAMES[TILTS], *INPUT_NAMES)
LIMITED_UNITS = ("rad",) * 4 + INPUT_UNITS
_LIMIT_KEYS = ("tilt_deg",) * 4 + ("tilt_rate_rad_s",) * 2 + ("thrust_change_weights",)


@dataclass(frozen=True, eq=False)
class Design:
    """`limits` and `margins` are for LIMITED_NAMES: the four tilts, then the three inputs."""

    model: LinearModel
    Q: np.ndarray
    R: np.ndarray
    K: np.ndarray
    P: np.ndarray
    horizon: int
    period_s: float
    disturbance_bound: float
    half_widths: np.ndarray
    limits: np.ndarray
    margins: np.ndarray

    @property
    def tilt_bounds(self) -> np.ndarray:
        """X minus Z."""
        return (self.limits - self.margins)[:4]

    @property
    def input_bounds(self) -> np.ndarray:
        """U minus K Z."""
        return (self.limits - self.margins)[4:]

    @property
    def tightened(self) -> TightenedLimits:
        rate, _, thrust = self.input_bounds.tolist()
        return TightenedLimits(float(self.tilt_bounds.min()), rate, thrust)


def make_design(robot: Robot, profile: Profile) -> Design:
    if profile.agile:
        raise InputError("this needs the linear expert, and an agile profile has the nonlinear one")
    tuning, limits = profile.expert, profile.limits
    model = linearise(robot, tuning)
    Q, R = cost_weights(tuning)
    try:
        K, P = lqr(model, Q, R)
    except (ValueError, np.linalg.LinAlgError):
        raise InputError("the expert's weights give no LQR: bring them closer together") from None
    bound = tuning.force_bound_weights * GRAVITY_M_S2
    support = exact_support if tuning.tube == "exact" else monte_carlo_support
    # The inputs' margin is the support of the true set along K; |K| times its box is far larger.
    reach = support(model.A + model.B @ K, model.E, bound, np.vstack([np.eye(10), K]))
    allowed = np.array(
        [limits.tilt_rad] * 2
        # The tilt settles at the gain times its command, and must stay inside the limit too.
        + [limits.tilt_rad / max(tuning.attitude_gain, 1.0)] * 2
        + [limits.tilt_rate_rad_s] * 2
        + [limits.thrust_change_weights * GRAVITY_M_S2]
    )
    margins = reach[TILTS.start :]
    for name, unit, key, limit, margin in zip(
        LIMITED_NAMES, LIMITED_UNITS, _LIMIT_KEYS, allowed, margins, strict=True
    ):
        if margin >= limit:
            raise InputError(
                f"the tightened {name} limit is empty: the tube alone needs {margin:.3g} {unit} "
                f"of {limit:.3g}; raise limits.{key}, or lower expert.force_bound_weights below "
                f"{tuning.force_bound_weights * limit / margin:.3g}"
            )
    return Design(
        model, Q, R, K, P, tuning.horizon, tuning.period_s, bound, reach[:10], allowed, margins
    )


def tightened_limits(robot: Robot, profile: Profile) -> TightenedLimits | None:
    """An agile profile has none: its plans are judged by each module's lift."""
    return None if profile.agile else make_design(robot, profile).tightened
