"""`softfly rig`."""

import argparse
from contextlib import closing, suppress

from softfly_bags.flight_log import FlightLog, joined_logs
from softfly_bags.logs import write_log
from softfly_cli.results import Result
from softfly_control.realtime.processor import real_time_priority
from softfly_description.errors import InputError
from softfly_description.files.writing import check_output
from softfly_description.rig import Rig
from softfly_description.robot import Robot
from softfly_sim.rig.robot import PRIORITY, RigRobot
from softfly_sim.world import World


def run(arguments: argparse.Namespace) -> Result:
    if not arguments.duration > 0:
        raise InputError(f"--duration must be above 0 s, not {arguments.duration:g}")
    files = (arguments.rig, arguments.world, arguments.robot)
    if arguments.record:
        check_output(arguments.record, arguments.force, files)
    setup = (Rig.load(files[0]), World.load(files[1]), Robot.load(files[2]), arguments.seed)
    robot = RigRobot(*setup, arguments.drive_address, arguments.pose_address, arguments.body)
    stretches: list[FlightLog] = []
    packets, poses, highest_m, highest_v = 0, 0, 0.0, 0.0
    with closing(robot), suppress(KeyboardInterrupt), real_time_priority(PRIORITY):
        print(
            f"the simulated robot listens at {arguments.drive_address}, and sends poses to "
            f"{robot.pose_address} while packets come; Ctrl-C ends it",
            flush=True,
        )
        while robot.time_s < arguments.duration and not robot.overvoltage:
            log, came = robot.live()
            packets, poses = packets + len(came), poses + len(log.frames)
            highest_m = max(highest_m, log.truth["position_m"][:, 2].max())
            highest_v = max(highest_v, log.voltages["amplitude_v"].max())
            if arguments.record and packets:
                stretches.append(log)
            for text in robot.notices():
                print(text, flush=True)
    data = {
        "packets": packets,
        "poses": poses,
        "highest_m": highest_m,
        "highest_v": highest_v,
        "crashed": robot.has_crashed,
        "bag": arguments.record if stretches else None,
    }
    if not packets:
        return Result(data, "", f"no packet of this rig came to {arguments.drive_address}")
    text = (
        f"simulated {robot.time_s:.1f} s: {packets} packets in and {poses} poses out; it rose "
        f"{100 * highest_m:.1f} cm, on up to {highest_v:.0f} V"
        + ", and crashed"
        * robot.has_crashed
    )
    if stretches:
        write_log(joined_logs(stretches), arguments.record, arguments.force, arguments.storage)
        text += f"\nwrote {arguments.record}"
    return Result(data, text, robot.overvoltage)
