"""What the robot looks like: boxes and cylinders in the body frame.

The modules stand where the robot file puts them. All other sizes are guesses, for pictures only.
"""

import math
from dataclasses import dataclass
from typing import Literal

from softfly_description.robot import MODULE_SIGNS, Robot, Three

Colour = tuple[float, float, float, float]

COLOURS: dict[str, Colour] = {
    "carbon": (0.2, 0.22, 0.26, 1.0),
    "front_actuator": (0.9, 0.38, 0.1, 1.0),
    "rear_actuator": (0.45, 0.48, 0.54, 1.0),
    "membrane": (0.45, 0.72, 0.95, 0.65),
}
_WING_PITCH_RAD = math.radians(30.0)
_WING_SWEEP_RAD = math.radians(18.0)


@dataclass(frozen=True)
class Part:
    """`size_m` is its extent along its own axes; a cylinder's axis is its z."""

    name: str
    kind: Literal["box", "cylinder"]
    material: str
    size_m: Three
    centre_m: Three
    rpy_rad: Three = (0.0, 0.0, 0.0)


def parts(robot: Robot) -> list[Part]:
    """Return the airframe, and four modules of one actuator and two wings each."""
    x, y = robot.arm_x_m, robot.arm_y_m
    unit = min(x, y) / 12  # a millimetre on the built-in robot
    beam_z = -2 * unit
    found = [Part("spine", "box", "carbon", (2 * x, 1.6 * unit, unit), (0.0, 0.0, beam_z))]
    for name, at in (("front_beam", x), ("rear_beam", -x)):
        size = (1.6 * unit, 2 * y + 12 * unit, unit)
        found.append(Part(name, "box", "carbon", size, (at, 0.0, beam_z)))
    for number, (sign_x, sign_y) in enumerate(MODULE_SIGNS, 1):
        found += _module(number, sign_x * x, sign_y * y, unit)
    return found


def _module(number: int, x: float, y: float, unit: float) -> list[Part]:
    material = "front_actuator" if x > 0 else "rear_actuator"
    size, lying = (4.5 * unit, 4.5 * unit, 9 * unit), (math.pi / 2, 0.0, 0.0)
    found = [Part(f"actuator_{number}", "cylinder", material, size, (x, y, 0.0), lying)]
    span, chord, top = 12 * unit, 4.5 * unit, 3 * unit
    outward = math.copysign(1.0, x)
    for name, side in ((f"{number}_left", 1.0), (f"{number}_right", -1.0)):
        root_y = y + side * 5.2 * unit
        yaw, roll = outward * side * _WING_SWEEP_RAD, side * _WING_PITCH_RAD
        along, down = outward * span / 2, -side * chord / 2
        spar = (x + along * math.cos(yaw), root_y + along * math.sin(yaw), top)
        across = down * math.cos(roll)
        wing = (
            spar[0] - across * math.sin(yaw) + outward * unit * math.cos(yaw),
            spar[1] + across * math.cos(yaw) + outward * unit * math.sin(yaw),
            top + down * math.sin(roll),
        )
        pose = (roll, 0.0, yaw)
        found += [
            Part(f"hinge_{name}", "box", "carbon", (unit, unit, 2 * top), (x, root_y, 0.0)),
            Part(f"spar_{name}", "box", "carbon", (span, 0.4 * unit, 0.4 * unit), spar, pose),
            Part(f"wing_{name}", "box", "membrane", (0.8 * span, chord, 0.1 * unit), wing, pose),
        ]
    return found
