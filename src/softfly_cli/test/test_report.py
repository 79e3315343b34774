import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import read_log, write_log
from softfly_cli.report.interactive import library_script
from softfly_cli.report.thinning import thinned
from softfly_cli.report.timeline import Timeline
from softfly_control import Trajectory
from softfly_sim.direct import fly
from softfly_sim.recompute import recompute_bag
from softfly_sim.world import Fault, World

needs_a_browser = pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium")


def page_of(cli, log, folder):
    write_log(log, folder / "bag")
    assert cli("report", folder / "bag", "--out", folder / "report.html")[0] == 0
    return (folder / "report.html").read_text().replace(library_script(), "")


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
    assert '"name":"VArea"' in page


def test_a_report_is_drawn_from_poses_alone(cli, direct_bag, tmp_path):
    assert "no SoftFly controller" in page_of(
        cli, FlightLog(frames=read_log(direct_bag).frames), tmp_path
    )


def test_a_faulted_flight_is_reported_with_its_cause_and_no_nan(cli, shipped, tmp_path):
    world = replace(
        World.load("lab"), faults=(Fault("nan_quaternion", 1.0, 0.02), Fault("nan_state", 2.0))
    )
    page = page_of(cli, fly(Trajectory.load("ramp"), shipped, world, trace=True).log, tmp_path)
    assert "stopped: a stage gave NaN" in page and not re.search(
        r"\bnan\b|[\[,]NaN", page.partition('<script id="charts"')[0]
    )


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
    assert Timeline(read_log(tmp_path / "bag")).spans_s["hole"] == pytest.approx(
        np.array([[0.9, 1.1]]), abs=0.03
    )
    assert "record_qos.yaml" in recompute_bag(str(tmp_path / "bag"), None).text


def test_a_long_line_keeps_its_peaks_its_gaps_and_every_sample_near_an_event():
    times_s, values = np.arange(200_000) / 2000, np.random.default_rng(0).normal(size=200_000)
    values[[777, 150_001]], values[30_000:30_010] = (9.0, -9.0), np.nan
    kept = thinned(times_s, [values], 4000, np.array([50.0]))
    assert len(kept) < 6100 and {777, 150_001, 30_000, *range(99_100, 100_900)} <= set(kept)


@pytest.fixture
def broken(cli, tmp_path):
    (tmp_path / "broken.yaml").write_text(
        "base: measured\nfaults:\n- {kind: dropout, at_s: 1.2, duration_s: 0.08}\n"
        "- {kind: weak_module, at_s: 2, duration_s: 10, module: 2, lift: 0.4}"
    )
    asked = ("--world", tmp_path / "broken.yaml", "--seed", 7, "--record", tmp_path / "bag")
    flown = cli("fly", "circle", *asked)[1]
    assert cli("report", tmp_path / "bag", "--out", tmp_path / "page.html")[0] == 0
    return tmp_path / "page.html", flown


@needs_a_browser
def test_the_page_alone_tells_what_was_flown_and_how_it_ended_and_its_plots_answer(broken, browser):
    page, flown = broken

    def run(script):
        answer = "then(arguments[0], (error) => arguments[0](error.stack))"
        body = f"chartsShown.then(async (plots) => {{ {script} }}).{answer}"
        return browser("execute/async", script=body, args=[])

    def point(*steps):
        mouse = {
            "type": "pointer",
            "id": "mouse",
            "actions": [*steps, {"type": "pause", "duration": 400}],
        }
        browser("actions", actions=[mouse])

    def over(time_s):
        x, y = run(
            "const box = boxes[0].getBoundingClientRect();"
            f"return [box.left + plots[0].frame.x_scale.compute({time_s}), box.top + 80]"
        )
        return {"type": "pointerMove", "x": round(x), "y": round(y), "duration": 50}

    for width, scheme in ((640, "dark"), (1300, "light")):
        browser("url", url="about:blank")
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser("goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=size)
        look = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        browser("goog/cdp/execute", cmd="Emulation.setEmulatedMedia", params=look)
        browser("url", url=page.as_uri())
        assert run("return document.documentElement.scrollWidth <= innerWidth") is True
        assert run("return plots[0].model.border_fill_color") == (
            "#1a2029" if scheme == "dark" else "#ffffff"
        )
        assert run("return Math.min(...plots.map((plot) => plot.frame.bbox.width))") > 200
    text = run("return document.body.innerText")
    crash = f"hit the floor at {flown['failures'][-1]['time_s']:.2f} s"
    for told in (
        "circle",
        "broken.yaml, seed 7",
        "module 2 has 40% of its lift",
        crash,
        "no mocap",
    ):
        assert told in text
    lifts = run("return sampleAt(2.03).lift")
    assert np.argmin(lifts) == 1

    pictures = "const seen = new Set([canvas.toDataURL()]);"
    for change in ("seek(1.5)", "keys.ArrowLeft()", "keys['+']()"):
        pictures += f"{change}; seen.add(canvas.toDataURL());"
    assert run(pictures + "return [seen.size, byId('clock').value]") == [4, "1.50 s · flying"]
    space = [{"type": kind, "value": " "} for kind in ("keyDown", "keyUp")]
    browser("actions", actions=[{"type": "key", "id": "keys", "actions": space}])
    assert run("return [view.time > 1.5 || view.playing, scrollY]") == [True, 0]
    wheel = "new WheelEvent('wheel', {deltaY: 100, cancelable: true})"
    assert run(f"setPlaying(false); return canvas.dispatchEvent({wheel})") is True

    run("boxes[0].scrollIntoView()")
    down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
    point(over(0.5), down, up)
    assert run("return view.time") == pytest.approx(0.5, abs=0.02)
    hover = "[...plots[0].tool_views.values()].find((tool) => tool.model.type === 'HoverTool')"
    assert re.search(
        r"time \(s\).*0\.[45].*flown",
        run(f"return [...{hover}.ttmodels.values()][0].content.textContent"),
    )
    point(over(1.0), down, over(1.2), over(1.5), up)
    ranges = run(
        "return timedCharts.map(({ plot }) => [plot.model.x_range.start, plot.model.x_range.end])"
    )
    assert np.array(ranges) == pytest.approx(np.tile([1.0, 1.5], (len(ranges), 1)), abs=0.03)
    assert run("return (await plots[0].export().to_blob()).size") > 3000
