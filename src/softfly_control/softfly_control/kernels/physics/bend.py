"""How a module's real lift curve bends away from the robot file's.

The bend is zero and level at the hover, where the tuner's gain and offset hold. It is a table over
the file's lift, and three shapes are fitted to make it.
"""

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import Vector, clip
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.records import BEND_POINTS, AirframeRecord
from softfly_description.robot import GRAVITY_M_S2

STEP, HOVER_POINT = 0.2, 11
"""The table's points are this many hover lifts apart."""
_SKEW = 0.115
"""That of a lift which grows with the voltage to the power of 4.5, as the logged robots' does."""
_TOP_FROM, _BOTTOM_FROM = 0.4, -0.7
_LEAST_SLOPE, _MOST_SLOPE = 0.12, 3.0


@inlined_kernel
def is_identified(airframe: AirframeRecord) -> bool:
    """Tell whether the flight has described the airframe. Until then it is all zeros."""
    return airframe.authority[0] > 0.0


@inlined_kernel
def hover_lift_n(model: Model) -> float:
    return 0.25 * model.mass_kg * GRAVITY_M_S2


@kernel
def shapes(excess: float) -> Vector:
    """A curve over the whole range, and one for each end, at so many hover lifts above a hover."""
    top, bottom = max(excess - _TOP_FROM, 0.0), min(excess - _BOTTOM_FROM, 0.0)
    return excess * excess * (1.0 + _SKEW * excess), top * top, bottom * bottom


@kernel
def _shaped(sizes: Vector, point: int) -> float:
    whole, top, bottom = shapes(STEP * (point - HOVER_POINT))
    return sizes[0] * whole + sizes[1] * top + sizes[2] * bottom


@kernel
def move_towards(model: Model, airframe: AirframeRecord, sizes: Vector, share: float) -> None:
    """Bring the table nearer to the shapes at these sizes. The lift always rises."""
    for way in (-1, 1):
        bend, point = 0.0, HOVER_POINT + way
        while 0 <= point < BEND_POINTS:
            slope = way * (_shaped(sizes, point) - _shaped(sizes, point - way)) / STEP
            bend += way * STEP * clip(slope, _LEAST_SLOPE - 1.0, _MOST_SLOPE - 1.0)
            airframe.bends_n[point] += share * (
                bend * hover_lift_n(model) - airframe.bends_n[point]
            )
            point += way


@inlined_kernel
def bent_n(model: Model, airframe: AirframeRecord, lift_n: float) -> float:
    """Return what a module gives where the file says `lift_n`."""
    if not is_identified(airframe):
        return lift_n
    place = (lift_n / hover_lift_n(model) - 1.0) / STEP + HOVER_POINT
    low = int(min(place, BEND_POINTS - 2.0)) if place > 0.0 else 0
    bends_n = airframe.bends_n
    return lift_n + bends_n[low] + (place - low) * (bends_n[low + 1] - bends_n[low])


@kernel
def _file_lift_n(model: Model, point: int) -> float:
    return hover_lift_n(model) * (1.0 + STEP * (point - HOVER_POINT))


@inlined_kernel
def unbent_n(model: Model, airframe: AirframeRecord, lift_n: float) -> float:
    """The inverse of `bent_n`."""
    if not is_identified(airframe):
        return lift_n
    low, bends_n = BEND_POINTS - 2, airframe.bends_n
    while low > 0 and _file_lift_n(model, low) + bends_n[low] > lift_n:
        low -= 1
    slope = 1.0 + (bends_n[low + 1] - bends_n[low]) / (STEP * hover_lift_n(model))
    return _file_lift_n(model, low) + (lift_n - _file_lift_n(model, low) - bends_n[low]) / slope
