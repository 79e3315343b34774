"""Compile every kernel into the cache, so that no command or node has to when it starts."""

import numpy as np

from softfly_control.autopilot import Autopilot
from softfly_control.kernels.jit import bound
from softfly_sim.direct import compiled_loop
from softfly_sim.kernels import room
from softfly_sim.records import TRUTH

if __name__ == "__main__":
    compiled_loop()
    Autopilot()
    bound(room.start_tick, np.zeros(1, room.ROOM), np.zeros(1, TRUTH))
    bound(room.end_tick, np.zeros(1, room.ROOM))
