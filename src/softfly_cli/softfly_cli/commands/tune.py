"""`softfly tune`."""

import argparse

from softfly_bags.logs import read_log
from softfly_cli.calibration import marker_facts, mocap_facts
from softfly_cli.results import Result, table
from softfly_control.records import AirframeRecord, CalibrationRecord, TuningRecord
from softfly_control.self_tuning import tuned_robot
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.writing import check_output
from softfly_description.robot import GRAVITY_M_S2

_TOPICS = (
    "configuration",
    "trajectory",
    "frame",
    "voltages",
    "truth",
    "tuning",
    "calibration",
    "airframe",
)


def run(arguments: argparse.Namespace) -> Result:
    check_output(arguments.out, arguments.force, [arguments.bag], holds_bag=False)
    log = read_log(arguments.bag, arguments.namespace, _TOPICS)
    if log.configuration is None or not len(log.tunings):
        raise InputError(
            f"{arguments.bag}: has no tuning topic: fly with the default profile, or fit this "
            "bag with softfly identify"
        )
    score = log.score()
    if score and score.outcome == "crashed":
        raise SoftFlyError(
            f"{arguments.bag}: the flight crashed, so its tuning is not to be trusted"
        )
    # A reset forgets the tuning, so take the end of the longest run of flights.
    best = int(log.tunings["flown_s"].argmax())
    tuning = TuningRecord(log.tunings[best : best + 1])
    calibrated = log.calibrations[log.calibrations["time_s"] <= tuning.time_s][-1:]
    calibration = CalibrationRecord(calibrated) if len(calibrated) else None
    identified = log.airframes[log.airframes["time_s"] <= tuning.time_s][-1:]
    airframe = AirframeRecord(identified) if len(identified) else None
    robot = tuned_robot(log.configuration.robot, tuning, calibration, airframe)
    robot.save(arguments.out, arguments.force)

    gains = dict(zip(("thrust", "roll", "pitch"), tuning.gains.tolist(), strict=True))
    hover_v = robot.amplitudes_v(robot.weight_n / 4)
    data = {"gains": gains, "total_delay_s": tuning.total_delay_s, "hover_v": hover_v}
    rows = [
        *([f"{name} gain, over the file's", f"{gain:.2f}"] for name, gain in gains.items()),
        ["total delay, ms", f"{1e3 * tuning.total_delay_s:.1f}"],
        ["hover, V", " ".join(f"{volts:.0f}" for volts in hover_v)],
    ]
    data |= {
        "marker_heading_deg": robot.marker_heading_deg,
        "marker_position_m": robot.marker_position_m,
    }
    if airframe:
        found = {
            "usable_lift_weights": 4 * airframe.tops_m_s2.min() / GRAVITY_M_S2,
            "roll_damping_per_s": airframe.damping_per_s[0],
            "roll_sideslip_rad_m_s": airframe.sideslip_rad_m_s[0],
        }
        titles = ("usable lift, weights", "roll damping, /s", "roll from sideslip, rad/s^2 per m/s")
        rows += [
            [title, f"{value:z.3g}"] for title, value in zip(titles, found.values(), strict=True)
        ]
        data |= found
    if calibration:
        rows += map(list, (marker_facts(calibration) | mocap_facts(calibration)).items())
    text = f"learnt in {tuning.flown_s:.1f} s of flight:\n{table(rows)}\nwrote {arguments.out}"
    return Result(data | {"flown_s": tuning.flown_s, "robot": arguments.out}, text)
