"""What a flight showed of its mocap, in words."""

import math

from softfly_control.records import CalibrationRecord


def marker_facts(found: CalibrationRecord) -> dict[str, str]:
    return {
        "marker heading": f"{math.degrees(found.marker_heading_rad):z.1f}°",
        "marker offset": ", ".join(f"{1e3 * x:z.1f}" for x in found.marker_position_m) + " mm",
    }


def mocap_facts(found: CalibrationRecord) -> dict[str, str]:
    noise = (
        f"{1e3 * found.position_noise_m:.2g} mm and {math.degrees(found.attitude_noise_rad):.2g}°"
    )
    facts = {"mocap noise": f"{noise} or less; {found.doubted_frames} frames held back"}
    if found.frame_period_s > 0:
        rate_hz, late_ms = 1 / found.frame_period_s, 1e3 * found.jitter_s
        facts["mocap frames"] = f"{rate_hz:.0f} Hz, held up by {late_ms:.1f} ms on average"
    return facts
