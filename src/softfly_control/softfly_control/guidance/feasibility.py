"""Whether a profile can follow a path without leaving its tightened limits."""

from dataclasses import dataclass

import numpy as np

from softfly_control.guidance.smoothing import Smoother, UnflyableError
from softfly_control.linear.design import tightened_speed_m_s
from softfly_control.paths.flips import find_flips
from softfly_control.paths.reference_rows import motion, smoothed_rate
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times
from softfly_control.paths.tasks import HOVER_HEIGHT_M, PATH_STARTS_S
from softfly_control.profile import Profile, TightenedLimits
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot

_ENDS_S = 0.5  # by which a path is carried on at each end, for its derivatives there
_LEVEL_M = 0.002  # A path that rises less than this never rises.


@dataclass(frozen=True)
class Demand:
    """What a path needs of one limit at each time."""

    limit_name: str
    unit: str
    needed: np.ndarray
    allowed: float


def demands(
    trajectory: Trajectory,
    robot: Robot,
    profile: Profile,
    limits: TightenedLimits,
    hover_height_m: float = HOVER_HEIGHT_M,
) -> tuple[np.ndarray, list[Demand]]:
    """Invert the linear model along the path. Times count from the start of the path.

    A path may begin and end in motion: joining it to the hover is the guidance's job.
    """
    # The rows are drawn together a little if need be, so that the last is the path's very end.
    count = len(sample_times(trajectory.duration_s, profile.expert.period_s))
    times = np.linspace(0.0, trajectory.duration_s, count)
    period_s = trajectory.duration_s / (count - 1)
    beyond = round(_ENDS_S / period_s)
    rows = trajectory.sample(times)
    carried_on = np.pad(rows, ((beyond, beyond), (0, 0)), mode="reflect", reflect_type="odd")
    velocity, acceleration = motion(carried_on, period_s)
    push = acceleration + robot.drag_per_s * velocity
    tilt_rate = np.abs(smoothed_rate(push[:, :2], period_s)).max(axis=1) / GRAVITY_M_S2
    push, tilt_rate = (values[beyond : beyond + len(times)] for values in (push, tilt_rate))
    tilt, speeds = push[:, :2] / GRAVITY_M_S2, np.abs(velocity[beyond : beyond + len(times)])
    if not profile.guidance.shaping:  # The outer loop then keeps the other limits.
        return times, _fence_demands(rows[:, :3], profile, hover_height_m)
    return times, [
        Demand(
            "tightened tilt",
            "deg",
            np.degrees(np.abs(tilt).max(axis=1)),
            float(np.degrees(limits.tilt_rad)),
        ),
        Demand("tightened tilt rate", "rad/s", tilt_rate, limits.tilt_rate_rad_s),
        Demand("tightened thrust", "m/s^2", np.abs(push[:, 2]), limits.thrust_change_m_s2),
        Demand("tightened speed", "m/s", speeds.max(axis=1), tightened_speed_m_s(robot, profile)),
        *_fence_demands(rows[:, :3], profile, hover_height_m),
    ]


def _fence_demands(
    positions_m: np.ndarray, profile: Profile, hover_height_m: float
) -> list[Demand]:
    offset = positions_m + np.array([0.0, 0.0, hover_height_m])
    reach = profile.safety.reach_m
    return [
        Demand("floor", "m below the hover point", -positions_m[:, 2], hover_height_m),
        *(
            Demand(f"{axis} fence", "m", np.abs(offset[:, i]), float(reach[i]))
            for i, axis in enumerate("xyz")
        ),
    ]


def check_feasible(
    trajectory: Trajectory,
    robot: Robot,
    profile: Profile,
    limits: TightenedLimits | None,
    hover_height_m: float = HOVER_HEIGHT_M,
) -> None:
    """Refuse a path that breaks a limit, naming the first one and when. `agile` has no `limits`."""
    if limits is None:
        fault = _agile_fault(trajectory, robot, profile, hover_height_m)
    else:
        fault = _first_fault(*demands(trajectory, robot, profile, limits, hover_height_m))
        within_limits = "tightened" in fault
        if fault and not (
            profile.constrained
            or _agile_fault(trajectory, robot, Profile.load("agile"), hover_height_m)
        ):
            flips = find_flips(
                trajectory.sample(sample_times(trajectory.duration_s))[:, :3], SAMPLE_PERIOD_S
            )
            fault = fault.partition(";")[0] if flips else fault
            fault += ". --profile agile can fly it as it is"
            within_limits &= not flips
        unshaped = (
            "With guidance: {shaping: false}, your profile"
            if profile.limits.speed_m_s
            else "--profile unshaped"
        )
        fault += f". {unshaped} follows it as the limits allow" * within_limits
    if fault:
        raise InputError(f"{trajectory.name}: {fault}")


def _when(time_s: float) -> str:
    return f"at t = {time_s:.2f} s of the path ({time_s + PATH_STARTS_S:.2f} s of the flight)"


def _first_fault(times: np.ndarray, needs: list[Demand]) -> str:
    broken = [need for need in needs if need.needed.max() > need.allowed]
    if not broken:
        return ""
    for need in broken:
        if need.limit_name == "floor" and need.needed.min() > -_LEVEL_M:
            when = _when(times[(need.needed > need.allowed).argmax()])
            return f"{when} it meets the floor, and never rises; if z points down, give --z-down"
    first = min(broken, key=lambda need: int((need.needed > need.allowed).argmax()))
    scale = min(need.allowed / need.needed.max() for need in broken)
    slower = "slow it down, or " if all("tightened" in need.limit_name for need in broken) else ""
    return (
        f"{_when(times[(first.needed > first.allowed).argmax()])} it passes the "
        f"{first.limit_name} limit, needing up to {first.needed.max():.3g} {first.unit} of "
        f"{first.allowed:.3g}; {slower}take at most {0.95 * scale:.2g} times the present --scale"
    )


def _agile_fault(
    trajectory: Trajectory, robot: Robot, profile: Profile, hover_height_m: float
) -> str:
    period_s = profile.expert.period_s
    times = sample_times(trajectory.duration_s + _ENDS_S + period_s, period_s) - _ENDS_S
    positions = trajectory.sample(times)[:, :3]
    if fault := _first_fault(times, _fence_demands(positions, profile, hover_height_m)):
        return fault
    try:
        Smoother(robot, profile).plan(positions, 1, np.array([0.0, 0.0, -hover_height_m]))
    except UnflyableError as error:
        when = _when(float(np.clip(error.row * period_s - _ENDS_S, 0.0, trajectory.duration_s)))
        return f"{when} it {error.limit}; {error.advice}"
    return ""
