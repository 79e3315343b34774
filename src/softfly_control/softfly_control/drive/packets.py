"""The drive's packets, as a rig file lays them out."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.rig.fields import Field, fill_fields, read_number, write_number
from softfly_control.structs import Floats4, Record
from softfly_description.errors import InputError
from softfly_description.rig import MODULES, DrivePackets
from softfly_description.robot import Four, Robot

_SEQUENCE = len(MODULES)


class DriveLayout(Record):
    """The fields are those of the four modules, and then the sequence number."""

    fields: Annotated[np.ndarray, Field.dtype, _SEQUENCE + 1]
    size: int
    counts_per_volt: float
    zero_count: float
    gains: Floats4
    digital_count: float  # what the digital bit adds to the first field, or 0
    is_waveform: bool


def fill_drive_layout(layout: DriveLayout, packets: DrivePackets, robot: Robot) -> None:
    """Refuse a rig whose counts would overflow at the robot's ceiling."""
    needed_v = robot.voltage_ceiling_v / (robot.amplifier_gain if packets.is_waveform else 1.0)
    if needed_v > packets.highest_v * (1 + 1e-12):
        raise InputError(
            f"the rig's packets reach {packets.highest_v:g} V, but the robot's ceiling takes "
            f"{needed_v:g} V; check its voltage_ceiling_v and amplifier_gain"
        )
    fill_fields(layout.fields, (*MODULES, "sequence"), packets.layout, packets.byte_order)
    layout.size, layout.is_waveform = packets.layout.size, packets.is_waveform
    layout.counts_per_volt, layout.zero_count = packets.counts_per_volt, packets.zero_count
    layout.gains[:] = packets.gains
    layout.digital_count = 0 if packets.digital_bit is None else 2**packets.digital_bit


@kernel
def write_packet(
    layout: DriveLayout, data: np.ndarray, sequence: int, volts: Four, digital: bool
) -> None:
    write_number(data, layout.fields[_SEQUENCE], sequence)
    for module in range(4):
        count = layout.zero_count + layout.counts_per_volt * layout.gains[module] * volts[module]
        count += layout.digital_count if digital and module == 0 else 0.0
        write_number(data, layout.fields[module], count)


@kernel
def read_volts(layout: DriveLayout, data: np.ndarray, module: int) -> float:
    """The inverse of `write_packet`: the amplifiers are taken to be as uneven as the gains say."""
    count, bit = read_number(data, layout.fields[module], False), layout.digital_count
    if module == 0 and bit > 0.0:
        count -= bit * (count // bit % 2.0)
    return (count - layout.zero_count) / (layout.counts_per_volt * layout.gains[module])
