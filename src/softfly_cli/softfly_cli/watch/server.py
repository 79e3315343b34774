"""The live page and its updates, served on loopback."""

import json
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from softfly_cli.report.page import render_live_page
from softfly_cli.report.scene import robot_scene, status_tracks
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import Mode, StatusRecord
from softfly_description.robot import Robot
from softfly_description.scene import Scene

_MOST_REFERENCE_POINTS = 2000


class LiveServer(ThreadingHTTPServer):
    """One thread adds to the flight while others serve it, so its lists only ever grow."""

    def __init__(self, name: str, robot: Robot, obstacles: Scene | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.outcome = f"http://127.0.0.1:{self.server_port}/", ""
        self.opened, self.caught_up = threading.Event(), threading.Event()
        self._robot, at_rest = robot, StatusRecord()
        self._statuses: list[bytes] = []
        self._modes: list[tuple[float, str]] = []
        self._reference: tuple[int, list[Any]] = (0, [])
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
        stride = len(reference.rows) // _MOST_REFERENCE_POINTS + 1
        self._reference = (reference.id, (100 * reference.rows[::stride, :3]).round(3).tolist())

    def update(self, known_samples: int, known_reference: int) -> dict[str, Any]:
        outcome, reference = self.outcome, self._reference
        statuses = np.frombuffer(b"".join(self._statuses[known_samples:]), StatusRecord.dtype)
        return {
            "tracks": status_tracks(self._robot, statuses, PREROLL_S),
            "reference": reference if reference[0] != known_reference else None,
            "modes": list(self._modes),
            "outcome": outcome,
        }

    def handle_error(self, *_: Any) -> None:
        """A browser that hangs up is no concern of the flight's."""


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer

    def do_GET(self) -> None:
        server, address = self.server, urlsplit(self.path)
        numbers = [parse_qs(address.query).get(key, ["0"])[0] for key in ("samples", "reference")]
        # Another site's page may get its own name resolved to loopback.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif address.path == "/":
            self._send("text/html", server.page)
            server.opened.set()
        elif address.path == "/update" and all(map(str.isdecimal, numbers)):
            update = server.update(*map(int, numbers))
            self._send("application/json", json.dumps(update))
            if update["outcome"]:
                server.caught_up.set()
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
