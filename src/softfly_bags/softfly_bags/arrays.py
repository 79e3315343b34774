"""A flight as named arrays of one length, each with its unit at the end of its name."""

import warnings
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import read_log
from softfly_control.records import FLAG_FALLBACK, FLAG_FILTERED, Cause, Mode, Sensor
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike

Arrays = dict[str, np.ndarray]
_ANGLES = ("roll", "pitch", "yaw")
_READINGS = {
    Sensor.IMU: (*(f"gyro_{a}_rad_s" for a in "xyz"), *(f"accelerometer_{a}_m_s2" for a in "xyz")),
    Sensor.RANGE: ("range_m",),
    Sensor.FLOW: ("flow_x_rad", "flow_y_rad"),
}
_GAP_PERIODS = 4
"""Between poses that are more than this many periods apart, the pose is not known."""


def read_arrays(bag: PathLike, namespace: str | None = None) -> Arrays:
    """Return a bag with a row for each tick, or for each pose if no controller of ours flew it.

    `pandas.DataFrame(read_arrays(bag))` makes a table of it. What is not known is NaN.
    """
    return arrays_of(read_log(bag, namespace))


def euler_rad(quaternions: np.ndarray) -> np.ndarray:
    """Return roll, pitch and yaw as in REP 103; NaN for what is no rotation."""
    angles = np.full((len(quaternions), 3), np.nan)
    good = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.1
    if good.any():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")  # A crashed robot may lie on its nose.
            angles[good] = Rotation.from_quat(quaternions[good]).as_euler("xyz")
    return angles


def _columns(form: str, rows: np.ndarray, names: tuple[str, ...] | str = "xyz") -> Arrays:
    return {form.format(name): column for name, column in zip(names, rows.T, strict=False)}


def _path_at(path: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Interpolate TRUTH records, which come less often than ticks."""
    known_s, found = path["time_s"], np.zeros(len(times_s), path.dtype)
    before = np.searchsorted(known_s, times_s, "right").clip(1) - 1
    after = np.minimum(before + 1, len(path) - 1)
    since_s, span_s = times_s - known_s[before], known_s[after] - known_s[before]
    share = np.divide(since_s, span_s, out=np.zeros(len(times_s)), where=span_s > 0)
    longest_s = _GAP_PERIODS * np.median(np.diff(known_s)) if len(path) > 1 else 0.0
    share[(since_s != 0) & ((np.maximum(span_s, since_s) > longest_s) | (since_s < 0))] = np.nan
    for name in ("position_m", "velocity_m_s", "angular_velocity_rad_s", "orientation_xyzw"):
        first, second = path[name][before], path[name][after]
        if name == "orientation_xyzw":  # q and -q are one rotation.
            second = second * np.where(np.sum(first * second, axis=1) < 0, -1, 1)[:, None]
        found[name] = first + share[:, None] * (second - first)
    found["time_s"] = times_s
    return found


def _at_ticks(records: np.ndarray, times_s: np.ndarray, name: str, inner: str = "") -> np.ndarray:
    """Return a field of the setpoints or the wrenches at each tick; NaN where the bag lacks it."""
    own_s, values = records["state"]["time_s"], records[name][inner] if inner else records[name]
    order = np.argsort(own_s, kind="stable")
    index = order[np.searchsorted(own_s, times_s, sorter=order).clip(max=len(own_s) - 1)]
    found = values[index].astype(float)
    found[own_s[index] != times_s] = np.nan
    return found


def _controller_columns(log: FlightLog, times_s: np.ndarray) -> Arrays:
    arrays: Arrays = {}
    if len(log.wrenches):
        field = partial(_at_ticks, log.wrenches, times_s)
        arrays |= _columns("estimated_{}_m", field("state", "position_m"))
        arrays |= _columns("estimated_v{}_m_s", field("state", "velocity_m_s"))
        arrays |= _columns("estimated_force_{}_n", field("state", "force_n"))
        arrays |= _columns("estimated_torque_{}_nm", field("disturbance_torque_nm"))
        arrays |= {name: field("state", name) for name in ("lead_s", "frame_age_s")}
        arrays |= {"commanded_thrust_n": field("thrust_n")}
        arrays |= _columns("commanded_torque_{}_nm", field("torque_nm"))
        flags = np.nan_to_num(field("flags")).astype(int)
        arrays |= {"fallback": flags & FLAG_FALLBACK != 0, "filtered": flags & FLAG_FILTERED != 0}
    if len(log.setpoints):
        angles = euler_rad(_at_ticks(log.setpoints, times_s, "orientation_xyzw"))
        arrays |= _columns("commanded_{}_rad", angles, _ANGLES[:2])
    return arrays


def _onboard_columns(log: FlightLog, times_s: np.ndarray) -> Arrays:
    """Each holds its last value until the next one comes."""

    def held(known_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        values = np.concatenate([np.full((1, *values.shape[1:]), np.nan), values])
        return values[np.searchsorted(np.fmax.accumulate(known_s), times_s, "right")]

    arrays: Arrays = {}
    for sensor, names in _READINGS.items():
        if len(own := log.readings[log.readings["sensor"] == sensor]):
            arrays |= _columns("{}", held(own["time_s"], own["values"]), names)
    if len(estimates := log.estimates):
        for form, name in (
            ("onboard_{}_m", "position_m"),
            ("deviation_{}_m", "position_deviation_m"),
        ):
            arrays |= _columns(form, held(estimates["time_s"], estimates[name]))
    return arrays


def arrays_of(log: FlightLog) -> Arrays:
    """`time_s` counts from the take-off. The pose is that of `FlightLog.path`."""
    path, voltages = log.path, log.voltages
    path = np.sort(path[np.isfinite(path["time_s"])], order="time_s", kind="stable")
    if not len(path):
        raise InputError(f"{log.source}: holds no usable pose of the robot")
    # A request between two ticks repeats the earlier one's time.
    voltages = voltages[np.unique(voltages["time_s"], return_index=True)[1]]
    times_s = voltages["time_s"] if log.configuration and len(voltages) else path["time_s"]
    flown = _path_at(path, times_s)
    arrays = {"time_s": times_s - (log.references[0].start_s if log.references else times_s[0])}
    arrays |= _columns("{}_m", flown["position_m"])
    arrays |= _columns("{}_rad", euler_rad(flown["orientation_xyzw"]), _ANGLES)
    arrays |= _columns("q{}", flown["orientation_xyzw"], "xyzw")
    if len(log.truth):
        arrays |= _columns("v{}_m_s", flown["velocity_m_s"])
        arrays |= _columns("{}_rate_rad_s", flown["angular_velocity_rad_s"], _ANGLES)
    if not len(voltages):
        return arrays
    sent = voltages[np.searchsorted(voltages["time_s"], times_s, "right").clip(1) - 1]
    arrays |= _columns("module_{}_v", sent["amplitude_v"], "1234")
    if not (configuration := log.configuration):
        return arrays
    if log.references:
        turned = flown.copy()  # A flip's reference is turned to the heading, which must be known.
        turned["orientation_xyzw"][np.isnan(flown["orientation_xyzw"][:, 0])] = (0, 0, 0, 1)
        wanted_m = log.wanted_m(turned)
        wanted_m[sent["mode"] != Mode.FLYING] = np.nan
        arrays |= _columns("reference_{}_m", wanted_m)
    if scene := configuration.profile.scene:
        arrays["clearance_m"] = scene.clearances_m(configuration.robot, flown["position_m"]).min(1)
    arrays |= _controller_columns(log, times_s) | _onboard_columns(log, times_s)
    arrays["mode"] = np.array([mode.name.lower() for mode in Mode])[sent["mode"]]
    arrays["cause"] = np.array([cause.name.lower() for cause in Cause])[sent["cause"]]
    return arrays
