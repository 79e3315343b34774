"""`softfly tune`."""

import argparse

from softfly_bags.logs import read_log
from softfly_cli.results import Result, table
from softfly_control.records import TuningRecord
from softfly_control.self_tuning import tuned_robot
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.writing import check_output

_TOPICS = ("configuration", "trajectory", "frame", "voltages", "truth", "tuning")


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
    robot = tuned_robot(log.configuration.robot, tuning)
    robot.save(arguments.out, arguments.force)

    gains = dict(zip(("thrust", "roll", "pitch"), tuning.gains.tolist(), strict=True))
    hover_v = robot.amplitudes_v(robot.weight_n / 4)
    data = {"gains": gains, "total_delay_s": tuning.total_delay_s, "hover_v": hover_v}
    rows = [
        *([f"{name} gain, over the file's", f"{gain:.2f}"] for name, gain in gains.items()),
        ["total delay, ms", f"{1e3 * tuning.total_delay_s:.1f}"],
        ["hover, V", " ".join(f"{volts:.0f}" for volts in hover_v)],
    ]
    text = f"learnt in {tuning.flown_s:.1f} s of flight:\n{table(rows)}\nwrote {arguments.out}"
    return Result(data | {"flown_s": tuning.flown_s, "robot": arguments.out}, text)
