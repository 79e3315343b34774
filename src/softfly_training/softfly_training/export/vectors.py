"""Test vectors: inputs as in flight, and the actions that the ONNX file gives for them."""

import os

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.kernels.outer.agile.plan_frame import NOW, PREVIEWED, VERTICAL, YAW_RATE
from softfly_control.linear.limits import NO_LIMITS
from softfly_control.linear.model import POSITION, STATE_NAMES, VELOCITY
from softfly_control.paths.flatness import thrusts_m_s2
from softfly_control.paths.manoeuvres import stored
from softfly_control.paths.sampling import SAMPLE_PERIOD_S
from softfly_control.policy_file import TrainedFor
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_training.agile_samples import features

_MOMENTS = 41
_SMALLEST_SHARE, _CLIPPING_SHARE = 0.01, 2.0


def flight_inputs(trained: TrainedFor) -> np.ndarray:
    """Return a perfect hover, then moments on a varied path with errors from tiny to the largest
    in training, then errors that drive each output into each of its limits."""
    states, reach = len(STATE_NAMES), np.array(trained.error_range)
    shares = np.geomspace(_SMALLEST_SHARE, 1.0, _MOMENTS)[:, None]
    ordinary = shares * np.random.default_rng(0).uniform(-reach, reach, (_MOMENTS, states))
    corners = _CLIPPING_SHARE * np.sign(np.reshape(trained.gain, (-1, states))) * reach
    errors = np.vstack([ordinary, corners, -corners])

    if trained.profile.agile:
        flown = np.hstack([errors, _flip_windows(trained, len(errors))])
        return np.vstack([np.zeros(flown.shape[1]), flown]).astype(np.float32)
    path, expert = Trajectory.load("varied"), trained.profile.expert
    ahead_s = expert.period_s * np.arange(expert.horizon + 1)
    inputs = [np.zeros(states + 6 * expert.horizon)]
    for time_s, state in zip(np.linspace(0.0, path.duration_s, len(errors)), errors, strict=True):
        rows = path.sample(time_s + ahead_s)
        rows[:, POSITION] -= rows[0, POSITION].copy()
        state[VELOCITY] += rows[0, VELOCITY]
        inputs.append(np.concatenate([state, rows[1:].ravel()]))
    limits = np.tile(NO_LIMITS, (len(inputs), int(trained.profile.constrained)))
    return np.hstack([inputs, limits]).astype(np.float32)


def _flip_windows(trained: TrainedFor, count: int) -> np.ndarray:
    """Return what the net sees of a flip, at even times from its start to its end."""
    size = NOW + max(PREVIEWED) + 1
    thrusts = thrusts_m_s2(stored("flip"), SAMPLE_PERIOD_S, trained.robot.drag_per_s)
    windows, padded = [], np.pad(thrusts, ((NOW, size), (0, 0)), "edge")
    for row in np.linspace(0, len(thrusts) - 1, count, dtype=int):
        window = padded[row : row + size].copy()
        window[VERTICAL], window[YAW_RATE] = (0.0, 0.0, 1.0), 0.0
        roll = Rotation.from_euler("x", np.arctan2(window[NOW, 1], window[NOW, 2]))
        windows.append(features(roll.apply(window), SAMPLE_PERIOD_S))
    return np.array(windows)


def onnx_actions(model: bytes, inputs: np.ndarray, source: str) -> np.ndarray:
    """Run the file in onnxruntime, which shares no code with our reader or with the C."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError:
        raise SoftFlyError("the test vectors need the onnxruntime package") from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(
            model, options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
        (actions,) = session.run(["action"], {"input": inputs})
    except Exception as error:  # onnxruntime's errors have no other base in common
        raise InputError(f"{source}: graph: onnxruntime cannot run it: {error}") from None
    if not np.isfinite(actions).all():
        raise InputError(f"{source}: graph: overflows on ordinary inputs")
    return actions
