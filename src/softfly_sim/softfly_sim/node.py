"""The `sim` node: voltages in, mocap poses out, in lockstep or on the wall clock."""

from std_msgs.msg import String

from softfly_control.ros.process.base import LATCHED, BaseNode
from softfly_control.ros.process.parameters import WAIT_FOR_RECORDER, WORLD_FRAME, Parameter
from softfly_sim.ros.lockstep import LockstepRun
from softfly_sim.ros.wall_clock import WallClockRun
from softfly_sim.unflyable import warn_if_unflyable
from softfly_sim.world import World

_OUTLIVES_THE_STACK_NS = 300_000_000


class SimNode(BaseNode):
    node_name = "sim"
    real_time = True
    urgency = -10  # It can catch up after a wait, and the controller cannot.
    parameters = (
        Parameter(
            "world", "lab", "A built-in world, such as lab, measured, rough or onboard, or a file."
        ),
        Parameter(
            "seed", 0, "Draws the robot's errors, its heading and all noise.", (0, 2**63 - 1)
        ),
        Parameter("task", "", "The reference node's task. With one, the sim ends with the flight."),
        Parameter(
            "rate",
            0.0,
            "In lockstep, simulated seconds per second; 0 for as fast as can be.",
            (0, 1e3),
        ),
        Parameter("progress", False, "In lockstep, print the simulated time now and then."),
        Parameter(
            "packets",
            False,
            "On the wall clock, take the amplitudes from a drive whose address is simulator, as "
            "a robot would, instead of from the voltages topic.",
        ),
        Parameter(
            "packet_log", "", "A new file for each packet's time and amplitudes, as five doubles."
        ),
        WAIT_FOR_RECORDER,
        WORLD_FRAME,
    )

    def __init__(self) -> None:
        super().__init__()
        task, name = self.settings["task"], self.settings["world"]
        world = World.load(name)
        simulation = world.described(task, name, self.settings["seed"])
        self.create_publisher(String, "simulation", LATCHED).publish(
            String(data=simulation.to_json())
        )
        world = world.for_task(task)
        world.check_for_ros(self.lockstep)
        if not self.settings["progress"]:  # which the softfly command asks for, and it has warned
            warn_if_unflyable(world, self.robot, name)
        self._run = LockstepRun(self, world) if self.lockstep else WallClockRun(self, world)

    def poll(self, now_ns: int) -> int:
        return self._run.poll(now_ns)

    def lingers(self, since_ns: int) -> bool:
        """At Ctrl-C the flight stack must not find its mocap gone before it has ended itself."""
        return not self.lockstep and since_ns < _OUTLIVES_THE_STACK_NS

    def close(self) -> None:
        self._run.close()
