"""Count how often the intervals of `softfly identify` hold the truth, over simulated flights."""

import argparse

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_cli.options import count
from softfly_cli.results import table
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.errors import SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.episode import Episode
from softfly_sim.world import World
from softfly_training.identification.identify import identify

NAMES = ("roll_gain", "pitch_gain", "total_delay_s")


def truth(episode: Episode, robot: Robot, volts: np.ndarray) -> list[float]:
    """Return NAMES for the simulator's robot, with its lift's slope at these voltages."""
    plant, dt = episode.record.plant, episode.record.tick_ns / 1e9
    slopes_n_v = plant.model.lift_gain_n_v
    if power := plant.lift_exponent:
        slopes_n_v = power * plant.hover_lift_n * (volts / plant.hover_v) ** power / volts
    inertias = np.divide(plant.model.inertia_kg_m2, robot.inertia_kg_m2)[:2]
    ticks = plant.delay_ticks + plant.lag_share / (1 - plant.lag_share)
    gains = slopes_n_v.mean() / np.mean(robot.lift_gain_n_v) / inertias
    return [*gains, dt * (ticks + episode.record.mocap.latency_ticks)]


def trial(world: World, seed: int, task: str, start_s: float, length_s: float) -> np.ndarray:
    """Fly the paper profile, and return each of NAMES' error and half width over its truth."""
    robot, profile = Robot.load(), Profile.load("paper")
    controller = Controller(robot, profile, Policy.load(None, robot, profile))
    log = fly(Trajectory.load(task), controller, world, seed, trace=True).log
    start_s += log.voltages["time_s"][log.voltages["amplitude_v"].any(axis=1).argmax()]
    frames, voltages = (
        each[(each["time_s"] >= start_s) & (each["time_s"] <= start_s + length_s)]
        for each in (log.frames, log.voltages)
    )
    findings = identify([FlightLog(frames=frames, voltages=voltages)], robot, profile)
    found = {each.name: (each.value, each.half_width) for each in findings.estimates}
    episode = Episode(world, robot, seed, profile.tick_ns)
    true = truth(episode, robot, np.median(voltages["amplitude_v"], axis=0))
    return np.array([found[name] for name in NAMES]) / np.array(true)[:, None] - (1, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="measured")
    parser.add_argument("--task", default="ramp")
    parser.add_argument("--start", type=float, default=0.0, help="seconds after the first voltage")
    parser.add_argument("--length", type=float, default=1.0, help="in seconds")
    parser.add_argument("--seeds", type=count, default=100, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    given, trials = parser.parse_args(), []
    for seed in range(given.first_seed, given.first_seed + given.seeds):
        try:
            trials.append(
                trial(World.load(given.world), seed, given.task, given.start, given.length)
            )
        except SoftFlyError as error:
            print(f"seed {seed}: {error}")
    errors, widths = np.reshape(trials, (-1, len(NAMES), 2)).T
    header = [f"{len(trials)} fits", "held, %", "median width, %", "median error, %", "bias, %"]
    rows = [
        [name, *(f"{100 * v:.1f}" for v in (np.mean(abs(e) <= w), *np.median([w, abs(e), e], 1)))]
        for name, e, w in zip(NAMES, errors, widths, strict=True)
    ]
    print(table([header, *rows]))


if __name__ == "__main__":
    main()
