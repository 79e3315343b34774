"""The live page and its updates, served on loopback."""

import json
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from softfly_bags.scoring import Score, as_flown
from softfly_cli.report.page import render_live_page
from softfly_cli.report.scene import robot_scene, status_tracks
from softfly_control.paths.flips import find_flips
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import Mode, StatusRecord
from softfly_description.robot import Robot
from softfly_description.scene import Scene

_MOST_REFERENCE_POINTS, _STATUSES_A_DRAWING = 2000, 20
_KEYS = ("samples", "reference", "tab")


class LiveServer(ThreadingHTTPServer):
    """One thread adds to the flight while others serve it, so its lists only ever grow."""

    def __init__(self, name: str, robot: Robot, obstacles: Scene | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.score: Score | None = None
        self.opened, self.caught_up = threading.Event(), threading.Event()
        self._waiting_tabs: set[int] = set()
        self._robot, at_rest = robot, StatusRecord()
        self._statuses: list[bytes] = []
        self._modes: list[tuple[float, str]] = []
        self._reference: tuple[Reference, bool] | None = None
        at_rest.state.orientation_xyzw[3] = 1.0
        scene = robot_scene(robot, obstacles) | status_tracks(robot, at_rest.array, PREROLL_S)
        self.page = render_live_page(name, json.dumps(scene | {"reference": [], "modes": []}))

    def add_status(self, status: StatusRecord) -> None:
        state, mode = status.state, Mode(status.voltages.mode).name.lower()
        if np.isfinite([state.time_s, *state.position_m]).all():
            self._statuses.append(status.array.tobytes())
            if not self._modes or self._modes[-1][1] != mode:
                self._modes.append((state.time_s - PREROLL_S, mode))

    def show_reference(self, reference: Reference) -> None:
        self._reference = (reference, bool(find_flips(reference.rows[:, :3], reference.period_s)))

    def _drawn_reference(self, known: int) -> tuple[int, list[Any]] | None:
        """A flip is flown at the robot's heading, so its reference is drawn anew as it goes."""
        if not (self._reference and self._statuses):
            return None
        reference, flips = self._reference
        count = len(self._statuses) if flips else 1
        version = (reference.id << 24) + (count if self.score else count // _STATUSES_A_DRAWING)
        if version == known:
            return None
        states = np.frombuffer(b"".join(self._statuses[:count]), StatusRecord.dtype)["state"]
        rows = as_flown(reference, states).rows
        return version, (100 * rows[:: len(rows) // _MOST_REFERENCE_POINTS + 1, :3]).round(
            3
        ).tolist()

    def update(self, known_samples: int, known_reference: int) -> dict[str, Any]:
        score = self.score
        statuses = np.frombuffer(b"".join(self._statuses[known_samples:]), StatusRecord.dtype)
        return {
            "tracks": status_tracks(self._robot, statuses, PREROLL_S),
            "reference": self._drawn_reference(known_reference),
            "modes": list(self._modes),
            "outcome": score.text if score else "",
            "succeeded": bool(score and score.succeeded),
        }

    def note_tab(self, tab: int, has_outcome: bool) -> None:
        """The server is `caught_up` once every tab that has asked knows how the flight ended."""
        (self._waiting_tabs.discard if has_outcome else self._waiting_tabs.add)(tab)
        if has_outcome and not self._waiting_tabs:
            self.caught_up.set()

    def handle_error(self, *_: Any) -> None:
        """A browser that hangs up is no concern of the flight's."""


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer

    def do_GET(self) -> None:
        server, address = self.server, urlsplit(self.path)
        numbers = [parse_qs(address.query).get(key, ["0"])[0] for key in _KEYS]
        # Another site's page may get its own name resolved to loopback.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif address.path == "/":
            self._send("text/html", server.page)
            server.opened.set()
        elif address.path == "/update" and all(map(str.isdecimal, numbers)):
            samples, reference, tab = map(int, numbers)
            update = server.update(samples, reference)
            self._send("application/json", json.dumps(update))
            server.note_tab(tab, bool(update["outcome"]))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, kind: str, text: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_: Any) -> None:
        pass
