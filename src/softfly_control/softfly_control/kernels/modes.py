"""What every stage of a tick must agree on."""

from softfly_control.kernels.jit import kernel
from softfly_control.records import Mode

MAX_TICK_S = 0.01  # The loops integrate no longer a step: flight needs a tick this often.
ARM_REQUEST_LASTS_S = 0.25  # A take-off that takes longer to reach a tick is out of date.

HOVER_HEIGHT_M = 0.01  # These three define the paper's tasks: the height of the climb,
TAKEOFF_S = 0.5  # its time,
PATH_STARTS_S = 1.0  # and the start of the path after it.


@kernel
def is_powered(mode: int) -> bool:
    return mode == Mode.FLYING.value or mode == Mode.LANDING.value
