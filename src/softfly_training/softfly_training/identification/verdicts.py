"""Which of a flight's estimates to accept, and the robot that they make together."""

from dataclasses import replace

import numpy as np

from softfly_training.identification.fitting import Fit
from softfly_training.identification.flights import Flown
from softfly_training.identification.motion import X, Y, Z
from softfly_training.identification.records import Estimate, Findings
from softfly_training.identification.screening import LEAST_GAIN

_LEAST_EXPLAINED = 0.8
_GAIN_WIDTH, _DELAY_WIDTH, _DRAG_WIDTH, _WIDEST_CORRECTION = 0.1, 0.15, 0.3, 0.5
_WIDEST_HOVER_V = 50.0
_GAINS = ("roll_gain", "pitch_gain")
_HANGING = "the robot hangs on its tether"


def answers(found: Fit) -> bool:
    """Tell whether one axis has a gain that is sure and roughly known, and the other may have."""
    gains, widths = found.interval("turning_gain")
    known = (gains - widths > LEAST_GAIN) & (widths < _WIDEST_CORRECTION * gains)
    return bool(known.any() and (gains + widths).min() > LEAST_GAIN)


def _judged(estimate: Estimate, widest: float, correcting: float = 0.0) -> Estimate:
    """Accept an interval within `widest`, or within `correcting` if it rules out what is given."""
    value, width = estimate.value, estimate.half_width
    assert value is not None and width is not None
    if abs(value - estimate.before) > width:
        widest = max(widest, correcting)
    return (
        estimate
        if width < widest * value
        else replace(estimate, reason=f"not known to {widest:.0%}")
    )


def _unless(reason: str, estimates: list[Estimate]) -> list[Estimate]:
    """With a reason, the values are not worth showing."""
    return [Estimate(e.name, e.before, reason=reason) for e in estimates] if reason else estimates


def _unexplained(flown: Flown, *channels: int) -> str:
    if flown.hanging:
        return _HANGING
    worst = min((flown.predictions[i] for i in channels), key=lambda each: each.explained)
    return f"{worst.name} is not predicted well" if worst.explained < _LEAST_EXPLAINED else ""


def _rotational_drag(kept: Fit) -> Estimate:
    """This is the drag that both axes share, so the interval reaches to each of theirs."""
    drags, widths = kept.interval("rotational_drags_n_m_s")
    width = float(np.hypot(*widths) + np.ptp(drags)) / 2
    given = kept.model.robot.rotational_drag_n_m_s
    estimate = Estimate("rotational_drag_n_m_s", given, float(drags.mean()), width)
    return _judged(estimate, _DRAG_WIDTH, _WIDEST_CORRECTION)


def _beyond_the_file(kept: Fit, name: str) -> list[Estimate]:
    """Accept only what rules out the file's value: near hover these effects hardly show."""
    return [
        replace(each, reason="the flight does not rule out the file's")
        if abs((each.value or 0.0) - each.before) <= (each.half_width or 0.0)
        else _judged(each, _WIDEST_CORRECTION)
        for each in kept.estimates(name)
    ]


def _gains_and_lifts(flown: Flown) -> tuple[list[Estimate], list[Estimate]]:
    """A new lift with the old inertia would change the gains, so it is written only with them."""
    turning = flown.fit.estimates("turning_gain")
    gains = [replace(e, name=name) for e, name in zip(turning, _GAINS, strict=True)]
    lifts = [_judged(each, _GAIN_WIDTH) for each in flown.fit.estimates("lift_gain_n_v")]
    reason = max(each.reason for each in lifts)
    if any(_judged(gain, _WIDEST_CORRECTION).reason for gain in gains):
        reason = "the roll or the pitch gain is not known"
    lifts = _unless(_unexplained(flown, Z), [replace(each, reason=reason) for each in lifts])
    widest = _GAIN_WIDTH if lifts[0].reason else _WIDEST_CORRECTION
    return [_judged(gain, widest, _WIDEST_CORRECTION) for gain in gains], lifts


def judge(flown: Flown) -> Findings:
    found, robot, notes = flown.fit, flown.fit.model.robot, []
    delay = _judged(found.estimates("total_delay_s")[0], _DELAY_WIDTH, _WIDEST_CORRECTION)
    if found.model.total_delay_s[0] < robot.mocap_latency_s:
        delay = replace(delay, reason="it is under mocap_latency_s, which must be too long")
    gains, lifts = _gains_and_lifts(flown)
    drag = [_judged(found.estimates("linear_drag_n_s_m")[0], _DRAG_WIDTH)]

    # What follows must suit the values that are written, not those that were fitted.
    kept, rejected = found, np.array([bool(gain.reason) for gain in gains])
    if lifts[0].reason:
        kept = kept.fixing({"lift": 0, "lift_sides": 0, "lift_diagonal": 0})
        notes.append("the lift gains did not show: fly the excite task on a slack tether")
        if not rejected.all():
            notes.append("a gain is written as the inertia that gives it with the file's lift")
    if flown.hanging:
        kept = kept.fixing({"thrust_trim": 0})
        notes.append(
            f"{_HANGING}, which carries an unknown share of its weight: the trims cancel its "
            "torques, and the mean of hover_v stays as given"
        )
    else:
        notes.append("hover_v takes the tether to be slack, and is too low if it carried weight")
    turning = np.where(rejected, 0.0, kept.model["turning_gain"])
    kept = replace(kept, model=kept.model.having({"turning_gain": turning}))
    inertias, ratios = kept.estimates("inertia_kg_m2"), found.estimates("gain_over_inertia")
    for axis, gain in enumerate(gains):
        inertias[axis] = _unless(gain.reason and f"it follows {gain.name}", [inertias[axis]])[0]
        ratios[axis] = replace(ratios[axis], reason=gain.reason)
    trims = kept.estimates("trim_v") + kept.estimates("hover_v")
    if kept.interval("hover_v")[1].max() > _WIDEST_HOVER_V:
        trims = [replace(e, reason=f"hover_v is not known to {_WIDEST_HOVER_V:g} V") for e in trims]
    offset = [] if robot.lift_tables else _unless(lifts[0].reason, kept.estimates("lift_offset_n"))
    estimates = [
        *gains,
        delay,
        *lifts,
        *offset,
        *inertias,
        Estimate("inertia_kg_m2.z", robot.inertia_kg_m2[2], reason="no voltage turns it about z"),
        *_unless(_unexplained(flown, X, Y), drag),
        _rotational_drag(kept),
        *_beyond_the_file(kept, "rotational_drags_n_m_s"),
        *_unless(_HANGING * flown.hanging, _beyond_the_file(kept, "sideslip_n_s")),
        *_unless(lifts[0].reason, _beyond_the_file(kept, "lift_bend_per_v")),
        *trims,
        *ratios,
    ]
    return Findings(estimates, flown.predictions, notes)
