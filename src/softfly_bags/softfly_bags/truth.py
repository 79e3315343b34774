"""What a simulator knows of the robot, which only scoring may read."""

from softfly_control.structs import Floats3, Floats4, Record, UInt32


class TruthRecord(Record):
    time_s: float
    position_m: Floats3
    velocity_m_s: Floats3
    orientation_xyzw: Floats4
    angular_velocity_rad_s: Floats3
    on_floor: UInt32
    crashed: UInt32
