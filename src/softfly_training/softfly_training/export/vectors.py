"""Test vectors: inputs as in flight, and the actions that the ONNX file gives for them."""

import os

import numpy as np

from softfly_control.policy_file import TrainedFor
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_rtmpc_expert.model import POSITION, STATE_NAMES, VELOCITY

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

    path, expert = Trajectory.load("varied"), trained.profile.expert
    ahead_s = expert.period_s * np.arange(expert.horizon + 1)
    inputs = [np.zeros(states + 6 * expert.horizon)]
    for time_s, state in zip(np.linspace(0.0, path.duration_s, len(errors)), errors, strict=True):
        rows = path.sample(time_s + ahead_s)
        rows[:, POSITION] -= rows[0, POSITION].copy()
        state[VELOCITY] += rows[0, VELOCITY]
        inputs.append(np.concatenate([state, rows[1:].ravel()]))
    return np.array(inputs, dtype=np.float32)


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
