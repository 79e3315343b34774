"""Train a policy on a dataset, test it in simulated flight, and save it if it is fit."""

import argparse
from dataclasses import fields

from softfly_bringup.cli.common import Result, add_options
from softfly_training.recipe import Recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", metavar="FILE.npz", help="from softfly dataset")
    parser.add_argument("--out", required=True, metavar="FILE.onnx", help="the policy to write")
    parser.add_argument(
        "--hidden",
        type=int,
        nargs=2,
        default=Recipe.hidden,
        metavar="N",
        help="widths of the two hidden layers (default: %(default)s)",
    )
    for name, kind, text in (
        ("epochs", int, "passes over the dataset"),
        ("learning_rate", float, "of Adam at the start"),
        ("batch_size", int, "samples for each update"),
        ("held_out", float, "share of the time steps kept for validation"),
    ):
        flag, default = "--" + name.replace("_", "-"), getattr(Recipe, name)
        parser.add_argument(
            flag,
            type=kind,
            default=default,
            metavar="N" if kind is int else "X",
            help=f"{text} (default: {default})",
        )
    add_options(parser, "seed", "force")


def run(arguments: argparse.Namespace) -> Result:
    from tqdm import tqdm

    from softfly_control.policy_file import write_policy
    from softfly_description.files import check_inputs_survive, check_output
    from softfly_training.dataset_file import read_dataset

    recipe = Recipe(**{field.name: getattr(arguments, field.name) for field in fields(Recipe)})
    check_output(arguments.out, arguments.force)
    check_inputs_survive(arguments.out, [arguments.dataset])
    dataset = read_dataset(arguments.dataset)

    from softfly_training.fitness import check_fitness
    from softfly_training.train import train

    with tqdm(desc="training", total=recipe.epochs, unit="epoch", disable=None) as bar:
        training = train(dataset, recipe, bar.update)
    fitness = check_fitness(training.policy, dataset.paths)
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
            f"{fitness.flights} test flights; {fitness.problems[0]}. Train it for longer"
        )
        return Result(data, text, failure)
    write_policy(training.policy, arguments.out, arguments.force)
    text += f"\npassed {fitness.flights} simulated test flights\nwrote {arguments.out}"
    return Result(data | {"policy": arguments.out}, text)
