"""How a policy is trained. The defaults are the paper's."""

from dataclasses import dataclass

from softfly_control.capacity import MAX_LAYERS, MAX_WIDTH
from softfly_description.errors import InputError


@dataclass(frozen=True)
class Recipe:
    """The learning rate falls from `learning_rate` to zero along half a cosine."""

    hidden: tuple[int, ...] = (32, 32)
    epochs: int = 15
    learning_rate: float = 1e-3
    batch_size: int = 256
    held_out: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        if len(self.hidden) >= MAX_LAYERS:
            raise InputError(f"--hidden takes at most {MAX_LAYERS - 1} layers")
        for name, values, low, high in (
            ("hidden", self.hidden, 2, MAX_WIDTH),
            ("epochs", [self.epochs], 1, 100_000),
            ("learning-rate", [self.learning_rate], 1e-12, 1.0),
            ("batch-size", [self.batch_size], 1, 2**20),
            ("held-out", [self.held_out], 0.01, 0.5),
            ("seed", [self.seed], 0, 2**63 - 1),
        ):
            for value in values:
                if not low <= value <= high:
                    raise InputError(f"--{name} must be from {low:g} to {high:g}, not {value:g}")


AGILE_RECIPE = Recipe(hidden=(64, 64, 64), epochs=60, learning_rate=3e-3, batch_size=512)
