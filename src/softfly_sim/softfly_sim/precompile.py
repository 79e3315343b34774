"""Compile the large kernels into the cache. The rest take seconds when they are first used."""

import numpy as np

from softfly_bags.tally import Tally, note_all
from softfly_bags.truth import TruthRecord
from softfly_control.autopilot import Autopilot
from softfly_control.drive import loop as drive_loop
from softfly_control.fused.fused_stack import FusedStack
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.profile import Profile
from softfly_control.stack import Stack
from softfly_description.robot import Robot
from softfly_description.start_up import collect_garbage_rarely
from softfly_sim.direct import compiled_loop
from softfly_sim.episode import Episode, compiled
from softfly_sim.world import World

if __name__ == "__main__":
    collect_garbage_rarely()
    print("the simulator and the controller")
    compiled_loop()
    Autopilot("agile")
    bound(stages.check, np.zeros(1, stages.StackRecord.dtype), 0, 0, 0.0)
    truths = np.zeros(1, TruthRecord.dtype)
    compiled()
    Episode(World(), Robot.load(), 0, 500_000)
    bound(note_all, Tally().array, truths, np.zeros((1, 3)), np.zeros(1, bool))
    print("the real-time loops")
    FusedStack(Stack(Robot.load(), Profile.load()))
    bound(drive_loop.run, drive_loop.Exchange().array)
