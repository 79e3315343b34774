"""Studies of flight on onboard sensors: how well it goes, and where it ends."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.world import Fault, World
from softfly_training.evaluation import plots
from softfly_training.evaluation.campaign import Outcome, summarise
from softfly_training.evaluation.study import Findings, Row, Setup

_HOVER_S = 11.0  # after the second of the climb
_BLACKOUT = Fault("dropout", at_s=3.0, duration_s=2.0)
_KEPT = ("success", "success_low", "success_high", "crashes", "causes")

Design = tuple[Robot, World]


def _summary(flown: Sequence[Outcome]) -> Row:
    """Drift is no reason to leave a flight out, so the errors are of all that stayed up."""
    errors = np.reshape([each.score.summary_cm for each in flown if each.stayed_up], (-1, 3))
    largest = [max(each.score.max_error_cm or [np.inf]) for each in flown if each.stayed_up]
    means = errors.mean(axis=0).tolist() if len(errors) else [np.nan] * 3
    row = {key: value for key, value in summarise(flown).items() if key in _KEPT}
    row |= dict(zip(("lateral_rmse_cm", "lateral_max_cm", "z_rmse_cm"), means, strict=True))
    within = {f"within_{cm}_cm": sum(each < cm for each in largest) for cm in (10, 4)}
    return {"flights": len(flown), "stayed_up": len(errors), **within, **row}


def onboard(setup: Setup) -> Findings:
    hover = Trajectory([0.0, _HOVER_S], np.zeros((2, 3)), name="hover")
    worlds = {name: World.load(name) for name in ("onboard", "measured", "onboard_mocap")}
    worlds["onboard_mocap, blackout"] = replace(worlds["onboard_mocap"], faults=(_BLACKOUT,))
    cases = list(product(setup.policies, worlds, (hover, Trajectory.load("circle"))))
    names = [{"controller": p.name, "world": world, "task": task.name} for p, world, task in cases]
    groups = [setup.jobs(task, pilot, worlds[world], 200) for pilot, world, task in cases]
    flown = setup.fly(groups, "onboard", names)
    rows = [name | _summary(each) for name, each in zip(names, flown, strict=True)]
    return Findings("Flight on onboard sensors", rows, plots.errors_by_case)


def _changed(design: Design, sensor: str, **factors: tuple[str, float]) -> Design:
    """Multiply a sensor's keys in the world, and the named ones in the robot file alike."""
    robot, world = design
    true, filed = getattr(world, sensor), getattr(robot, sensor)
    for key, (known, factor) in factors.items():
        true = replace(true, **{key: factor * getattr(true, key)})
        filed = replace(filed, **{known: factor * getattr(filed, known)})
    return replace(robot, **{sensor: filed}), replace(world, **{sensor: true})


def _vibration(design: Design, percent: float) -> Design:
    robot, world = design
    assert world.imu
    shaking = replace(world.imu.vibration, share=percent / 100)
    return robot, replace(world, imu=replace(world.imu, vibration=shaking))


def _imu_noise(design: Design, factor: float) -> Design:
    gyro, force = ("gyro_noise", factor), ("accelerometer_noise", factor)
    return _changed(design, "imu", gyro_noise_deg_s=gyro, accelerometer_noise_m_s2=force)


def _aiding_noise(design: Design, factor: float) -> Design:
    design = _changed(design, "range", noise_m=("noise_m", factor))
    return _changed(design, "flow", noise_rad=("noise_rad", factor))


def _rate(*sensors: str) -> Callable[[Design, float], Design]:
    def changed(design: Design, rate_hz: float) -> Design:
        robot, world = design
        rates = {name: replace(getattr(world, name), rate_hz=rate_hz) for name in sensors}
        return robot, replace(world, **rates)

    return changed


def _board(design: Design, milligrams: float) -> Design:
    """The robot file knows of the board, and the actuators stay as they are."""
    robot, world = design
    heavier = 1 + milligrams / 1e6 / robot.mass_kg
    world = replace(world, robot=world.robot or robot, mass_factor=heavier * world.mass_factor)  # type: ignore[arg-type]
    return replace(robot, mass_kg=heavier * robot.mass_kg), world


_SWEEPS: dict[str, tuple[Callable[[Design, float], Design], tuple[float, ...]]] = {
    "vibration (% of the markers')": (_vibration, (0, 10, 20, 30, 35, 40, 50)),
    "IMU noise (times)": (_imu_noise, (1, 3, 6, 10, 20, 30)),
    "range and flow noise (times)": (_aiding_noise, (0.5, 1, 2, 3, 5, 8)),
    "IMU rate (Hz)": (_rate("imu"), (250, 400, 500, 800, 1000, 1600, 2000)),
    "range and flow rate (Hz)": (_rate("range", "flow"), (10, 20, 30, 50, 100, 200, 400)),
    "board's mass (mg)": (_board, (0, 50, 100, 150, 200, 250, 300, 350)),
}


def sensors(setup: Setup) -> Findings:
    """The robot file is told each change, as a designer's would be."""
    world = setup.world if setup.world.has_sensors else World.load("onboard")
    if not (world.imu and world.range and world.flow):
        raise InputError("the study of sensors needs a world with an IMU, a range and a flow")
    trajectory, names, groups = setup.trajectories[0], [], []
    for (sweep, (change, values)), pilot in product(_SWEEPS.items(), setup.policies):
        for value in values:
            robot, changed = change((pilot.robot, world), value)
            names.append({"sweep": sweep, "value": value, "controller": pilot.name})
            groups.append(setup.jobs(trajectory, replace(pilot, robot=robot), changed, 20))
    where = {} if setup.world.has_sensors else {"world": "onboard"}
    flown = setup.fly(groups, "sensors", [name | where for name in names])
    rows = [name | _summary(each) for name, each in zip(names, flown, strict=True)]
    return Findings(
        f"Where flight on onboard sensors ends, on {trajectory.name}", rows, plots.sensors
    )
