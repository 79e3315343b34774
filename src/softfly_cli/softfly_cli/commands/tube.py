"""`softfly tube`."""

import argparse
from dataclasses import replace

from softfly_cli.results import Result, table
from softfly_control.linear.design import LIMITED_NAMES, LIMITED_UNITS, make_design
from softfly_control.linear.model import STATE_NAMES, STATE_UNITS
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_rtmpc_expert.nonlinear.tube import with_tube
from softfly_sim.attitude_response import simulated_response

_ERRORS = [
    *(f"{axis} (m)" for axis in "xyz"),
    *(f"v{axis} (m/s)" for axis in "xyz"),
    *(f"{axis}{kind}" for kind in (" (rad)", " rate (rad/s)") for axis in ("roll", "pitch")),
]


def _simulated(robot: Robot, profile: Profile, method: str | None) -> Result:
    if method:
        raise InputError("--method is for the linear expert; an agile tube is always simulated")
    tuning, half_widths = profile.expert, with_tube(NonlinearExpert(robot, profile)).half_widths
    rows = [[name, f"{width:.4f}"] for name, width in zip(_ERRORS, half_widths, strict=True)]
    text = (
        f"simulated tube (no bound) for forces up to {tuning.force_bound_weights:g} weights "
        f"on each axis and {tuning.turning_bound_rad_s2:g} rad/s^2 in roll and pitch"
    )
    data = {"method": "simulated", "states": _ERRORS, "half_widths": half_widths}
    return Result(data, f"{text}\n\n{table([['error', 'half-width'], *rows])}")


def run(arguments: argparse.Namespace) -> Result:
    robot, profile = Robot.load(arguments.robot), Profile.load(arguments.profile)
    if profile.agile:
        return _simulated(robot, profile, arguments.method)
    tuning = replace(profile.expert, tube=arguments.method or profile.expert.tube)
    design = make_design(robot, replace(profile, expert=tuning))
    tau_s, gain = simulated_response(robot, profile)
    left = design.limits - design.margins
    limits = {
        name: {
            "unit": unit,
            "limit": limit,
            "tube": margin,
            "tightened": rest,
            "headroom": rest / limit,
        }
        for name, unit, limit, margin, rest in zip(
            LIMITED_NAMES, LIMITED_UNITS, design.limits, design.margins, left, strict=True
        )
    }
    data = {
        "method": tuning.tube,
        "states": STATE_NAMES,
        **vars(design.model),
        **{name: getattr(design, name) for name in ("K", "P", "Q", "R", "period_s", "horizon")},
        "disturbance_bound": design.disturbance_bound,
        "half_widths": design.half_widths,
        "limits": limits,
        "identified": {"attitude_tau_s": tau_s, "attitude_gain": gain},
    }
    widths = zip(STATE_NAMES, STATE_UNITS, design.half_widths, strict=True)
    columns = ("limit", "tube", "tightened")
    limit_rows = [
        [
            f"{name} ({row['unit']})",
            *(f"{row[key]:.3f}" for key in columns),
            f"{row['headroom']:.0%}",
        ]
        for name, row in limits.items()
    ]
    text = [
        f"{tuning.tube} tube for forces up to {design.disturbance_bound:.3f} m/s^2 on each axis",
        table([["state", "half-width"], *([f"{n} ({unit})", f"{w:.4f}"] for n, unit, w in widths)]),
        table([["", *columns, "headroom"], *limit_rows]),
        f"attitude model: tau = {tuning.attitude_tau_s:g} s and k = {tuning.attitude_gain:g}; "
        f"the simulated loop gives {tau_s:.4f} s and {gain:.3f}",
    ]
    return Result(data, "\n\n".join(text))
