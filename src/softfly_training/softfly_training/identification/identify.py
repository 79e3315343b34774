"""From logs to findings."""

from collections import defaultdict

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.profile import Profile
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_training.identification.driven import SHORTEST_S, driven_rows
from softfly_training.identification.flights import Flight, fit_flights
from softfly_training.identification.hops import fit_hops
from softfly_training.identification.motion import Motion
from softfly_training.identification.records import Findings
from softfly_training.identification.response import fit_response
from softfly_training.identification.stretches import Stretch, powered_stretches, seen_frames
from softfly_training.identification.verdicts import answers, judge

TOPICS = ("configuration", "frame", "voltages", "setpoint")
"""All that is read of a bag."""

_MOST_WITHOUT_LIFT = 0.01
_INSEPARABLE = [
    "a steady torque bias cannot be told from trims: none is estimated, and the trims cancel it",
    "raising modules 1 and 3 while lowering 2 and 4 moves nothing: that balance is left alone",
    "only the total delay shows: mocap_latency_s is left alone and actuator_delay_s takes the rest",
]
_NO_SIGN = "what was kept is too short (it takes about 1 s) or too calm, or the drive seems off"
_IF_OFF = (
    "if the drive was off for some of the log, import it with --start and --end around the time "
    "for which it was on; nothing was written"
)


def identify(logs: list[FlightLog], robot: Robot, profile: Profile) -> Findings:
    """Fit the flights in these logs or, if they hold none, their hops. Raise if nothing shows."""
    stretches = [stretch for log in logs for stretch in powered_stretches(log)]
    sources = ", ".join(dict.fromkeys(log.source for log in logs))
    if flights := [stretch for stretch in stretches if not stretch.is_hop]:
        ledger = _Ledger(logs, stretches)
        try:
            findings = _from_flights(sources, flights, robot, ledger.dropped_s)
        except SoftFlyError as error:
            raise type(error)(f"{error}. It {ledger}") from None
        findings.estimates += fit_response(logs, robot.mocap_latency_s, profile)
        findings.notes.append(str(ledger))
        cause = f"{_NO_SIGN}; it {ledger}"
    else:
        findings = fit_hops(stretches, robot)
        cause = findings.estimates[0].reason
    if not findings.accepted:
        raise SoftFlyError(f"{sources}: nothing could be fitted: {cause}; {_IF_OFF}")
    findings.notes += _INSEPARABLE
    return findings


class _Ledger:
    """How much of the logs was not fitted, and why."""

    def __init__(self, logs: list[FlightLog], stretches: list[Stretch]) -> None:
        self._whole_s = sum(np.ptp(seen_frames(log)["time_s"]) for log in logs)
        self.dropped_s: defaultdict[str, float] = defaultdict(float)
        powered_s = sum(stretch.edges_s[-1] for stretch in stretches)
        self.dropped_s["with voltages of zero, or none for 0.05 s"] = self._whole_s - powered_s
        hops_s = sum(stretch.edges_s[-1] for stretch in stretches if stretch.is_hop)
        self.dropped_s["in hops or other short bursts of power"] = hops_s

    def __str__(self) -> str:
        parts = sorted(((s, why) for why, s in self.dropped_s.items() if s >= 0.005), reverse=True)
        reasons = "; ".join(f"{time_s:.2f} s {why}" for time_s, why in parts)
        total = f"dropped {sum(time_s for time_s, _ in parts):.2f} of {self._whole_s:.2f} s"
        return f"{total}: {reasons}" if parts else total


def _from_flights(
    sources: str, stretches: list[Stretch], robot: Robot, dropped_s: defaultdict[str, float]
) -> Findings:
    motions = [Motion(stretch) for stretch in stretches]
    flights = [Flight(m, np.flatnonzero(driven_rows(m, robot, dropped_s))) for m in motions]
    if (sound_s := sum(motion.sound.sum() * motion.dt for motion in motions)) < SHORTEST_S:
        raise InputError(
            f"{sources}: {sound_s:.2f} s of voltages with unbroken poses is too little; "
            f"at least {SHORTEST_S:g} s are needed"
        )
    flights = [flight for flight in flights if len(flight.rows)]
    if sum(flight.duration_s for flight in flights) < SHORTEST_S:
        raise SoftFlyError(
            f"{sources}: the drive seems off: the robot answers the voltages for under "
            f"{SHORTEST_S:g} s of {sound_s:.2f} s; {_IF_OFF}"
        )
    flown = fit_flights(flights, robot)
    if not answers(flown.fit):
        gains, widths = flown.fit.interval("turning_gain")
        raise SoftFlyError(
            f"{sources}: the voltages do not surely turn the robot in {_span(flights)} (roll gain "
            f"{gains[0]:.2f} +- {widths[0]:.2f}, pitch gain {gains[1]:.2f} +- {widths[1]:.2f}): "
            f"{_NO_SIGN}; {_IF_OFF}"
        )
    findings = judge(flown)
    findings.notes[:0] = (f"{f.motion.stretch.source}: fitted {_span([f])}" for f in flights)
    lifts_n = np.hstack([flown.fit.model.lifts_n(f.motion.stretch)[:, f.sent] for f in flights])
    if (spent := np.mean(lifts_n.min(axis=0) == 0.0)) > _MOST_WITHOUT_LIFT:
        findings.notes.append(
            f"a module gave no lift for {spent:.0%} of the time, where the lift map is "
            "least sure: fly again with the new file, and identify once more"
        )
    return findings


def _span(flights: list[Flight]) -> str:
    text = f"{sum(flight.duration_s for flight in flights):.2f} s"
    if len(flights) > 1:
        return text
    motion = flights[0].motion
    first_s, last_s = motion.stretch.start_s + motion.times_s[flights[0].rows[[0, -1]]]
    return f"{text}, between {first_s:.2f} and {last_s:.2f} s"
