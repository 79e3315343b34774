"""Fixtures for all packages' tests. All DDS traffic stays on loopback, in a domain of its own."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from softfly_bringup.graph_runner import private_domain
from softfly_description.start_up import collect_garbage_rarely

os.environ |= {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
    "ROS_PYTHON_CHECK_FIELDS": "1",
    "ORT_DISABLE_TELEMETRY": "1",
    # The workers already fill the cores, and BLAS's threads would spin against each other.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}
collect_garbage_rarely()
_reservations = ExitStack()
os.environ["ROS_DOMAIN_ID"] = str(_reservations.enter_context(private_domain()))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def robot():
    from softfly_description.robot import Robot

    return Robot.load()


@pytest.fixture(scope="session")
def profile():
    from softfly_control.profile import Profile

    return Profile.load()


@pytest.fixture(scope="session")
def shipped(robot, profile):
    """The built-in robot under the shipped policy, for direct flights."""
    from softfly_control.policy import Policy
    from softfly_sim.direct import Controller

    return Controller(robot, profile, Policy.load(None, robot, profile))


@pytest.fixture
def cli(capfd):
    """Run `softfly ... --json` in this process. Returns its status, its JSON and its stderr."""
    from softfly_cli.main import main

    def run(*arguments):
        capfd.readouterr()
        status = main([*map(str, arguments), "--json"])
        out, err = capfd.readouterr()
        return status, json.loads(out), err

    return run


@pytest.fixture
def spawn():
    """Start `python -m MODULE ...` with its output piped, and end it with the test."""
    children = []

    def start(module, *arguments, **options):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        children.append(subprocess.Popen(command, **options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.wait()


@pytest.fixture(scope="session")
def public_data():
    """Other people's sample files, which are not ours to ship."""
    folder = Path(__file__).parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public sample files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def direct_bag(shipped, tmp_path_factory):
    """A bag of the shipped policy flying `ramp` in `lab`."""
    from softfly_bags.logs import write_log
    from softfly_control import Trajectory
    from softfly_sim.direct import fly
    from softfly_sim.world import World

    path = tmp_path_factory.mktemp("bags") / "ramp"
    write_log(fly(Trajectory.load("ramp"), shipped, World.load("lab"), trace=True).log, path)
    return path
