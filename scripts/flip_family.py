"""Write a path of flips and probes as they are fitted to many robots, for `agile` to learn from.

Usage: scripts/run python scripts/flip_family.py OUT.csv
"""

import math
import sys

import numpy as np

from softfly_control import Profile
from softfly_control.fitting.fitter import Clearance, Fitter
from softfly_control.fitting.probes import PROBES
from softfly_control.fitting.work import finished
from softfly_control.kernels.feasibility.limits import ActuatorLimits, actuators_of
from softfly_control.paths import manoeuvres
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times
from softfly_description.files.writing import write_text
from softfly_description.robot import GRAVITY_M_S2, Robot

FLIPS, PROBE_EVERY = 56, 14


def drawn_actuators(given: ActuatorLimits, random: np.random.Generator) -> ActuatorLimits:
    """From a weak, damped and lopsided robot to a strong one. The drag is the demonstrator's."""
    weights = 1.38 + 0.7 * random.random() ** 2
    max_thrusts = weights * GRAVITY_M_S2 / 4 * np.ones(4)
    max_thrusts[random.permutation([[0, 3], [1, 2]])[0]] *= random.uniform(1.0, 1.3)
    return given.changed(
        max_thrust_m_s2=max_thrusts,
        authority=given.authority * random.uniform(0.8, 2.2),
        damping_per_s=np.full(2, random.uniform(3.0, 36.0)),
        sideslip_rad_m_s=np.array([max(random.uniform(-300.0, 1100.0), 0.0), 0.0]),
    )


def main(out: str) -> None:
    robot, profile, random = Robot.load(), Profile.load("agile"), np.random.default_rng(0)
    parts, flips = [manoeuvres.climb(0.15)], 0
    while flips < FLIPS:
        actuators, clearance = (
            drawn_actuators(actuators_of(robot), random),
            Clearance(math.inf, math.inf),
        )
        flip = finished(
            Fitter(robot, profile).flip(actuators, clearance, SAMPLE_PERIOD_S)
        ).positions_m
        if flip is None:
            continue
        parts, flips = [*parts, flip], flips + 1
        if flips % PROBE_EVERY == 0:
            known = actuators.changed(heading_rad=random.uniform(0, 2 * np.pi))
            parts += [probe.move(known, sample_times(probe.duration_s)) for probe in PROBES]
    rows = manoeuvres.joined(parts, manoeuvres.REST_ROWS)
    table = np.column_stack([SAMPLE_PERIOD_S * np.arange(len(rows)), rows])
    lines = (",".join(f"{value:.12f}" for value in row) for row in table)
    write_text(out, "\n".join(["t,x,y,z,vx,vy,vz", *lines, ""]), overwrite=True)


if __name__ == "__main__":
    main(sys.argv[1])
