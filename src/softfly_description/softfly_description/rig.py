"""The rig: the UDP packets in which a mocap sends poses, and those that the drive sends."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, suggestion, within
from softfly_description.robot import Four

LARGEST_PACKET, MOST_SIZES, LONGEST_NAME = 1472, 8, 64
MODULES = ("module_1", "module_2", "module_3", "module_4")
_FIELD = re.compile(r"(?:(u?int)(8|16|32|64)|(float)(32|64)|(char)([1-9]\d{0,3})) +(\w+)", re.ASCII)
_UNUSED = "unused"

ByteOrder = Literal["little", "big"]
Attitude = Literal[
    "quaternion",
    "rotation_vector",
    "intrinsic_xyz",
    "intrinsic_xzy",
    "intrinsic_yxz",
    "intrinsic_yzx",
    "intrinsic_zxy",
    "intrinsic_zyx",
    "extrinsic_xyz",
    "extrinsic_xzy",
    "extrinsic_yxz",
    "extrinsic_yzx",
    "extrinsic_zxy",
    "extrinsic_zyx",
]


class Place(NamedTuple):
    """Where a field lies, in bytes. Its `kind` is int, uint, float or char."""

    offset: int
    size: int
    kind: str


class Layout(NamedTuple):
    places: dict[str, Place]
    size: int


def _layout(
    key: str, fields: tuple[str, ...], needed: tuple[str, ...], optional: tuple[str, ...]
) -> Layout:
    places: dict[str, Place] = {}
    offset, known = 0, [*needed, *optional, _UNUSED]
    for text in fields:
        if not (match := _FIELD.fullmatch(text)):
            raise InputError(
                f"{key}: {text!r} must be a type and a name, as in 'int32 x'; the types are int8 "
                "to int64, uint8 to uint64, float32, float64, and char24 for 24 bytes"
            )
        kind, width, name = filter(None, match.groups())
        size = int(width) if kind == "char" else int(width) // 8
        if name not in known:
            raise InputError(f"{key}: unknown field {name!r}; {suggestion(name, known)}")
        if name in places:
            raise InputError(f"{key}: has the field {name!r} twice")
        if name != _UNUSED:
            if (kind == "char") != (name == "name") or (kind == "char" and size > LONGEST_NAME):
                raise InputError(f"{key}: {text!r}: only name is text, of up to char{LONGEST_NAME}")
            places[name] = Place(offset, size, kind)
        offset += size
    if lacking := [name for name in needed if name not in places]:
        raise InputError(f"{key}: lacks the field {lacking[0]!r}")
    if offset > LARGEST_PACKET:
        raise InputError(f"{key}: makes {offset} bytes, over the limit of {LARGEST_PACKET}")
    return Layout(places, offset)


@dataclass(frozen=True)
class PosePackets:
    """`rigs/mit.yaml` and `rigs/vicon.yaml` explain the fields."""

    byte_order: ByteOrder
    body: tuple[str, ...]
    position_unit: Literal["m", "cm", "mm"]
    attitude: Attitude
    port: int = within(1, 65535)
    angle_unit: Literal["rad", "deg"] = "rad"
    position_scale: float = within(1e-9, 1e12, 1.0)
    attitude_scale: float = within(1e-9, 1e12, 1.0)
    header: tuple[str, ...] = ()
    bodies: int = within(1, 255, 1)
    sizes: tuple[int, ...] = within(1, LARGEST_PACKET, ())
    reach_m: float = within(0.01, 1000.0, 20.0)
    zeros_mean_lost: bool = False

    def __post_init__(self) -> None:
        least = self.header_layout.size + self.bodies * self.body_layout.size
        if not least <= min(self.packet_sizes) <= LARGEST_PACKET or len(self.sizes) > MOST_SIZES:
            raise InputError(
                f"poses: the fields make {least} bytes; 'sizes' needs up to {MOST_SIZES} sizes "
                f"from that to {LARGEST_PACKET}"
            )
        if any(place.kind == "float" for place in self.header_layout.places.values()):
            raise InputError("poses.header: frame and count must be integers")

    @property
    def pose_fields(self) -> tuple[str, ...]:
        turn = ("qx", "qy", "qz", "qw") if self.attitude == "quaternion" else ("rx", "ry", "rz")
        return ("x", "y", "z", *turn)

    @property
    def header_layout(self) -> Layout:
        return _layout("poses.header", self.header, (), ("frame", "count"))

    @property
    def body_layout(self) -> Layout:
        return _layout("poses.body", self.body, self.pose_fields, ("name",))

    @property
    def packet_sizes(self) -> tuple[int, ...]:
        return self.sizes or (self.header_layout.size + self.bodies * self.body_layout.size,)


@dataclass(frozen=True)
class DrivePackets:
    """`rigs/softfly.yaml` and `rigs/mit.yaml` explain the fields."""

    content: Literal["amplitudes", "waveform"]
    byte_order: ByteOrder
    fields: tuple[str, ...]
    rate_hz: float | None = within(1000.0, 50_000.0, None)
    counts_per_volt: float = within(1e-6, 1e9, 1.0)
    zero_count: float = within(0.0, 2.0**52, 0.0)
    highest_count: float | None = within(0.0, 2.0**52, None)
    gains: Four = within(0.5, 1.0, (1.0, 1.0, 1.0, 1.0))
    digital_bit: int | None = within(0, 31, None)
    digital_on_s: float = within(0.0, 3600.0, 0.0)

    def __post_init__(self) -> None:
        if self.is_waveform != (self.rate_hz is not None):
            raise InputError("drive: a waveform needs rate_hz, and amplitudes take none")
        if "sequence" in self.layout.places and self.is_waveform:
            raise InputError("drive.fields: a waveform's packets cannot have a sequence")
        if self.digital_bit is not None:
            _, size, kind = self.layout.places[MODULES[0]]
            is_spare = (self.highest_count or math.inf) < 2**self.digital_bit < 256**size
            if kind != "uint" or not is_spare:
                raise InputError(
                    "drive.digital_bit must lie above highest_count, in an unsigned module_1"
                )

    @property
    def is_waveform(self) -> bool:
        return self.content == "waveform"

    @property
    def layout(self) -> Layout:
        return _layout("drive.fields", self.fields, MODULES, ("sequence",))

    @property
    def highest_v(self) -> float:
        """The most that a packet can ask for."""
        counts = [self.highest_count] if self.highest_count is not None else []
        for _, size, kind in map(self.layout.places.__getitem__, MODULES):
            counts.append(1e38 if kind == "float" else 2 ** (8 * size - (kind == "int")) - 1)
        return (min(counts) - self.zero_count) / self.counts_per_volt


@dataclass(frozen=True)
class Rig:
    """Without `poses`, those come from a ROS 2 topic."""

    drive: DrivePackets
    poses: PosePackets | None = None

    @classmethod
    def load(cls, source: PathLike = "softfly") -> "Rig":
        """Read a built-in rig or a file."""
        return load_settings(cls, source or "softfly", Path(__file__).parent / "rigs")
