"""How to start rviz2 beside a graph."""

from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_path

from softfly_bringup.graph import Graph
from softfly_description.files.yaml_tree import read_tree


def rviz_node_settings(graph: Graph, folder: Path) -> dict[str, Any]:
    """Write rviz2's config into `folder`, and return keyword arguments for launch_ros's Node."""
    shipped = get_package_share_path("softfly_bringup") / "config" / "softfly.rviz"
    config = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    if graph.params and (frame := _world_frame(read_tree(graph.params))):
        config["Visualization Manager"]["Global Options"]["Fixed Frame"] = frame
    ours = folder / shipped.name
    ours.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return {
        "package": "rviz2",
        "executable": "rviz2",
        "namespace": graph.full_namespace,
        "arguments": ["-d", str(ours)],
        "parameters": [{"use_sim_time": graph.publishes_clock}],
        # Each robot has a clock of its own, in its namespace.
        "remappings": [("/clock", "clock")] if graph.publishes_clock else [],
    }


def _world_frame(tree: Any) -> str:
    """Return the room's frame as a parameter file names it, or nothing if it does not."""
    if not isinstance(tree.value, dict):
        return ""
    if "world_frame" in tree.value:
        return str(tree.value["world_frame"].value)
    return next(filter(None, map(_world_frame, tree.value.values())), "")
