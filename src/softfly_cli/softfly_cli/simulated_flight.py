"""One simulated flight for the `softfly` command, over ROS 2 or direct."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import read_log, write_log
from softfly_bags.scoring import Score
from softfly_bringup.graph import SimGraph
from softfly_bringup.graph_runner import RunningGraph, private_domain, private_environment
from softfly_cli.options import CONTROLLERS
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.linear.design import tightened_limits
from softfly_control.own.loading import WHOLE
from softfly_control.paths.tasks import PATH_STARTS_S, PREROLL_S, files_in
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import FLAG_FALLBACK, FLAG_FILTERED
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.writing import atomic_output, check_output
from softfly_description.robot import Robot
from softfly_rtmpc_expert.planner import make_expert
from softfly_sim.direct import Controller, fly
from softfly_sim.own.controller import OwnController
from softfly_sim.unflyable import check_task, warn_if_unflyable
from softfly_sim.world import World

Watcher = Callable[[dict[str, str]], AbstractContextManager[object]]
"""Given a graph's environment, listens to it for the length of a block."""


@dataclass(frozen=True, eq=False)
class FlightSummary:
    """`log` has the references and the plans. It has each tick only if the flight was recorded."""

    score: Score
    log: FlightLog
    fallback_ticks: int
    filtered_ticks: int
    highest_v: float


class SimulatedFlight:
    """Making one reads and checks every input, so that nothing is started in vain."""

    def __init__(self, graph: SimGraph, overwrite: bool = False) -> None:
        self._graph, self._overwrite = graph, overwrite
        self._own = None if graph.controller in CONTROLLERS else OwnController(graph.controller)
        self.robot, self.profile = Robot.load(graph.robot), Profile.load(graph.profile, graph.scene)
        self.world = World.load(graph.world)
        warn_if_unflyable(self.world, self.robot, graph.world)
        self.trajectory = Trajectory.load(graph.task, graph.scale)
        self.policy: Policy | None = None
        self.methods = self._own.make(self.robot).methods if self._own else ()
        """Those of a user's controller."""
        if graph.policy and (self.methods == WHOLE or graph.controller == "expert"):
            raise InputError("--policy has no use with another --controller")
        if self.methods != WHOLE:
            self._check_ours()
        check_task(self.trajectory, self.world, self.robot, self.profile, self.policy)
        if graph.record:
            settings = (graph.robot, graph.profile, graph.world, graph.policy, graph.scene)
            files = [name for name in settings if Path(name).is_file()]
            check_output(graph.record, overwrite, files + files_in(graph.task))

    def _check_ours(self) -> None:
        graph = self._graph
        if graph.controller != "expert":
            self.policy = Policy.load(graph.policy, self.robot, self.profile)
            limits = self.policy.trained_for.tightened
        else:
            limits = tightened_limits(self.robot, self.profile)
        # The training family goes up to the limits on purpose, and on some robots past them.
        if self.policy or not limits or "varied" not in graph.task or Path(graph.task).exists():
            height_m = self.world.hover_height_m(self.robot)
            check_feasible(self.trajectory, self.robot, self.profile, limits, height_m)

    def fly(self, via: str) -> FlightSummary:
        return self._direct() if via == "direct" or self.methods == WHOLE else self.over_ros()

    def _direct(self) -> FlightSummary:
        graph, path = self._graph, self.trajectory
        expert = make_expert(self.robot, self.profile) if graph.controller == "expert" else None
        controller = Controller(self.robot, self.profile, self.policy, expert)
        flying = self._own.fly if self._own else fly
        flight = flying(path, controller, self.world, graph.seed, bool(graph.record))
        if graph.record:
            flight.log.simulation = self.world.described(graph.task, graph.world, graph.seed)
            write_log(flight.log, graph.record, self._overwrite, graph.storage)
        return FlightSummary(
            flight.score,
            flight.log,
            flight.fallback_ticks,
            flight.filtered_ticks,
            flight.audit.highest_v,
        )

    def over_ros(self, watcher: Watcher | None = None) -> FlightSummary:
        """With a watcher, fly no faster than real time."""
        total_s = round(PREROLL_S + PATH_STARTS_S + self.trajectory.duration_s, 1)
        form = "{desc}: {percentage:3.0f}%|{bar}| {n:.1f}/{total:.1f} s simulated [{elapsed}]"
        with self._bag() as bag:
            graph = replace(
                self._graph,
                record=str(bag),
                rate=1.0 if watcher else 0.0,
                watched=False,
                every_tick=bool(self._graph.record),
            )
            with (
                private_domain() as domain,
                (watcher or nullcontext)(graph.environment() | private_environment(domain)),
                RunningGraph(graph, domain) as running,
                tqdm(desc=graph.controller, total=total_s, bar_format=form, disable=None) as bar,
            ):
                running.wait(lambda time_s: bar.update(min(time_s, total_s) - bar.n))
                bar.update(total_s - bar.n)
            log = read_log(bag)
        if (score := log.score()) is None:
            raise SoftFlyError("the graph ended before it flew")
        ticks = (log.ticks_with(FLAG_FALLBACK), log.ticks_with(FLAG_FILTERED))
        return FlightSummary(score, log, *ticks, float(log.voltages["amplitude_v"].max()))

    @contextmanager
    def _bag(self) -> Iterator[Path]:
        """A new bag is recorded in place, so that an interrupted flight leaves it there."""
        if not self._graph.record:
            with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
                yield Path(folder) / "flight"
        elif Path(self._graph.record).exists():
            with atomic_output(self._graph.record, self._overwrite) as draft:
                yield draft
        else:
            yield Path(self._graph.record)
