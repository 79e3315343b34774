"""Identifying the expert's first-order attitude model, equation (10), from the attitude loop."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.kernels.outer.hover_loop import desired_body_rate
from softfly_control.kernels.physics.geometry import euler_angles, from_euler
from softfly_control.profile import Profile
from softfly_control.records import Mode
from softfly_control.stack import Stack
from softfly_description.robot import Robot
from softfly_sim.episode import Episode
from softfly_sim.world import World

_STEP_RAD = 0.05  # small enough that no module saturates
_RESPONSE_S = 0.4  # in which the loop settles


def fit_first_order(commanded: np.ndarray, actual: np.ndarray, dt: float) -> tuple[float, float]:
    """Return the tau and k of d(actual)/dt = (k commanded - actual) / tau that simulate best.

    Both arrays have a row for each time step, start at rest, and may have several columns.
    """

    def fit(log_tau: float) -> tuple[float, float]:
        decay = np.exp(-dt / np.exp(log_tau))
        response = lfilter([0.0, 1.0 - decay], [1.0, -decay], commanded, axis=0)
        gain = float(np.sum(response * actual) / np.sum(response**2))
        return float(np.sum((gain * response - actual) ** 2)), gain

    best = minimize_scalar(lambda x: fit(x)[0], bounds=np.log([0.002, 1.0]), method="bounded").x
    return float(np.exp(best)), fit(best)[1]


def simulated_response(robot: Robot, profile: Profile) -> tuple[float, float]:
    """Return tau and k of the inner loop on the nominal robot, seeing its true state.

    The command is what the expert gives: a roll and pitch rate held for one of its periods.
    """
    stack, episode = Stack(robot, profile), Episode(World.load("ideal"), robot, 0, profile.tick_ns)
    episode.record.plant.body.position_m[2] = 10.0
    setpoint, dt = stack.record.setpoint, profile.tick_ns / 1e9
    stack.record.supervisor.fence_m[:] = np.inf
    stack.record.inner.torque_gain_per_s2 = stack.record.inner.soft_start_s = 0.0
    stack.record.voltages.mode = episode.record.voltages.mode = Mode.FLYING
    steps = [bound(kernel, stack.array) for kernel in (stages.inner_loop, stages.mixer)]

    period_s = profile.expert.period_s
    commanded = _STEP_RAD * np.minimum(np.arange(round(_RESPONSE_S / dt)) * dt / period_s, 1.0)
    actual = []
    for angle in commanded:
        episode.begin_tick()
        actual.append(euler_angles(tuple(episode.record.truth.orientation_xyzw))[:2])
        rate = _STEP_RAD / period_s if angle < _STEP_RAD else 0.0
        setpoint.state, setpoint.thrust_n = episode.record.state, robot.weight_n
        setpoint.orientation_xyzw[:] = from_euler(angle, angle, 0.0)
        setpoint.angular_velocity_rad_s[:] = desired_body_rate(angle, rate, rate)
        for step in steps:
            step(stack.array)
        episode.record.voltages = stack.record.voltages
        episode.end_tick()
    return fit_first_order(np.column_stack([commanded, commanded]), np.array(actual), dt)
