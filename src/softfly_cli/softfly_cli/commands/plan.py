"""`softfly plan`."""

import argparse
import os

import numpy as np

from softfly_bags.importers.logged_path import as_task
from softfly_cli.results import Result
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.paths.files import read_points
from softfly_control.paths.flips import find_flips
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times
from softfly_control.paths.tasks import files_in
from softfly_control.profile import Profile
from softfly_control.trajectory import Hop, Trajectory
from softfly_description.errors import InputError
from softfly_description.files.writing import check_output, write_text
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.plan_table import MANOEUVRES, plan_table, plan_text
from softfly_rtmpc_expert.nonlinear.planning import plan_path

_RUN_UP_ROWS, _WORTH_A_RUN_UP_M = 30, 0.002


def run(arguments: argparse.Namespace) -> Result:
    robot, profile = Robot.load(arguments.robot), Profile.load(arguments.profile)
    if not profile.agile:
        raise InputError(f"{arguments.profile}: plans are for agile, or a profile based on it")
    check_output(
        arguments.out,
        arguments.force,
        [*files_in(arguments.task), arguments.robot, arguments.profile],
    )
    off_m = 0.0
    if arguments.task in MANOEUVRES and (arguments.task != "saccade" or arguments.scale == 1.0):
        if arguments.scale != 1.0 or arguments.waypoints:
            raise InputError(f"{arguments.task}: takes neither --scale nor --waypoints")
        table = MANOEUVRES[arguments.task](robot, profile)
    else:
        table, off_m = _near_path(arguments, robot, profile)
    write_text(arguments.out, plan_text(table), arguments.force)
    data = {
        "plan": arguments.out,
        "duration_s": table[-1, 0] - table[0, 0],
        "max_speed_m_s": np.linalg.norm(table[:, 4:7], axis=1).max(),
        "lowest_lift_n": table[:, -4:].min(),
        "highest_lift_n": table[:, -4:].max(),
        "max_shift_m": off_m,
    }
    text = (
        "wrote {plan}: {duration_s:.2f} s, up to {max_speed_m_s:.2f} m/s, "
        "lifts of {lowest_lift_n:.2e} to {highest_lift_n:.2e} N"
    ).format(**data)
    return Result(data, text + f", at most {1e3 * off_m:.1f} mm from what was asked" * (off_m > 0))


def _near_path(
    arguments: argparse.Namespace, robot: Robot, profile: Profile
) -> tuple[np.ndarray, float]:
    with as_task(arguments.task, arguments.scale) as task:
        path, waypoints = Trajectory.load(task, arguments.scale), None
        rows = path.sample(sample_times(path.duration_s))
        if isinstance(path, Hop) or find_flips(rows[:, :3], SAMPLE_PERIOD_S):
            raise InputError(f"{arguments.task}: a hop or a flip is no path; plan flips by itself")
        if arguments.waypoints:
            if not os.path.isfile(task):
                raise InputError("--waypoints needs a file of t, x, y and z")
            times_s = read_points(task, arguments.scale).times_s
            waypoints = np.round((times_s - times_s[0]) / SAMPLE_PERIOD_S).astype(int)
    asked = np.arange(len(rows)) if waypoints is None else waypoints
    # A path that sets off hard takes a run-up, in the time before its own begins.
    for lead in (0, _RUN_UP_ROWS):
        table = plan_table(plan_path(robot, profile, rows, waypoints, lead), robot)
        table[:, 0] -= lead * SAMPLE_PERIOD_S
        off_m = np.linalg.norm(table[lead + asked, 1:4] - rows[asked, :3], axis=1)
        if off_m[asked < 2 * _RUN_UP_ROWS].max() < _WORTH_A_RUN_UP_M:
            break
    if not off_m.max() <= arguments.within:
        when_s = SAMPLE_PERIOD_S * asked[(off_m > arguments.within).argmax()]
        raise InputError(
            f"{arguments.task}: at t = {when_s:.2f} s it passes the lift limit: the nearest flight "
            f"is up to {off_m.max():.3f} m off, and --within allows {arguments.within:g}"
        )
    check_feasible(
        Trajectory(table[:, 0], table[:, 1:4], name=arguments.task), robot, profile, None
    )
    return table, float(off_m.max())
