"""What the search for failures may add to a world. Each range is wider than that of `rough`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from softfly_sim.world import FAULT_KINDS, SENSORS, FaultKind, World, struck_by

Keys = dict[str, Any]
"""A part of a world file."""

DETAILS = 3
_FAULTS: tuple[FaultKind, ...] = (
    "dropout",
    "zero_position",
    "nan_quaternion",
    "frozen",
    "flip",
    "stamp_repeat",
    "stamp_backwards",
    "jump",
    "tick_late",
    "weak_module",
)
_SENSOR_FAULTS = [kind for kind in FAULT_KINDS if struck_by(kind) in SENSORS]


class Effect(NamedTuple):
    """`keys` takes a size from 0, for none, to 1; and DETAILS numbers from -1 to 1."""

    chance: float
    keys: Callable[[float, Sequence[float]], Keys]


def _mocap(**keys: Any) -> Keys:
    return {"mocap": keys}


def _either_way(size: float, way: float, down: float, up: float) -> float:
    return size * (up if way > 0 else down)


def _misreads(size: float, _: Sequence[float]) -> Keys:
    sizes = {"turn_deg": [0, 25 * size], "offset_m": [0, 0.006 * size]}
    return _mocap(misreads={"per_s": 2, "from_s": 0.2, "duration_s": [0, 0.06], **sizes})


def _flicker(size: float, details: Sequence[float]) -> Keys:
    turn, offset, rate = (0.5 + 0.5 * each for each in details)
    sizes = {"turn_deg": 3 * size * turn**0.5, "offset_m": 0.001 * size * offset**0.5}
    return _mocap(flicker={**sizes, "rate_hz": 3 + 27 * rate})


def _fault(size: float, details: Sequence[float]) -> Keys:
    which, when, where = (0.5 + 0.5 * each for each in details)
    kind = _FAULTS[int(which * len(_FAULTS))]
    fault: Keys = {"kind": kind, "at_s": 2.5 * when, "duration_s": 0.1 * size}
    if kind == "tick_late":
        fault["duration_s"] = 0.03 * size
    elif kind == "jump":
        fault |= {"duration_s": 0.3, "offset_m": [0.01 * size, 0, 0.01 * size * (where - 0.5)]}
    elif kind == "weak_module":
        fault |= {"duration_s": 60, "module": 1 + int(4 * where), "lift": 1 - 0.15 * size}
    return {"faults": [fault]}


def _sensor_fault(size: float, details: Sequence[float]) -> Keys:
    which, when, _ = (0.5 + 0.5 * each for each in details)
    kind = _SENSOR_FAULTS[int(which * len(_SENSOR_FAULTS))]
    longest_s = 0.1 if struck_by(kind) == "imu" else 1.0
    return {"faults": [{"kind": kind, "at_s": 2.5 * when, "duration_s": longest_s * size}]}


EFFECTS = {
    "slow frames": Effect(0.7, lambda s, _: _mocap(rate_hz=400 / 4**s)),
    "jitter": Effect(0.6, lambda s, _: _mocap(jitter_s=0.004 * s)),
    "heavy noise": Effect(
        0.6, lambda s, _: _mocap(heavy_noise={"position_m": 9e-5 * s, "attitude_deg": 0.3 * s})
    ),
    "misreads": Effect(0.6, _misreads),
    "flicker": Effect(0.3, _flicker),
    "turned markers": Effect(
        0.6, lambda s, d: _mocap(marker_rpy_deg=[4 * s * d[0], 4 * s * d[1], 20 * s * d[2]])
    ),
    "moved markers": Effect(0.6, lambda s, d: _mocap(marker_position_m=[0.01 * s * x for x in d])),
    "knocks": Effect(
        0.5,
        lambda s, _: {"knocks": {"per_s": 0.4, "from_s": 0.5, "rate_rad_s": [6 * s, 3 * s, 2 * s]}},
    ),
    "mass": Effect(0.3, lambda s, d: {"mass_factor": 1 + _either_way(s, d[0], -0.2, 0.15)}),
    "roll gain": Effect(0.3, lambda s, d: {"roll": {"gain": 2 ** _either_way(s, d[0], -1, 1)}}),
    "pitch gain": Effect(
        0.3, lambda s, d: {"pitch": {"gain": 0.66 + _either_way(s, d[0], -0.16, 0.84)}}
    ),
    "delay": Effect(
        0.3,
        lambda s, d: {
            "actuator_delay_s": 0.01 + _either_way(s, d[0], -0.005, 0.015),
            "actuator_lag_s": [0, 0.005],
        },
    ),
    "tether": Effect(
        0.3, lambda s, d: {"force_weights": [0.05 * s * d[0], 0.05 * s * d[1], 0.3 * s]}
    ),
    "fault": Effect(0.3, _fault),
}
_SENSOR_EFFECTS = {
    "vibration": Effect(0.4, lambda s, _: {"imu": {"vibration": {"share": 0.2 + 0.3 * s}}}),
    "askew IMU": Effect(0.3, lambda s, _: {"imu": {"askew_deg": 0.5 + 1.5 * s}}),
    "late range": Effect(0.3, lambda s, _: {"range": {"latency_s": 0.015 + 0.02 * s}}),
    "late flow": Effect(0.3, lambda s, _: {"flow": {"latency_s": 0.01 + 0.015 * s}}),
    "lost flow": Effect(0.3, lambda s, _: {"flow": {"lost_share": 0.5 * s}}),
    "sensor fault": Effect(0.5, _sensor_fault),
}


def effects_for(world: World) -> dict[str, Effect]:
    """Return those that strike what a world has."""

    def applies(effect: Effect) -> bool:
        keys = effect.keys(1.0, [-1.0] * DETAILS)
        needs = {*keys, *(struck_by(fault["kind"]) for fault in keys.get("faults", ()))}
        return bool(world.mocap) or "mocap" not in needs

    every = EFFECTS | (_SENSOR_EFFECTS if world.has_sensors else {})
    return {name: effect for name, effect in every.items() if applies(effect)}
