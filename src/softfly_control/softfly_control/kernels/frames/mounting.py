"""From a mocap's unit, world axes and marker frame to the body's pose in metres, with z up."""

import math

import numpy as np

from softfly_control.kernels.frames.screening import AT_ORIGIN_M
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    inverse,
    norm,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.records import FrameRecord
from softfly_control.structs import Floats3, Floats4, Record

_Y_UP_TO_Z_UP = (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5))  # a quarter turn about x


class Mounting(Record):
    """The marker frame is given in the body frame, after any turn from y-up to z-up."""

    metres_per_unit: float
    marker_m: Floats3
    to_body_xyzw: Floats4
    y_up: bool
    has_marker: bool
    left_origin: bool


@kernel
def convert(mountings: np.ndarray, frames: np.ndarray) -> None:
    mounting: Mounting = mountings[0]
    frame: FrameRecord = frames[0]
    position = scaled(vector(frame.position_m), mounting.metres_per_unit)
    orientation = quaternion(frame.orientation_xyzw)
    if mounting.y_up:
        position = (position[0], -position[2], position[1])
        orientation = product(product(_Y_UP_TO_Z_UP, orientation), inverse(_Y_UP_TO_Z_UP))
    # The offset would hide the zero position of an occluded body from the estimator.
    if mounting.has_marker and norm(position) == 0.0 and mounting.left_origin:
        position = (math.nan, math.nan, math.nan)
    elif mounting.has_marker:
        mounting.left_origin = not norm(position) < AT_ORIGIN_M
        orientation = product(orientation, quaternion(mounting.to_body_xyzw))
        position = subtract(position, rotate(orientation, vector(mounting.marker_m)))
    store(frame.position_m, position)
    store(frame.orientation_xyzw, orientation)
