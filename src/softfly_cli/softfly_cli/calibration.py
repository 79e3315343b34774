"""What a flight showed of its mocap, in words."""

import math

from softfly_control.records import RETREAT_TEXT, CalibrationRecord


def marker_facts(found: CalibrationRecord) -> dict[str, str]:
    heading, doubt = (
        math.degrees(found.marker_heading_rad),
        math.degrees(found.heading_deviation_rad),
    )
    offsets = zip(found.marker_position_m, found.position_deviation_m, strict=True)
    return {
        "markers' heading, degrees": f"{heading:z.1f} ± {doubt:.1f}",
        "markers' offset, mm": ", ".join(f"{1e3 * x:z.1f} ± {1e3 * d:.1f}" for x, d in offsets),
    }


def mocap_facts(found: CalibrationRecord) -> dict[str, str]:
    noise = (
        f"{1e3 * found.position_noise_m:.2g} mm and {math.degrees(found.attitude_noise_rad):.2g}°"
    )
    facts = {"mocap noise": f"{noise} or less; {found.doubted_frames} frames doubted"}
    if found.frame_period_s > 0:
        rate_hz, late_ms = 1 / found.frame_period_s, 1e3 * found.jitter_s
        facts["mocap frames"] = f"{rate_hz:.0f} Hz, held up by {late_ms:.1f} ms on average"
    if found.retreats:
        facts["rocking"] = f"{found.retreats} × {RETREAT_TEXT}"
    return facts
