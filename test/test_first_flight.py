"""The first-flight guide's own commands, on a simulated robot that they never see."""

import runpy
from pathlib import Path


def test_the_guide_leads_from_an_unknown_robot_to_a_tracked_circle(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "rehearse.py"))
    (outcome,) = script["rehearse"](script["guide_commands"](), tmp_path, 1)
    assert abs(outcome.delay_ms) <= 2.0
    assert outcome.gain_over_inertia_percent <= 10.0
    assert max(outcome.circle_rmse_cm) <= 0.2
