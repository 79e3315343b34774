import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import read_log, write_log
from softfly_control import Trajectory
from softfly_sim.direct import fly
from softfly_sim.recompute import recompute_bag
from softfly_sim.world import Fault, World

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
USE_THE_CONTROLS = """<script>
const get = (id) => document.getElementById(id);
const pictures = new Set();
const look = () => pictures.add(get("view").toDataURL());
look();
get("scrub").value = 1.5;
get("scrub").dispatchEvent(new Event("input"));
look();
for (const key of ["ArrowLeft", "+"]) {
  get("view").dispatchEvent(new KeyboardEvent("keydown", { key }));
  look();
}
const clock = get("clock").value;
get("play").click();
document.title = JSON.stringify([pictures.size, clock, get("play").textContent]);
</script>"""


def page_of(cli, log, folder):
    write_log(log, folder / "bag")
    assert cli("report", folder / "bag", "--out", folder / "report.html")[0] == 0
    return (folder / "report.html").read_text()


def test_the_report_stands_alone_with_the_errors_and_users_text_as_text(cli, direct_bag, tmp_path):
    log, name = read_log(direct_bag), "</script><img src=x>"
    log.configuration = replace(
        log.configuration, robot=replace(log.configuration.robot, name=name)
    )
    page = page_of(cli, log, tmp_path)
    assert all(
        f"{value:.3f}" in page for value in (*log.score().rmse_cm, *log.score().max_error_cm)
    )
    assert "simulated" in page and "&lt;img src=x&gt;" in page and name not in page
    assert not re.search(r"""(src|href)=["']|url\((?!#)|@import""", page)
    titles = " ".join(re.findall("<h2>(.*?)</h2>", page)).lower()
    assert all(word in titles for word in ("position", "attitude", "torque", "voltage", "path"))
    assert 'class="tube"' in page


def test_a_report_is_drawn_from_poses_alone(cli, direct_bag, tmp_path):
    assert "no SoftFly controller" in page_of(
        cli, FlightLog(frames=read_log(direct_bag).frames), tmp_path
    )


def test_a_faulted_flight_is_reported_with_its_cause_and_no_nan(cli, shipped, tmp_path):
    world = replace(
        World.load("lab"), faults=(Fault("nan_quaternion", 1.0, 0.02), Fault("nan_state", 2.0))
    )
    page = page_of(cli, fly(Trajectory.load("ramp"), shipped, world, trace=True).log, tmp_path)
    assert "stopped: a stage gave NaN" in page and not re.search(r"\bnan\b|[\[,]NaN", page)


def test_a_hole_in_the_bag_is_shown_and_its_cause_named(cli, direct_bag, tmp_path):
    log = read_log(direct_bag)
    assert "messages missing" not in page_of(cli, log, tmp_path / "whole")
    log.wrenches, log.voltages = (
        np.delete(x, np.s_[2000:2400]) for x in (log.wrenches, log.voltages)
    )
    page = page_of(cli, log, tmp_path)
    assert (
        "800 messages missing" in page and "in 1 hole of 0.2" in page and "record_qos.yaml" in page
    )
    columns = re.search('<path class="hole" d="(.*?)"', page)[1].count("M")
    assert columns == pytest.approx(310 * 0.22 / 3.1, abs=2)
    assert "record_qos.yaml" in recompute_bag(str(tmp_path / "bag"), None).text


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_playback_answers_its_controls_in_a_browser(cli, direct_bag, chromium_flags, tmp_path):
    page = page_of(cli, read_log(direct_bag), tmp_path)
    (tmp_path / "driven.html").write_text(page.replace("</body>", USE_THE_CONTROLS + "</body>"))
    command = [CHROMIUM, *chromium_flags]
    dom = subprocess.check_output(
        [*command, "--dump-dom", (tmp_path / "driven.html").as_uri()], timeout=120, text=True
    )
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == [4, "1.50 s · flying", "Pause"]
