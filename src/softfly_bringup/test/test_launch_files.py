"""The launch files under the real launch system, wherever it is installed."""

import os
import runpy
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from softfly_msgs.msg import Status, Voltages

from softfly_bags.logs import read_log
from softfly_bringup import graph

pytest.importorskip(
    "launch_ros.actions", reason="launch_ros is not on PyPI; it comes with a stock ROS 2"
)

LAUNCH = Path(__file__).parents[1] / "launch"
RUNNER = """
import sys
from ros2launch.api import launch_a_launch_file
sys.exit(launch_a_launch_file(launch_file_path=sys.argv[1], launch_file_arguments=sys.argv[2:]))
"""


@pytest.fixture
def launch(probe, tmp_path):
    started = []

    def run(name, **arguments):
        command = [sys.executable, "-c", RUNNER, LAUNCH / f"{name}.launch.py"]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = probe.environment | {"ROS_LOG_DIR": str(tmp_path / "log")}
        started.append(subprocess.Popen(command, env=environment, start_new_session=True, **pipes))
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def finish(process, status=0):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == status and "Traceback" not in output, output
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    return output


@pytest.mark.parametrize("name", ["sim", "collect", "replay", "hardware"])
def test_the_arguments_are_the_graphs_and_all_described(name):
    description = runpy.run_path(str(LAUNCH / f"{name}.launch.py"))["generate_launch_description"]()
    declared = {
        argument.name: argument.description for argument in description.get_launch_arguments()
    }
    kind = getattr(graph, f"{name.title()}Graph")
    assert set(declared) == {field.name for field in fields(kind)} - {"watched", "every_tick"}
    assert all(len(text) > 8 for text in declared.values())


def test_sim_flies_what_the_command_flies_and_replay_reproduces_it(launch, direct_bag, tmp_path):
    finish(launch("sim", task="ramp", namespace="bee", record=tmp_path / "bag", rate=0))
    assert read_log(tmp_path / "bag").score() == read_log(direct_bag).score()
    assert "reproduces all" in finish(launch("replay", bag=tmp_path / "bag", recompute="true"))
    assert "flying: armed" in finish(launch("replay", bag=tmp_path / "bag", rate=5))


def test_collect_records_a_demonstration(launch, tmp_path):
    finish(launch("collect", task="ramp", record=tmp_path / "bag"))
    assert len(read_log(tmp_path / "bag").plans) == 150


def test_hardware_waits_idle_and_ends_on_ctrl_c(launch, probe, tmp_path):
    process, statuses = launch("hardware", record=tmp_path / "bag"), probe.listen(Status, "status")
    probe.until(lambda: len(statuses) > 20)
    os.killpg(process.pid, signal.SIGINT)
    finish(process)
    voltages = read_log(tmp_path / "bag").voltages
    assert (voltages["mode"] == Voltages.IDLE).all() and not voltages["amplitude_v"].any()


def test_a_node_that_dies_ends_the_launch_and_fails_it(launch):
    assert "neither a file nor a built-in task" in finish(launch("sim", task="nonsense"), status=1)
