"""The thrust curve: how a module's real lift departs from that of the robot file.

With e the file's lift above a hover, in hover lifts, the departure is

    a e² (1 + k e) + b max(e - 0.4, 0)² + c min(e + 0.7, 0)²

It is zero and level at the hover, where the tuner's gain and offset hold. The tuner fits a, b and
c, and the result is kept as a table over e in the airframe's `bends_n`.
"""

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import Vector, clip, dot, subtract
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.records import CURVE_POINTS, AirframeRecord
from softfly_description.robot import GRAVITY_M_S2

STEP = 0.2  # hover lifts between the table's points, as the Airframe message says
HOVER_POINT = 11  # the table's point at the hover
_SKEW = 0.115  # k, for lift that grows with the voltage to the power of 4.5, as the logs show
_TOP_FROM = 0.4  # hover lifts; above this an actuator may saturate
_BOTTOM_FROM = -0.7  # hover lifts; below this its lift fades out
_LEAST_SLOPE = 0.12  # of the file's; the lift must rise, or the mixer could not invert it
_MOST_SLOPE = 3.0  # of the file's; the same bound as on the tuner's gains


@inlined_kernel
def is_identified(airframe: AirframeRecord) -> bool:
    """Tell whether the tuner has estimated the airframe. Until then it is all zeros."""
    return airframe.authority[0] > 0.0


@inlined_kernel
def hover_lift_n(model: Model) -> float:
    return 0.25 * model.mass_kg * GRAVITY_M_S2


@kernel
def basis(excess: float) -> Vector:
    """The three functions that a, b and c multiply, at e = `excess`."""
    top, bottom = max(excess - _TOP_FROM, 0.0), min(excess - _BOTTOM_FROM, 0.0)
    return excess * excess * (1.0 + _SKEW * excess), top * top, bottom * bottom


@kernel
def move_towards(model: Model, airframe: AirframeRecord, abc: Vector, share: float) -> None:
    """Move the table by a share of the way to the curve with these coefficients."""
    table_n = airframe.bends_n
    for way in (-1, 1):
        departure, point = 0.0, HOVER_POINT + way
        while 0 <= point < CURVE_POINTS:
            excess = STEP * (point - HOVER_POINT)
            slope = way * dot(abc, subtract(basis(excess), basis(excess - way * STEP))) / STEP
            departure += way * STEP * clip(slope, _LEAST_SLOPE - 1.0, _MOST_SLOPE - 1.0)
            table_n[point] += share * (departure * hover_lift_n(model) - table_n[point])
            point += way


@inlined_kernel
def real_lift_n(model: Model, airframe: AirframeRecord, lift_n: float) -> float:
    """Return what a module gives where the file says `lift_n`."""
    if not is_identified(airframe):
        return lift_n
    place = (lift_n / hover_lift_n(model) - 1.0) / STEP + HOVER_POINT
    low = int(min(place, CURVE_POINTS - 2.0)) if place > 0.0 else 0
    table_n = airframe.bends_n
    return lift_n + table_n[low] + (place - low) * (table_n[low + 1] - table_n[low])


@kernel
def _point_n(model: Model, point: int) -> float:
    return hover_lift_n(model) * (1.0 + STEP * (point - HOVER_POINT))


@inlined_kernel
def file_lift_n(model: Model, airframe: AirframeRecord, lift_n: float) -> float:
    """The inverse of `real_lift_n`."""
    if not is_identified(airframe):
        return lift_n
    low, table_n = CURVE_POINTS - 2, airframe.bends_n
    while low > 0 and _point_n(model, low) + table_n[low] > lift_n:
        low -= 1
    slope = 1.0 + (table_n[low + 1] - table_n[low]) / (STEP * hover_lift_n(model))
    return _point_n(model, low) + (lift_n - _point_n(model, low) - table_n[low]) / slope
