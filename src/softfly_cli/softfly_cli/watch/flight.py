"""A flight with someone watching: the page first, then the flight, then its outcome."""

import os
import sys
import threading
import webbrowser
from functools import partial
from pathlib import Path

from softfly_cli.simulated_flight import FlightSummary, SimulatedFlight
from softfly_cli.watch.listener import listening
from softfly_cli.watch.server import LiveServer

_OPENING_TAKES_S, _LAST_LOOK_TAKES_S = 20.0, 5.0


def fly_watched(flight: SimulatedFlight, task: str) -> FlightSummary:
    with LiveServer(Path(task).name, flight.robot, flight.profile.scene) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            waiting = f"the flight starts once that is open, or in {_OPENING_TAKES_S:g} s"
            print(f"watch at {server.url} ({waiting})", file=sys.stderr, flush=True)
            # Without a screen, the browser would be one that takes over the terminal.
            if {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
                threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
            server.opened.wait(_OPENING_TAKES_S)
            summary = flight.over_ros(partial(listening, server))
            server.score = summary.score
            server.caught_up.wait(_LAST_LOOK_TAKES_S * server.opened.is_set())
        finally:
            server.shutdown()
    return summary
