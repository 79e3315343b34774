"""Telling, before a flight, that no controller could fly a robot or a task in a world."""

import logging

import numpy as np

from softfly_control.guidance.agile import guidance_for
from softfly_control.kernels.jit import bound
from softfly_control.navigation import blind_below_m
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import NavigationRecord, Source
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_sim.episode import Episode
from softfly_sim.kernels.plant import most_lift_n
from softfly_sim.world import World

_DRAWS, _TICK_NS = 8, 500_000


def _fault(world: World, robot: Robot, seed: int) -> str:
    """Ask whether four lifts between zero and the most can balance the weight and the torque."""
    plant = Episode(world, robot, seed, _TICK_NS).record.plant
    model, record = plant.model, plant.array[0]
    most_n = np.array([bound(most_lift_n, record, 0)(record, m) for m in range(4)])
    load_n = np.linalg.norm(plant.steady_force_n - [0.0, 0.0, model.mass_kg * GRAVITY_M_S2])
    if most_n.sum() < load_n:
        return f"its modules lift {most_n.sum() / load_n:.0%} of its weight and the steady forces"
    spare_n = min(load_n, most_n.sum() - load_n)
    needed_n = np.abs(plant.torque_bias_nm[:2]) / (model.arm_y_m, model.arm_x_m)
    if needed_n.max() > spare_n:
        advice = "" if world.sized_for else "; 'sized_for: softfly' scales a world to its robot"
        return f"the torque bias is {needed_n.max() / spare_n:.2g} times what it can give{advice}"
    return ""


def warn_if_unflyable(world: World, robot: Robot, name: str) -> None:
    """Warn, and do not refuse: how a controller fails there may be just what is studied."""
    faults = [_fault(world, robot, seed) for seed in range(_DRAWS)]
    if found := [fault for fault in faults if fault]:
        some = "" if all(faults) else " on some seeds"
        logging.getLogger("softfly").warning(
            "no controller can hover this robot in %s%s: %s", name, some, found[0]
        )


def check_task(
    trajectory: Trajectory, world: World, robot: Robot, profile: Profile, policy: Policy | None
) -> None:
    """Refuse a task that the scene is in the way of, or that the onboard sensors cannot follow."""
    alone = world.has_sensors and not world.mocap
    if profile.scene or alone:
        guidance, told = guidance_for(profile, robot, policy), NavigationRecord()
        told.hover_height_m, told.blind_below_m = (
            world.hover_height_m(robot),
            alone * blind_below_m(robot),
        )
        told.source = Source.ONBOARD if alone else Source.NONE
        guidance.allow_for(told)
        try:
            guidance.follow(trajectory, 0.0, np.zeros(3))
        except InputError as error:
            raise InputError(f"{trajectory.name}: {error}") from None
