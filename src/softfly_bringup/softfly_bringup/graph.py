"""Which nodes run in which process, with which parameters.

The launch files and the `softfly` command both start what `Graph.processes` says, and the launch
arguments are these classes' fields, so the two cannot drift apart.
"""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import yaml

from softfly_bringup.entry import NODES
from softfly_control.realtime.addresses import SIMULATOR
from softfly_control.ros.process.dds_profile import (
    EXPECTED_NODES,
    FAST_DDS,
    SHARED_MEMORY,
    keeps_to_loopback,
)
from softfly_description.errors import InputError
from softfly_description.files.settings import suggestion
from softfly_description.files.writing import check_output
from softfly_description.files.yaml_tree import read_tree
from softfly_description.rig import Rig
from softfly_sim.world import SENSORS, World

Process = dict[str, dict[str, Any]]
"""The nodes of one process, each with its parameters."""

_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
_OURS = ("policy", "expert")
_WHO = "policy, expert, or a stage of your own as FILE.py:NAME or MODULE:NAME"
_WORLDS = "ideal, lab, measured, rough, windy, onboard, onboard_mocap or a world file."
_ARRANGEMENTS = ("one_process", "many_processes", "fused")
_ARRANGED = "The four flight nodes in one process or one each, or the fused autopilot node."


def argument(
    default: Any, description: str, choices: tuple[str, ...] = (), only: bool = True
) -> Any:
    """Declare a launch argument. Unless its choices are the `only` ones, it takes others too."""
    metadata = {"description": description, "choices": choices, "only": only}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Graph(ABC):
    robot: str = argument("", "Robot file; empty for the built-in robot.")
    namespace: str = argument("", "Namespace of all nodes and topics: one for each robot.")
    rviz: bool = argument(False, "Show the flight in rviz2.")
    params: str = argument("", "ROS 2 parameter file; it overrides what the other arguments set.")
    discovery: str = argument(
        "localhost", "Whether DDS may reach other machines.", ("localhost", "subnet")
    )

    watched: bool = True
    """Whether to run the nodes that only serve people: odometry, tf, diagnostics and markers."""

    meets_a_robot: ClassVar[bool] = False
    """If so, the middleware is the user's choice, as it must be that of the mocap driver."""

    @abstractmethod
    def processes(self) -> list[Process]:
        """Return the graph. It ends when any one of its processes does."""

    @property
    def full_namespace(self) -> str:
        if not _NAMESPACE.fullmatch(self.namespace):
            raise InputError(f"the namespace {self.namespace!r} is not a ROS 2 name")
        return "/" + self.namespace.strip("/")

    @property
    def publishes_clock(self) -> bool:
        return False

    def environment(self, processes: Sequence[Process] = ()) -> dict[str, str]:
        settings = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": self.discovery.upper(),
            "OPENBLAS_NUM_THREADS": "1",
            EXPECTED_NODES: " ".join(next(iter(process)) for process in processes),
        }
        if self.discovery == "localhost":
            settings |= {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
            middleware = os.environ.get("RMW_IMPLEMENTATION")
            if middleware and not keeps_to_loopback(middleware) and not self.meets_a_robot:
                settings |= FAST_DDS
        if self.publishes_clock:
            settings[SHARED_MEMORY] = "1"
        return settings

    def parameter_files(self, processes: list[Process], folder: Path) -> list[str]:
        """Write the nodes' parameters into `folder`, and return the files to pass, in order."""
        prefix = self.full_namespace.rstrip("/")
        nodes = {
            f"{prefix}/{name}": {"ros__parameters": values}
            for process in processes
            for name, values in process.items()
        }
        ours = folder / "parameters.yaml"
        ours.write_text(yaml.dump(nodes, Dumper=_QuotingDumper, width=2**20), encoding="utf-8")
        if not self.params:
            return [str(ours)]
        _check_node_names(self.params, self.full_namespace)
        return [str(ours), os.path.abspath(self.params)]


class _QuotingDumper(yaml.SafeDumper):
    """Quotes all text, or ROS 2 would take a file named `1e3` for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_QuotingDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def _check_node_names(path: str, namespace: str) -> None:
    """ROS 2 silently ignores the parameters of a node that does not exist."""

    def check(tree: Any, prefix: str) -> None:
        if not isinstance(tree.value, dict):
            raise InputError(f"{tree.place}: needs a node's name, with 'ros__parameters' under it")
        for key, entry in tree.value.items():
            if key != "ros__parameters":
                check(entry, f"{prefix}/{key.strip('/')}")
                continue
            where, _, name = prefix.rpartition("/")
            if "*" not in name and name not in NODES:
                raise InputError(
                    f"{tree.place}: unknown node {name!r}; {suggestion(name, list(NODES))}"
                )
            if "*" not in prefix and not where and namespace != "/":
                raise InputError(f"{tree.place}: {name} runs in {namespace}; write '/**/{name}'")

    check(read_tree(path), "")


@dataclass(frozen=True)
class FlightGraph(Graph):
    profile: str = argument("default", "default, paper, agile, unshaped or a profile file.")
    scene: str = argument("", "Scene file, with walls and boxes; empty for none.")
    record: str = argument("", "Bag to record, which must not exist yet; empty for none.")
    storage: str = argument("mcap", "Storage format of the bag.", ("mcap", "sqlite3"))
    check_timing: bool = argument(
        True, "On the wall clock, refuse to take off while the loop misses its deadlines."
    )

    every_tick: bool = True
    """Whether the bag is to hold more than the flight's score needs."""

    def _node(self, lockstep: bool, **settings: Any) -> dict[str, Any]:
        files = {"robot": self.robot, "profile": self.profile, "scene": self.scene}
        return {**files, "lockstep": lockstep, **settings}

    def _stages(
        self, lockstep: bool, arrangement: str, controller: str, policy: str, **mocap: Any
    ) -> list[Process]:
        mocap = self._node(lockstep, wait_for_recorder=bool(self.record), **mocap)
        own = {} if controller in _OURS else {"controller": controller}
        if own and not all(controller.rpartition(":")):
            raise InputError(f"controller:={controller} is none of: {_WHO}")
        if own and arrangement == "fused":
            raise InputError("a stage of your own is Python: it needs arrangement:=one_process")
        if arrangement == "fused":
            return [{"autopilot": mocap | {"policy": policy}}]
        stages: Process = {"mocap": mocap}
        if controller == "expert":
            stages["rtmpc_expert"] = self._node(lockstep)
        else:
            stages["outer_loop"] = self._node(lockstep, policy=policy, **own)
        stages |= {"inner_loop": self._node(lockstep, **own), "mixer": self._node(lockstep)}
        if arrangement == "one_process":
            return [stages]
        return [{name: values} for name, values in stages.items()]

    def _around(self, lockstep: bool, arrangement: str, **reference: Any) -> list[Process]:
        """Return the processes beside the control loop: commands, displays and the recorder."""
        reference["check_timing"] = self.check_timing
        processes: list[Process] = [{"reference": self._node(lockstep, **reference)}]
        if self.watched:
            processes[0] |= {"monitor": self._node(lockstep), "display": self._node(lockstep)}
        if self.record:
            bag = str(check_output(self.record))
            settings = {"bag": bag, "storage": self.storage, "every_tick": self.every_tick}
            settings["batched"] = arrangement == "fused"
            processes.append({"recorder": self._node(lockstep, **settings)})
        return processes


@dataclass(frozen=True)
class SimGraph(FlightGraph):
    task: str = argument(
        "circle", "A built-in task or a trajectory file; none to wait for commands."
    )
    scale: float = argument(1.0, "Multiplies the task's distances.")
    controller: str = argument("policy", f"Who flies: {_WHO}.", _OURS, only=False)
    policy: str = argument("", "Policy file; empty for the shipped one.")
    world: str = argument("lab", _WORLDS)
    seed: int = argument(0, "Draws the robot's errors, its heading and all noise.")
    arrangement: str = argument("one_process", _ARRANGED, _ARRANGEMENTS)
    clock: str = argument(
        "lockstep", "Wait for each tick's voltages, or keep real time.", ("lockstep", "wall")
    )
    rate: float = argument(1.0, "In lockstep, simulated seconds per second; 0 for no limit.")

    @property
    def publishes_clock(self) -> bool:
        return self.clock == "lockstep"

    def processes(self) -> list[Process]:
        lockstep, task = self.clock == "lockstep", "" if self.task == "none" else self.task
        world = World.load(self.world)
        world.check_for_ros(lockstep)
        if self.arrangement == "fused" and (self.controller == "expert" or world.gives_truth):
            raise InputError(
                "the fused autopilot node flies only a policy, in a world with a mocap or sensors"
            )
        topics = {f"{name}_topic": name for name in SENSORS if getattr(world, name)}
        stages = self._stages(lockstep, self.arrangement, self.controller, self.policy, **topics)
        if world.gives_truth:  # The sim gives the true state in the mocap node's place.
            del stages[0]["mocap"]
        settings = {"world": self.world, "seed": self.seed, "task": task, "rate": self.rate}
        sim = self._node(lockstep, wait_for_recorder=bool(self.record), **settings)
        sim["progress"] = not self.watched
        if lockstep and self.arrangement != "many_processes":
            stages[0]["sim"] = sim
        elif lockstep:
            stages.append({"sim": sim})
        else:  # The amplitudes take the way that they take to a robot.
            drive = self._node(False, address=SIMULATOR)
            stages += [{"drive": drive}, {"sim": sim | {"packets": True}}]
        planned_for = "expert" if self.controller == "expert" else "policy"
        reference = {"scale": self.scale, "controller": planned_for, "policy": self.policy}
        return [process for process in stages if process] + self._around(
            lockstep, self.arrangement, task=task, **reference
        )


@dataclass(frozen=True)
class CollectGraph(SimGraph):
    task: str = argument("varied", "Tasks to demonstrate, with commas between them.")
    controller: str = argument(
        "expert", "expert, or an outer loop of your own.", ("expert",), only=False
    )
    world: str = argument("ideal", _WORLDS)
    rate: float = argument(0.0, "Simulated seconds per second; 0 for no limit.")

    def processes(self) -> list[Process]:
        if not self.record:
            raise InputError("name the bag to write, as in record:=demonstration")
        return super().processes()


@dataclass(frozen=True)
class HardwareGraph(FlightGraph):
    meets_a_robot = True

    policy: str = argument("", "Policy file; empty for the shipped one.")
    pose_topic: str = argument("pose", "The mocap driver's topic.")
    body: str = argument("", "The robot's name on that topic, if it carries several bodies.")
    arrangement: str = argument("fused", _ARRANGED, _ARRANGEMENTS)
    drive_address: str = argument(
        "", "HOST:PORT that gets the drive's UDP packets; empty to send nothing."
    )
    rig: str = argument("softfly", "softfly, mit, vicon or a rig file: the layout of the packets.")
    pose_address: str = argument(
        "", "HOST:PORT of this computer at which the rig's poses come; empty for loopback."
    )
    controller: str = argument("policy", "policy, or a stage of your own as FILE.py:NAME.")
    imu_topic: str = argument("", "The IMU's topic; empty for none.")
    range_topic: str = argument("", "The range finder's topic; empty for none.")
    flow_topic: str = argument("", "The optical flow's topic; empty for none.")

    def processes(self) -> list[Process]:
        poses = {"pose_topic": self.pose_topic, "body": self.body}
        poses |= {f"{name}_topic": getattr(self, f"{name}_topic") for name in SENSORS}
        if self.arrangement == "fused":
            poses |= {"rig": self.rig, "pose_address": self.pose_address}
        elif Rig.load(self.rig).poses or self.pose_address:
            raise InputError("poses in UDP packets need arrangement:=fused")
        if self.controller == "expert":
            raise InputError("the expert is too slow to fly a robot")
        stages = self._stages(False, self.arrangement, self.controller, self.policy, **poses)
        drive = {"drive": self._node(False, address=self.drive_address, rig=self.rig)}
        return [*stages, drive, *self._around(False, self.arrangement, policy=self.policy)]


@dataclass(frozen=True)
class ReplayGraph(Graph):
    bag: str = argument("", "The bag to replay.")
    rate: float = argument(1.0, "Seconds of the bag per second.")
    namespace: str = argument("", "Which robot to replay, if the bag holds several.")
    recompute: bool = argument(
        False, "Feed the poses and commands through today's controller and compare the voltages."
    )

    @property
    def full_namespace(self) -> str:
        return "/replay"

    @property
    def publishes_clock(self) -> bool:
        return True

    def processes(self) -> list[Process]:
        if not self.bag:
            raise InputError("name the bag to replay, as in bag:=flight")
        player = {"bag": self.bag, "rate": self.rate, "bag_namespace": self.namespace}
        return [
            {"monitor": {"robot": self.robot}, "display": {"robot": self.robot}, "player": player}
        ]
