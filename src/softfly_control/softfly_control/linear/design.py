"""All that defines the expert's problem: model, gain, tube and tightened limits."""

from dataclasses import dataclass

import numpy as np

from softfly_control.linear.model import (
    INPUT_NAMES,
    INPUT_UNITS,
    STATE_NAMES,
    TILTS,
    VELOCITY,
    LinearModel,
    cost_weights,
    linearise,
    lqr,
)
from softfly_control.linear.tube import exact_support, growing_support, monte_carlo_support
from softfly_control.profile import Profile, TightenedLimits
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot

LIMITED_NAMES = (*STATE_NAMES[TILTS], *INPUT_NAMES)
LIMITED_UNITS = ("rad",) * 4 + INPUT_UNITS
_LIMIT_KEYS = ("tilt_deg",) * 4 + ("tilt_rate_rad_s",) * 2 + ("thrust_change_weights",)


@dataclass(frozen=True, eq=False)
class Design:
    """`limits` and `margins` are for LIMITED_NAMES: the four tilts, then the three inputs.

    A `constrained` design also has limits on position and speed, which come with each problem.
    """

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
    constrained: bool

    @property
    def closed_loop(self) -> np.ndarray:
        return self.model.A + self.model.B @ self.K

    @property
    def outputs(self) -> np.ndarray:
        """C, where C x is the ten states and then the three inputs of the LQR."""
        return np.vstack([np.eye(10), self.K])

    def growing_margins(self, steps: int) -> np.ndarray:
        """Return the tube of each output after 0 to `steps` steps from a known state."""
        bound = self.disturbance_bound
        return growing_support(self.closed_loop, self.model.E, bound, self.outputs, steps)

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
    # The sampled tube is too small for any guarantee, and is only there to repeat the paper.
    is_exact = tuning.tube == "exact" or profile.constrained
    support = exact_support if is_exact else monte_carlo_support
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
    checked = [*zip(LIMITED_NAMES, LIMITED_UNITS, _LIMIT_KEYS, allowed, margins, strict=True)]
    checked.append(("speed", "m/s", "speed_m_s", limits.speed_m_s or np.inf, reach[VELOCITY].max()))
    for name, unit, key, limit, margin in checked:
        if margin >= limit:
            raise InputError(
                f"the tightened {name} limit is empty: the tube alone needs {margin:.3g} {unit} "
                f"of {limit:.3g}; raise limits.{key}, or lower expert.force_bound_weights below "
                f"{tuning.force_bound_weights * limit / margin:.3g}"
            )
    steps, tube = (tuning.horizon, tuning.period_s), (bound, reach[:10])
    return Design(model, Q, R, K, P, *steps, *tube, allowed, margins, profile.constrained)


def tightened_limits(robot: Robot, profile: Profile) -> TightenedLimits | None:
    """An agile profile has none: its plans are judged by each module's lift."""
    return None if profile.agile else make_design(robot, profile).tightened


def tightened_speed_m_s(robot: Robot, profile: Profile) -> float:
    """Return what the tube leaves of the limit on speed, which is infinite if there is none."""
    limit = profile.limits.speed_m_s
    return (
        limit - float(make_design(robot, profile).half_widths[VELOCITY].max()) if limit else np.inf
    )
