"""The record that a board starts from, and how much smaller than Python's it can be."""

import math

import numpy as np

from softfly_control.guidance.moves import COMFORT
from softfly_control.kernels.board.chase import PEAK
from softfly_control.kernels.board.pilot import SOONEST, Board
from softfly_control.kernels.estimator.fusion import Estimator
from softfly_control.kernels.filter.pose_filter import MAX_FILTER_LAG_S
from softfly_control.kernels.navigation.navigator import Navigator
from softfly_control.kernels.outer.agile.plan_frame import NOW
from softfly_control.kernels.outer.limits.corridor import Corridor
from softfly_control.kernels.outer.limits.safety_filter import SafetyFilter
from softfly_control.kernels.outer.network import Network
from softfly_control.kernels.outer.state import BEYOND_HORIZON, Agile, OuterLoop, OwnLaw
from softfly_control.kernels.tuning.gain_fit import NOISE_MODELS
from softfly_control.kernels.tuning.tuner import FITS, Tuner
from softfly_control.policy import Policy
from softfly_control.stack import Stack
from softfly_description.scene import FAR_M
from softfly_training.export.stack.tables import climb_rows, fence_m
from softfly_training.export.translator.library import Fixed

_LATE_FRAME_S = 0.015


def make_board(stack: Stack, policy: Policy) -> Board:
    board, profile = Board(), stack.profile
    board.stack[:], board.tick_s = stack.array, profile.tick_ns / 1e9
    guide, envelope, period_s = board.guide, policy.envelope(profile), profile.expert.period_s
    # One row lies behind the present, and each row that is seen lies between two.
    guide.count = 3 + stack.outer_loop.rows_ahead
    guide.climb_rows, (guide.below_m[:], guide.above_m[:]) = climb_rows(stack), fence_m(stack)
    lag_s = PEAK * envelope.max_speed_m_s / envelope.max_acceleration_m_s2
    guide.chase.step_m = COMFORT * envelope.max_speed_m_s * period_s
    guide.chase.share = min(period_s / lag_s, 0.5)
    if not profile.guidance.shaping:  # The lags then only pass a step on.
        guide.chase.step_m, guide.chase.share = FAR_M, 1.0
    return board


def capacities(stack: Stack, board: Board) -> dict[str, int]:
    """Return the kernels' constants that only give a size, at what this stack needs."""
    record, robot = stack.record, stack.robot
    tuner, network = record.estimator.tuner, record.outer.network
    kept_s = robot.actuator_delay_s + robot.mocap_latency_s + tuner.extra_delays_s.max()
    commands = (kept_s + MAX_FILTER_LAG_S + _LATE_FRAME_S) / (SOONEST * board.tick_s)
    fits = FITS if tuner.identifies_airframe else 3
    return {
        "DEPTH": min(2 ** math.ceil(math.log2(commands)), len(record.estimator.history.acts_at_s)),
        "FITS": fits,
        "SUM_ROWS": NOISE_MODELS * int(np.sum(2 + tuner.fits["regressor_count"][:fits])),
        "MAX_HORIZON": stack.outer_loop.rows_ahead + NOW + 1 - BEYOND_HORIZON,
        "MAX_STEPS": max(record.outer.safety.steps, 1),
        "MAX_BOXES": max(record.outer.corridor.obstacles.count, 1),
        "MAX_INPUTS": max(int(network.sizes[0]), 10 + stack.outer_loop.window_size),
        "MAX_LAYERS": network.layers,
        "MAX_WIDTH": int(network.sizes[1:].max()),
        "MAX_LIFT_POINTS": max(int(record.model.table_points.max()), 2),
        "KEPT_NUMBERS": board.guide.count * len(stack.rows),
    }


def fixed_fields(stack: Stack) -> Fixed:
    outer, tuner = stack.record.outer, stack.record.estimator.tuner
    network = outer.network
    sizes = network.sizes[: network.layers + 1]
    unused: Fixed = {(Navigator, "reported"): False} if outer.agile.enabled else {}
    return {
        **unused,
        (Network, "weights"): network.weights[: int(sizes[:-1] @ sizes[1:])],
        (Network, "biases"): network.biases[: network.layers, : int(sizes[1:].max())],
        (Network, "sizes"): sizes,
        (Corridor, "enabled"): outer.corridor.enabled,
        (Corridor, "confines"): outer.corridor.confines,
        (OwnLaw, "flies"): False,
        (SafetyFilter, "enabled"): outer.safety.enabled,
        (Agile, "enabled"): outer.agile.enabled,
        (Agile, "whole_window"): False,
        (OuterLoop, "follows_plan"): False,
        (Estimator, "stamped"): False,
        (Tuner, "enabled"): tuner.enabled,
        (Tuner, "identifies_airframe"): tuner.identifies_airframe,
    }
