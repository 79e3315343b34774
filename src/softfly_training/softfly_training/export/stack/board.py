"""The record that a board starts from, and how much smaller than Python's it can be."""

import math

import numpy as np

from softfly_control.kernels.agile.plan_frame import BEYOND_HORIZON, NOW, PREVIEWED
from softfly_control.kernels.board.chase import PEAK
from softfly_control.kernels.board.pilot import SOONEST, Board
from softfly_control.kernels.estimation.fusion import MAX_FILTER_LAG_S, Estimator
from softfly_control.kernels.outer.network import Network
from softfly_control.kernels.outer.outer_loop import Agile, OuterLoop
from softfly_control.kernels.tuning.gain_fit import NOISES
from softfly_control.kernels.tuning.tuner import FITS, Tuner
from softfly_control.paths.moves import COMFORT
from softfly_control.policy import Policy
from softfly_control.stack import Stack
from softfly_training.export.stack.tables import climb_rows, fence_m
from softfly_training.export.translator.library import Fixed

_LATE_FRAME_S = 0.015


def make_board(stack: Stack, policy: Policy) -> Board:
    board, profile = Board(), stack.profile
    board.stack[:], board.tick_s = stack.array, profile.tick_ns / 1e9
    guide, envelope, period_s = board.guide, policy.envelope(profile), profile.expert.period_s
    # One row lies behind the present, and each row that is seen lies between two.
    guide.count = 3 + (max(PREVIEWED) if profile.agile else profile.expert.horizon)
    guide.climb_rows, (guide.below_m[:], guide.above_m[:]) = climb_rows(stack), fence_m(stack)
    lag_s = PEAK * envelope.max_speed_m_s / envelope.max_acceleration_m_s2
    guide.chase.step_m = COMFORT * envelope.max_speed_m_s * period_s
    guide.chase.share = min(period_s / lag_s, 0.5)
    return board


def capacities(stack: Stack, board: Board) -> dict[str, int]:
    """Return the kernels' constants that only make room, at what this stack needs."""
    record, robot = stack.record, stack.robot
    tuner, network = record.estimator.tuner, record.outer.network
    kept_s = robot.actuator_delay_s + robot.mocap_latency_s + tuner.extra_delays_s.max()
    commands = (kept_s + MAX_FILTER_LAG_S + _LATE_FRAME_S) / (SOONEST * board.tick_s)
    seen_rows = NOW + max(PREVIEWED) + 1 - BEYOND_HORIZON
    fits = FITS if tuner.surveys else 3
    return {
        "DEPTH": min(2 ** math.ceil(math.log2(commands)), len(record.estimator.history.acts_at_s)),
        "FITS": fits,
        "SUM_ROWS": NOISES * int(np.sum(2 + tuner.fits["effect_count"][:fits])),
        "MAX_HORIZON": seen_rows if stack.profile.agile else stack.profile.expert.horizon,
        "MAX_INPUTS": int(network.sizes[0]),
        "MAX_LAYERS": network.layers,
        "MAX_WIDTH": int(network.sizes[1:].max()),
        "MAX_LIFT_POINTS": max(int(record.model.table_points.max()), 2),
        "KEPT_NUMBERS": board.guide.count * len(stack.rows),
    }


def fixed_fields(stack: Stack) -> Fixed:
    outer, tuner = stack.record.outer, stack.record.estimator.tuner
    network = outer.network
    sizes = network.sizes[: network.layers + 1]
    return {
        (Network, "weights"): network.weights[: int(sizes[:-1] @ sizes[1:])],
        (Network, "biases"): network.biases[: network.layers, : int(sizes[1:].max())],
        (Network, "sizes"): sizes,
        (Agile, "enabled"): outer.agile.enabled,
        (Agile, "whole_window"): False,
        (OuterLoop, "follows_plan"): False,
        (Estimator, "stamped"): False,
        (Tuner, "enabled"): tuner.enabled,
        (Tuner, "surveys"): tuner.surveys,
    }
