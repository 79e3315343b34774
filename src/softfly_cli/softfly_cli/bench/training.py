"""The time that the paper's training recipe takes."""

from softfly_cli.bench.subjects import demonstration
from softfly_cli.bench.timing import Measurement
from softfly_training.dataset import augment
from softfly_training.recipe import Recipe
from softfly_training.train import train


def training() -> Measurement:
    trained = train(augment([demonstration("circle", "ideal")], references=0), Recipe())
    figures = {"softfly train": {"mean": trained.seconds}}
    checks = [("seconds", trained.seconds, "<=", 15.0)]
    note = f"the loss on held-out steps is {trained.validation_loss:.2g}"
    return Measurement("The paper's recipe on `circle`", "s", figures, checks, note)
