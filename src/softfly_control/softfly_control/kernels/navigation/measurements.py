"""What the range finder and the flow sensor should read, and the Jacobians of that.

Both look along their own -z at a level floor. With r a sensor's place from the IMU, and u its own
z axis in the world, the distance is d = ((p + R r)_z - floor) / u_z.
"""

from typing import NamedTuple

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation.inertial import (
    FLOOR,
    FLOW_BIAS,
    FLOW_DELAY,
    FLOW_SCALE,
    GYRO_BIAS,
    RANGE_SCALE,
    InertialFilter,
    Kinematics,
    earlier,
    set_jacobian,
)
from softfly_control.kernels.physics.geometry import (
    UP,
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    angle_between,
    body_z,
    cross,
    dot,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    unit,
    vector,
)
from softfly_control.structs import Floats3, Floats4, Record


class Mount(Record):
    """A sensor's place and its turn to the body frame, and the time that its readings take."""

    position_m: Floats3
    to_body_xyzw: Floats4
    latency_s: float


@kernel
def distance_m(
    mount: Mount, position: Vector, orientation: Quaternion, floor_m: float
) -> tuple[float, float]:
    """Return d, and u_z, which is the cosine of the beam's tilt."""
    height_m = position[2] + rotate(orientation, vector(mount.position_m))[2] - floor_m
    upright = body_z(product(orientation, quaternion(mount.to_body_xyzw)))[2]
    return height_m / upright, upright


@kernel
def _distance_by_attitude(
    mount: Mount, motion: Kinematics, distance: float, upright: float
) -> Vector:
    """∂d/∂δθ = (R r - d u) × z / u_z, from the point that the beam hits."""
    axis = body_z(product(motion.orientation, quaternion(mount.to_body_xyzw)))
    spot = add_scaled(rotate(motion.orientation, vector(mount.position_m)), axis, -distance)
    return scaled(cross(spot, UP), 1.0 / upright)


@kernel
def expected_range(filter: InertialFilter, mount: Mount, back_s: float) -> tuple[float, float]:
    """Return scale × d and u_z as they were `back_s` ago, and write the Jacobian of the first."""
    motion, scale = earlier(filter, back_s), filter.range_scale
    distance, upright = distance_m(mount, motion.position, motion.orientation, filter.floor_m)
    by_attitude = scaled(_distance_by_attitude(mount, motion, distance, upright), scale)
    set_jacobian(filter, (0.0, 0.0, scale / upright), ZERO, by_attitude, back_s)
    filter.jacobian[FLOOR], filter.jacobian[RANGE_SCALE] = -scale / upright, distance
    return scale * distance, upright


class Period(NamedTuple):
    """The means over a flow reading's period, whose middle was `back_s` ago."""

    motion: Kinematics
    rate: Vector
    angular_acceleration: Vector
    back_s: float


@kernel
def period_of(filter: InertialFilter, back_s: float, period_s: float) -> Period:
    """For a reading whose period ended `back_s` ago, if it has no extra delay."""
    back_s, half_s = back_s + filter.flow_delay_s + 0.5 * period_s, 0.5 * period_s
    first, middle = earlier(filter, back_s + half_s), earlier(filter, back_s)
    last = earlier(filter, back_s - half_s)
    before = angle_between(first.orientation, middle.orientation)
    after = angle_between(middle.orientation, last.orientation)
    velocity = scaled(subtract(last.position, first.position), 1.0 / period_s)
    return Period(
        Kinematics(middle.position, velocity, middle.orientation),
        scaled(add(after, before), 1.0 / period_s),
        scaled(subtract(after, before), half_s**-2),
        back_s,
    )


@kernel
def flow_rad_s(mount: Mount, motion: Kinematics, rate: Vector, distance: float, axis: int) -> float:
    """v_x / d - ω_y, or v_y / d + ω_x, in the sensor's frame."""
    to_body = quaternion(mount.to_body_xyzw)
    along, across = rotate(to_body, unit(axis)), rotate(to_body, cross(unit(axis), UP))
    speed = dot(rotate(motion.orientation, along), motion.velocity)
    speed += dot(along, cross(rate, vector(mount.position_m)))
    return speed / distance + dot(across, rate)


@kernel
def expected_flow(filter: InertialFilter, mount: Mount, period: Period, axis: int) -> float:
    """Return scale × flow + bias, and write its Jacobian. The delay shows in the turning alone."""
    motion, scale, jacobian = period.motion, filter.flow_scale, filter.jacobian
    distance, upright = distance_m(mount, motion.position, motion.orientation, filter.floor_m)
    flow = flow_rad_s(mount, motion, period.rate, distance, axis)
    to_body = quaternion(mount.to_body_xyzw)
    along, across = rotate(to_body, unit(axis)), rotate(to_body, cross(unit(axis), UP))
    by_distance = -scale * (flow - dot(across, period.rate)) / distance
    by_velocity = scaled(rotate(motion.orientation, along), scale / distance)
    by_rate = scaled(
        add_scaled(across, cross(vector(mount.position_m), along), 1.0 / distance), scale
    )
    tilting = _distance_by_attitude(mount, motion, distance, upright)
    by_attitude = add_scaled(cross(by_velocity, motion.velocity), tilting, by_distance)
    by_height = by_distance / upright
    set_jacobian(filter, (0.0, 0.0, by_height), by_velocity, by_attitude, period.back_s)
    store(jacobian[GYRO_BIAS:], subtract(vector(jacobian[GYRO_BIAS:]), by_rate))
    jacobian[FLOOR], jacobian[FLOW_SCALE], jacobian[FLOW_BIAS + axis] = -by_height, flow, 1.0
    jacobian[FLOW_DELAY] = -dot(by_rate, period.angular_acceleration)
    return scale * flow + filter.flow_bias_rad_s[axis]
