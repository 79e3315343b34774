"""A user's stage in the `outer_loop` or the `inner_loop` node."""

import math
import os
import sys
from functools import cache
from typing import Any

from softfly_control.own.loading import Maker
from softfly_control.own.stages import OwnStages
from softfly_control.ros.process.base import BaseNode
from softfly_control.stack import Stack
from softfly_description.robot import Robot


@cache
def _controller(name: str, robot: Robot) -> Any:
    """Two nodes in one process share one object, as `Autopilot`'s two stages do."""
    sys.path.append(os.getcwd())
    return Maker(name).make(robot)


class OwnStage(OwnStages):
    """Logs each fault once."""

    def __init__(self, node: BaseNode, stack: Stack) -> None:
        name = node.settings["controller"]
        super().__init__(stack, _controller(name, node.robot), name, paced=not node.lockstep)
        self._logger, self._name, self._logged_s = node.get_logger(), name, math.inf

    def report(self) -> None:
        if self.fault_s != self._logged_s:
            self._logged_s = self.fault_s
            self._logger.error(f"{self._name} {self.fault}; ours takes over and lands")
