"""A graph as a launch description. Only launch files import this, and with it launch_ros."""

import shutil
import signal
import sys
import tempfile
from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from softfly_bringup.display.rviz import rviz_node_settings
from softfly_bringup.graph import Graph, ReplayGraph
from softfly_description.errors import InputError

# With these blocked from the start, a Ctrl-C cannot interrupt Python before a node handles it.
_HOLD_SIGNALS = "env --block-signal=INT,TERM"


def describe(kind: type[Graph]) -> LaunchDescription:
    arguments = [field for field in fields(kind) if field.metadata]
    declared = [
        DeclareLaunchArgument(
            field.name,
            default_value=str(field.default).lower() if field.type is bool else str(field.default),
            description=field.metadata["description"],
            choices=(field.metadata["only"] and list(field.metadata["choices"])) or None,
        )
        for field in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=partial(_start, kind, arguments))])


def _value(field: Field[Any], text: str) -> Any:
    parse: Any = field.type
    try:
        return {"true": True, "false": False}[text.lower()] if parse is bool else parse(text)
    except (KeyError, ValueError):
        wanted = "true or false" if parse is bool else f"a number like {field.default}"
        raise InputError(f"{field.name}:={text} needs {wanted}") from None


def _start(kind: type[Graph], arguments: list[Field[Any]], context: Any) -> list[Any]:
    given = context.launch_configurations
    graph = kind(**{field.name: _value(field, given[field.name]) for field in arguments})
    processes = graph.processes()
    common = {"output": "screen", "additional_env": graph.environment(processes), "on_exit": _end}
    if isinstance(graph, ReplayGraph) and graph.recompute:
        words = ["-m", "softfly_sim.recompute", graph.bag, graph.namespace, graph.robot]
        return [ExecuteProcess(cmd=[sys.executable, *words], name="recompute", **common)]
    if graph.rviz and not shutil.which("rviz2"):
        raise InputError("rviz:=true needs rviz2, which is not on the PATH")

    folder = tempfile.TemporaryDirectory(prefix="softfly-")
    context.extend_globals({folder.name: folder})  # which keeps it until the launch ends
    files = graph.parameter_files(processes, Path(folder.name))
    actions = [
        Node(
            package="softfly_bringup",
            executable="nodes",
            exec_name="+".join(process),
            namespace=graph.full_namespace,
            arguments=list(process),
            ros_arguments=[word for file in files for word in ("--params-file", file)],
            prefix=_HOLD_SIGNALS,
            **common,
        )
        for process in processes
    ]
    if graph.rviz:
        actions.append(Node(**rviz_node_settings(graph, Path(folder.name)), **common))
    return actions


def _end(event: Any, context: Any) -> list[Any]:
    """When any process exits the whole graph does, and a failure fails the launch."""
    if context.is_shutdown:
        return []
    if event.returncode not in (0, -signal.SIGINT, -signal.SIGTERM):
        raise RuntimeError(f"{event.process_name} failed with status {event.returncode}")
    return [Shutdown(reason=f"{event.process_name} ended")]
