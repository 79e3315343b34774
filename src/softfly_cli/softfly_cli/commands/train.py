"""`softfly train`."""

import argparse
from dataclasses import asdict, replace

from tqdm import tqdm

from softfly_cli.results import Result
from softfly_control.policy_file import write_policy
from softfly_description.errors import InputError
from softfly_description.files.settings import differences
from softfly_description.files.writing import check_output
from softfly_training.dataset_file import read_dataset
from softfly_training.fitness import check_fitness
from softfly_training.recipe import Imitation, Recipe, imitation_of


def run(arguments: argparse.Namespace) -> Result:
    source, hidden = _dataset_and_widths(arguments)
    values = vars(arguments) | {"hidden": hidden}
    given = {name: values[name] for name in asdict(Recipe()) if name in arguments.given}
    Recipe(**given)  # so that a wrong option is refused before a long read
    check_output(arguments.out, arguments.force, [source])
    dataset = read_dataset(source)
    usual = imitation_of(dataset.profile)
    recipe = replace(usual.recipe, **given)

    from softfly_training.train import train

    with tqdm(desc="training", total=recipe.epochs, unit="epoch", disable=None) as bar:
        training = train(dataset, recipe, bar.update)
    fitness = check_fitness(training.policy, dataset.paths, not dataset.demonstrator)
    data = {
        "training_loss": training.training_loss,
        "validation_loss": training.validation_loss,
        "training_s": training.seconds,
        "fit": not fitness.problems,
        "test_flights": fitness.flights,
        "worst_rmse_cm": fitness.worst_rmse_cm,
        "problems": fitness.problems,
    }
    text = (
        f"trained in {training.seconds:.1f} s: loss {training.training_loss:.2e}, "
        f"{training.validation_loss:.2e} on held-out steps"
    )
    if fitness.problems:
        failure = (
            f"the policy is unfit to fly and was not saved: it failed {len(fitness.problems)} of "
            f"{fitness.flights} test flights; {fitness.problems[0]}. {_advice(recipe, usual)}"
        )
        return Result(data, text, failure)
    write_policy(training.policy, arguments.out, arguments.force)
    text += f"\npassed {fitness.flights} simulated test flights\nwrote {arguments.out}"
    return Result(data | {"policy": arguments.out}, text)


def _advice(recipe: Recipe, usual: Imitation) -> str:
    changed = [name for name, _, _ in differences(recipe, usual.recipe)]
    flags = [f"--{name.replace('_', '-')}" for name in changed if name != "seed"]
    first = f"Train it without {' and '.join(flags)}, or show" if flags else "Show"
    return (
        f"{first} it more: softfly collect {usual.family}, with the same --profile and --robot, "
        "and give that bag to softfly dataset beside yours"
    )


def _dataset_and_widths(arguments: argparse.Namespace) -> tuple[str, tuple[int, ...]]:
    """A dataset that is named right after the widths was parsed as one of them."""
    dataset, widths = arguments.dataset, list(map(str, arguments.hidden))
    if dataset is None and len(widths) > 1 and not widths[-1].isdecimal():
        dataset = widths.pop()
    if dataset is None:
        raise InputError("name the dataset, FILE.npz; see softfly train --help")
    if not all(width.isdecimal() for width in widths):
        raise InputError(f"--hidden needs whole numbers, not {' '.join(widths)}")
    return dataset, tuple(map(int, widths))
