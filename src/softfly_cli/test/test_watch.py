"""`softfly fly --watch`, with a real browser."""

import os
import re
import shutil
import threading
import time
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest

from softfly_bags.scoring import Score
from softfly_cli.watch.server import LiveServer
from softfly_control import Profile, Trajectory
from softfly_control.guidance.agile import guidance_for
from softfly_control.records import StatusRecord


@pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and its driver")
def test_a_browser_sees_the_flight_as_it_happens(spawn, browser, tmp_path):
    path = tmp_path / "<b>&.csv"
    path.write_text("t,x,y,z\n0,0,0,0\n2,0.04,0,0.02\n")
    quiet = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "BROWSER"}
    command = spawn("softfly_cli", "fly", path, "--watch", env=quiet)
    browser("url", url=re.search(r"http://127\.0\.0\.1:\d+/", command.stdout.readline())[0])

    def run(script):
        return browser("execute/sync", script=script, args=[])

    # The page's own record of what it drew does not depend on how often this test looks.
    look = "seen.add(canvas.toDataURL())"
    run(f"window.seen = new Set(); const old = seek; seek = (t) => {{ old(t); {look} }}")
    assert "completed" in command.communicate()[0] and command.returncode == 0
    while (state := run("return byId('state').textContent")) == "live":
        time.sleep(0.05)
    assert state == "completed: flew to the end" and run("return seen.size") > 1
    assert run("return scene.position.at(-1)") == pytest.approx([4, 0, 3], abs=0.3)
    assert run("return scene.reference.at(-1)") == pytest.approx([4, 0, 3], abs=0.05)
    assert run("return [scene.time.length > 140, view.time === end]") == [True, True]
    assert run("return document.querySelector('h1').textContent") == "SoftFly live: <b>&.csv"


def test_the_server_is_on_loopback_and_answers_only_to_its_own_name(robot):
    with LiveServer("x", robot) as server:
        threading.Thread(target=server.serve_forever).start()
        fetch = build_opener(ProxyHandler({})).open
        try:
            assert (
                server.server_address[0] == "127.0.0.1" and b"<canvas" in fetch(server.url).read()
            )
            for path, host, code in (
                ("", "other.invalid", 403),
                ("update?samples=x", "localhost", 404),
            ):
                with pytest.raises(HTTPError, match=str(code)):
                    fetch(Request(server.url + path, headers={"Host": host}))
        finally:
            server.shutdown()


def test_a_direct_flight_cannot_be_watched(cli):
    status, result, _ = cli("fly", "ramp", "--watch", "--via", "direct")
    assert status == 2 and "--via ros" in result["error"]


def test_a_flip_is_drawn_at_the_robots_heading_and_every_tab_gets_the_outcome(robot):
    reference = guidance_for(Profile.load("agile")).follow(Trajectory.load("flips"), 0.1, [0, 0, 0])
    status = StatusRecord()
    status.state.orientation_xyzw[:] = [0.0, 0.0, np.sqrt(0.5), np.sqrt(0.5)]
    with LiveServer("x", robot) as server:
        server.add_status(status)
        server.show_reference(reference)
        version, points = server.update(0, 0)["reference"]
        spans_cm = 100 * np.ptp(reference.rows[:, :3], axis=0)
        assert np.ptp(points, axis=0) == pytest.approx(spans_cm[[1, 0, 2]], abs=0.01)
        assert server.update(1, version)["reference"] is None
        for tab, has_outcome, done in (
            (1, False, False),
            (2, False, False),
            (1, True, False),
            (2, True, True),
        ):
            server.note_tab(tab, has_outcome)
            assert server.caught_up.is_set() == done


@pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and its driver")
def test_the_page_reconnects_and_shows_a_crash_as_one(robot, browser):
    def wait_for(state):
        script = "return [byId('state').textContent, byId('state').className]"
        for _ in range(600):
            if (shown := browser("execute/sync", script=script, args=[]))[0].startswith(state):
                return shown[1]
            time.sleep(0.05)
        raise AssertionError(shown)

    def set_offline(offline):
        conditions = {"offline": offline, "latency": 0, "throughput": -1}
        browser("chromium/network_conditions", network_conditions=conditions)

    with LiveServer("x", robot) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            browser("url", url=server.url)
            wait_for("starting")
            set_offline(True)
            wait_for("no connection")
            server.score = Score("crashed", "hit the floor")
            set_offline(False)
            assert wait_for("crashed") == "badge bad"
        finally:
            server.shutdown()
