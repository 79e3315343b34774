"""How a policy is trained. The defaults are the paper's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from softfly_control.capacity import MAX_LAYERS, MAX_WIDTH
from softfly_description.errors import InputError

if TYPE_CHECKING:  # The command line reads this file, and must start quickly.
    from softfly_control.profile import Profile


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


@dataclass(frozen=True)
class Imitation:
    """How the expert of one outer loop is imitated, and how the result is tested."""

    recipe: Recipe
    family: str  # the built-in path that shows the whole range
    samples_per_step: int
    references: int  # windows to add from other paths; the paper adds none
    window_units: tuple[float, ...]  # bring the window's numbers to one size, and are repeated
    small_error: float | None  # If given, a sample's weight is 1 / (this + its mean square state).
    longest_test_s: float  # of a demonstrated path, in the flight test
    most_rmse_cm: float | None  # in that test; without one, the bounded law sets the bar


NEAR_HOVER = Imitation(Recipe(), "varied", 200, 200, (10.0,) * 3 + (1.0,) * 3, None, 20.0, None)
# Its dataset spans errors from a millimetre to a tumble, and flight has small ones. A fast path
# cannot be cut just anywhere, and no simple law flies flips.
AGILE = Imitation(
    Recipe(hidden=(64, 64, 64), epochs=60, learning_rate=3e-3, batch_size=512),
    family="aerobatic",
    samples_per_step=30,
    references=0,
    window_units=(0.1, 0.05, 0.05, 0.003, 0.003, 0.1, 0.5, 0.5, 0.5, *[0.1] * 12),
    small_error=0.02,
    longest_test_s=3600.0,
    most_rmse_cm=0.8,
)


# Its net is one for each axis, so `hidden` is their width.
CONSTRAINED = Imitation(
    Recipe(hidden=(21, 21), epochs=100, learning_rate=1e-2, batch_size=512),
    family="varied",
    samples_per_step=6,
    references=3000,
    window_units=(10.0, 1.0),
    small_error=0.1,
    longest_test_s=20.0,
    most_rmse_cm=None,
)


def imitation_of(profile: "Profile") -> Imitation:
    return AGILE if profile.agile else CONSTRAINED if profile.constrained else NEAR_HOVER
