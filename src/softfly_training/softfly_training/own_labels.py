"""Labels from a user's outer loop. Our ancillary law is not its own, so it is asked for each."""

import numpy as np

from softfly_control.own.calls import StageError
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.own.controller import OwnController

_SAME_SHARE = 0.01  # of each input's limit; a warm-started solver repeats itself this well


def ask_for_labels(
    own: OwnController, robot: Robot, states: np.ndarray, windows: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """Return its action for each step's states, clipped as the outer loop would."""
    stage = own.stage(robot)
    if stage is None or not hasattr(stage, "act"):
        raise InputError(f"{own.name}: has no method act to label states with")
    steps = [*zip(states.astype(float), windows.astype(float), strict=True)]
    try:
        *actions, again = (stage.ask("act_on_each", step) for step in [*steps, steps[0]])
    except StageError as error:
        raise InputError(f"{own.name}: on a state from the tube, it {error.text}") from None
    if (np.abs(np.subtract(again, actions[0])) > _SAME_SHARE * limits).any():
        raise InputError(
            f"{own.name}: answers the same state in two ways. A net has no memory and no noise, "
            "so it cannot learn an integrator, a filter or a random policy"
        )
    return np.clip(actions, -limits, limits).astype(np.float32)
