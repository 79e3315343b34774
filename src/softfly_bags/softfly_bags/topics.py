"""What a SoftFly bag holds, and the definitions of its messages."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from softfly_bags.truth import TruthRecord
from softfly_control.records import (
    AirframeRecord,
    CalibrationRecord,
    FrameRecord,
    NavigationRecord,
    ReadingRecord,
    SetpointRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)
from softfly_control.ros.messages.readings import SENSOR_TOPICS
from softfly_description.errors import SoftFlyError

TOPICS = {
    "configuration": "std_msgs/msg/String",
    "simulation": "std_msgs/msg/String",
    "trajectory": "softfly_msgs/msg/Reference",
    "mode": "softfly_msgs/msg/Mode",
    "pose": "geometry_msgs/msg/PoseStamped",
    "frame": "softfly_msgs/msg/Frame",
    "setpoint": "softfly_msgs/msg/Setpoint",
    "wrench": "softfly_msgs/msg/BodyWrench",
    "voltages": "softfly_msgs/msg/Voltages",
    "status": "softfly_msgs/msg/Status",
    "timing": "softfly_msgs/msg/Timing",
    "drive_timing": "softfly_msgs/msg/Timing",
    "tuning": "softfly_msgs/msg/Tuning",
    "calibration": "softfly_msgs/msg/Calibration",
    "airframe": "softfly_msgs/msg/Airframe",
    "plan": "softfly_msgs/msg/Plan",
    "truth": "softfly_msgs/msg/Truth",
    **SENSOR_TOPICS,
    "reading": "softfly_msgs/msg/Reading",
    "navigation": "softfly_msgs/msg/Navigation",
}
"""The topic `state` is left out, as each setpoint and each wrench contains it."""

DRIVER_TOPICS = ("pose", *SENSOR_TOPICS)
"""These come from drivers, with a header, and may be best-effort."""

LATCHED_TOPICS = ("configuration", "simulation", "trajectory", "mode")

RECORD_TOPICS = {
    "frame": ("frames", FrameRecord.dtype),
    "setpoint": ("setpoints", SetpointRecord.dtype),
    "wrench": ("wrenches", WrenchRecord.dtype),
    "voltages": ("voltages", VoltagesRecord.dtype),
    "tuning": ("tunings", TuningRecord.dtype),
    "calibration": ("calibrations", CalibrationRecord.dtype),
    "airframe": ("airframes", AirframeRecord.dtype),
    "truth": ("truth", TruthRecord.dtype),
    "reading": ("readings", ReadingRecord.dtype),
    "navigation": ("navigations", NavigationRecord.dtype),
}
"""The topics whose messages are records, with the FlightLog field that they fill."""

VERSION_KEY = "softfly_format_version"


@cache
def typestore() -> Typestore:
    """Return the standard messages, and ours as they are installed."""
    store = get_typestore(Stores.ROS2_JAZZY)
    spec = find_spec("softfly_msgs")
    parents = Path(spec.origin).parents if spec and spec.origin else ()
    for prefix in parents:
        if definitions := sorted(prefix.glob("share/softfly_msgs/msg/*.msg")):
            types: dict[str, Any] = {}
            for path in definitions:
                types |= get_types_from_msg(
                    path.read_text("utf-8"), f"softfly_msgs/msg/{path.stem}"
                )
            store.register(types)
            return store
    raise SoftFlyError("softfly_msgs is not built; run this through scripts/run")


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    return getattr(import_module(f"{package}.msg"), name)
