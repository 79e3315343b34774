"""The covariance and the gains of a Kalman filter for one axis.

The state is a coordinate x, its rate v and a bias acceleration b, and only x is measured:

    dx/dt = v,   dv/dt = a + b + white noise,   db/dt = white noise,   y = x + white noise

The acceleration a is known, so it moves the mean alone, which the caller keeps. This is the sum of
the white-noise acceleration and the Wiener acceleration models of Bar-Shalom, Li and Kirubarajan,
"Estimation with Applications to Tracking and Navigation", section 6.2.
"""

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import Vector
from softfly_control.structs import Record


class Axis(Record):
    """The covariance P by its elements, then R, the two densities of Q, and the first bb."""

    xx: float
    xv: float
    xb: float
    vv: float
    vb: float
    bb: float
    measurement_variance: float
    acceleration_density: float
    drift_density: float
    initial_bias_variance: float


@kernel
def variance_after(axis: Axis, dt: float) -> float:
    """What `predict` would make of xx."""
    h = 0.5 * dt * dt
    carried = (
        axis.xx
        + dt * (2 * axis.xv + dt * axis.vv)
        + h * (2 * (axis.xb + dt * axis.vb) + h * axis.bb)
    )
    return carried + dt * (axis.acceleration_density * dt * dt / 3 + axis.drift_density * h * h / 5)


@kernel
def predict(axis: Axis, dt: float) -> None:
    """P <- F P F' + Q for a triple integrator, with white noise into the rate and into the bias."""
    h = 0.5 * dt * dt
    axis.xx = variance_after(axis, dt)
    xv = axis.xv + dt * axis.vv + h * axis.vb
    xb = axis.xb + dt * axis.vb + h * axis.bb
    vb = axis.vb + dt * axis.bb
    a, d = axis.acceleration_density * dt, axis.drift_density * dt
    axis.xv = xv + dt * xb + a * dt / 2 + d * dt * h / 4
    axis.xb = xb + d * h / 3
    axis.vv += dt * (axis.vb + vb) + a + d * dt * dt / 3
    axis.vb = vb + d * dt / 2
    axis.bb += d


@kernel
def correct(axis: Axis) -> Vector:
    """Return K = P H' / (H P H' + R), and set P <- (I - K H) P. The caller applies K."""
    scale = 1.0 / (axis.xx + axis.measurement_variance)
    gain_x, gain_v, gain_b = axis.xx * scale, axis.xv * scale, axis.xb * scale
    axis.bb -= gain_b * axis.xb
    axis.vb -= gain_v * axis.xb
    axis.vv -= gain_v * axis.xv
    axis.xb -= gain_x * axis.xb
    axis.xv -= gain_x * axis.xv
    axis.xx -= gain_x * axis.xx
    return gain_x, gain_v, gain_b


@kernel
def hold_bias(axis: Axis) -> None:
    """Declare the bias known, so that measurements leave it alone."""
    axis.xb = axis.vb = axis.bb = 0.0


@kernel
def reset_coordinate(axis: Axis, rate_deviation: float) -> None:
    """Take the coordinate from a measurement alone, and allow for a jump in the rate."""
    axis.xx, axis.xv, axis.xb = axis.measurement_variance, 0.0, 0.0
    axis.vv += rate_deviation * rate_deviation


@kernel
def restart(axis: Axis, unknown_for_s: float) -> None:
    """Forget the past, as if an unknown bias had been acting for some time."""
    axis.xv = axis.xb = axis.vb = 0.0
    axis.xx = axis.measurement_variance
    axis.bb = axis.initial_bias_variance
    axis.vv = axis.bb * unknown_for_s * unknown_for_s
