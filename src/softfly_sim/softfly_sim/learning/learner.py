"""What is kept for one learner, and how its body rates reach the inner loop."""

import numpy as np

from softfly_bags.tally import Tally
from softfly_control.kernels import stages
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    euler_angles,
    from_euler,
    quaternion,
    store,
    turned,
)
from softfly_control.records import FLAG_ARM
from softfly_control.structs import Floats2, Record
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.learning.observations import Observer

MOST_RATE_RAD_S = 5.0


class Learner(Record):
    """`steps` counts from the take-off. `tilt_rad` is the roll and pitch that the rates lead to."""

    observer: Observer
    tally: Tally
    has_frame: bool
    steps: int
    ceiling_v: float
    tilt_rad: Floats2


@kernel
def _set_point(stack: stages.StackRecord, learner: Learner, dt: float) -> None:
    """Turn the wanted attitude at the rates asked for. Its heading is the robot's own."""
    state, setpoint, action = stack.state, stack.setpoint, learner.observer.action
    rate = (MOST_RATE_RAD_S * action[0], MOST_RATE_RAD_S * action[1], 0.0)
    yaw = euler_angles(quaternion(state.orientation_xyzw))[2]
    wanted = from_euler(learner.tilt_rad[0], learner.tilt_rad[1], yaw)
    wanted = turned(wanted, (dt * rate[0], dt * rate[1], 0.0))
    roll, pitch, _ = euler_angles(wanted)
    store(learner.tilt_rad, (roll, pitch) if state.airborne else (0.0, 0.0))
    setpoint.state = state
    setpoint.thrust_n = (1.0 + action[2]) * stack.model.mass_kg * GRAVITY_M_S2
    setpoint.flags, setpoint.trajectory_id = FLAG_ARM, min(learner.steps, 1)
    store(setpoint.orientation_xyzw, wanted)
    store(setpoint.angular_velocity_rad_s, rate)


@kernel
def rates_tick(stacks: np.ndarray, learner: Learner, time_s: float, dt: float) -> None:
    stages.mocap(stacks, time_s)
    _set_point(stacks[0], learner, dt)
    stages.inner_loop(stacks)
    stages.mixer(stacks)
