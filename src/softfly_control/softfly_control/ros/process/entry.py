"""Entry points. They import next to nothing, so that an early Ctrl-C already ends them quietly."""

import signal
import sys
from functools import partial

from softfly_control.ros.process.ending import ENDING_SIGNALS
from softfly_description.start_up import collect_garbage_rarely

NODES = {
    "mocap": "softfly_control.nodes.mocap:MocapNode",
    "outer_loop": "softfly_control.nodes.outer_loop:OuterLoopNode",
    "inner_loop": "softfly_control.nodes.inner_loop:InnerLoopNode",
    "mixer": "softfly_control.nodes.mixer:MixerNode",
    "autopilot": "softfly_control.nodes.autopilot:AutopilotNode",
    "reference": "softfly_control.nodes.reference:ReferenceNode",
    "monitor": "softfly_control.nodes.monitor:MonitorNode",
    "drive": "softfly_control.drive.node:DriveNode",
}


def run(*classes: str) -> int:
    """Run the nodes named "module:Class" in this process, and return its exit status."""
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    # A launcher may have blocked these, to cover the start of the interpreter.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    collect_garbage_rarely()
    from softfly_control.ros.process.runtime import run_nodes

    return run_nodes(classes, sys.argv)


mocap = partial(run, NODES["mocap"])
outer_loop = partial(run, NODES["outer_loop"])
inner_loop = partial(run, NODES["inner_loop"])
mixer = partial(run, NODES["mixer"])
autopilot = partial(run, NODES["autopilot"])
reference = partial(run, NODES["reference"])
monitor = partial(run, NODES["monitor"])
drive = partial(run, NODES["drive"])
