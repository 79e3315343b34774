"""The nonlinear expert's tube: an estimate by simulation, which is no guarantee.

The expert flies its own model through a flip and a leg of the saccade. The disturbance stays at one
corner of its set for a while, and then jumps to another.
"""

import hashlib
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.kernels.outer.agile.plan_frame import NOW, VERTICAL, YAW_RATE, tilt_from
from softfly_control.kernels.outer.state import BEYOND_HORIZON
from softfly_control.paths.flatness import thrusts_m_s2
from softfly_control.paths.manoeuvres import stored
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, interpolate, sample_times
from softfly_description.errors import InputError
from softfly_description.files.cache import cache_folder
from softfly_description.files.writing import write_text
from softfly_description.robot import GRAVITY_M_S2
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_rtmpc_expert.nonlinear.tracking_ocp import problem_key
from softfly_rtmpc_expert.toolchain import acados_build, quietly

RUNS, MEAN_HOLD_S = 8, 0.1
_PLANS = ("flip", "saccade-back")


def disturbed_errors(
    expert: NonlinearExpert, thrusts: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Fly a plan once, given its thrust at each period. Return the state at each step."""
    tuning, step_s = expert.profile.expert, expert.step_s
    bounds = [tuning.force_bound_weights * GRAVITY_M_S2] * 3 + [tuning.turning_bound_rad_s2] * 2
    size = tuning.horizon + BEYOND_HORIZON
    thrusts = np.pad(thrusts, ((NOW, size), (0, 0)), "edge")
    moving, attitude, rates, states = np.zeros((2, 3)), Rotation.identity(), np.zeros(3), []
    for row in range(0, len(thrusts) - size - NOW, 2):
        if row == 0 or random.random() < step_s / MEAN_HOLD_S:
            force, turning = np.split(random.choice((-1.0, 1.0), 5) * bounds, [3])
        tilt = tilt_from(tuple(attitude.as_quat()), tuple(thrusts[row + NOW]))
        frame = attitude * Rotation.from_quat(tilt).inv()
        window = frame.apply(thrusts[row : row + size], inverse=True)
        window[VERTICAL], window[YAW_RATE] = frame.apply([0, 0, 1], inverse=True), (0, 0, rates[2])
        errors = frame.apply(moving, inverse=True).ravel()
        states.append(np.array([*errors, 2 * tilt[0], 2 * tilt[1], *rates[:2]]))
        expert.look_at(window)
        action = np.zeros(3) if expert.solve(states[-1]) else expert.action
        disturbed = action + np.array([*turning, 0.0])
        after = np.ravel(
            expert.step(expert.first_state(states[-1]), disturbed, expert.parameters[0])
        )
        moving = frame.apply(after[:6].reshape(2, 3)) + np.outer((step_s**2 / 2, step_s), force)
        attitude, rates = frame * Rotation.from_quat(after[6:10]), after[10:]
    return np.array(states)


def plan_thrusts(expert: NonlinearExpert, name: str) -> np.ndarray:
    thrusts = thrusts_m_s2(stored(name), SAMPLE_PERIOD_S, expert.robot.drag_per_s)
    known_s = SAMPLE_PERIOD_S * np.arange(len(thrusts))
    return interpolate(sample_times(known_s[-1], expert.step_s / 2), known_s, thrusts)


@quietly()
def _simulated_half_widths(expert: NonlinearExpert) -> np.ndarray:
    random = np.random.default_rng(0)
    runs = [disturbed_errors(expert, plan_thrusts(expert, name), random) for name in _PLANS * RUNS]
    widths = np.abs(np.vstack(runs)).max(axis=0)
    if not np.isfinite(widths).all():
        raise InputError("the expert cannot hold a plan under the profile's disturbances")
    for first in (0, 3, 6, 8):  # The heading may be any.
        widths[first : first + 2] = widths[first : first + 2].max()
    return widths


def with_tube(expert: NonlinearExpert) -> NonlinearExpert:
    """Give an expert the half widths of the box around its tube, which are kept in the cache."""
    key = problem_key(expert.robot, expert.profile.expert) + Path(__file__).read_bytes()
    key += acados_build()
    key += b"".join(stored(name).tobytes() for name in _PLANS)
    path = cache_folder("tubes") / f"{hashlib.sha256(key).hexdigest()[:16]}.txt"
    if not (path.exists() and path.read_bytes().endswith(b"\n")):
        write_text(path, " ".join(f"{w:.4g}" for w in _simulated_half_widths(expert)) + "\n", True)
    expert.half_widths = np.loadtxt(path)
    return expert
