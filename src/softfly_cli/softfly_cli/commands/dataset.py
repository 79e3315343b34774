"""`softfly dataset`."""

import argparse

from softfly_bags.logs import read_log
from softfly_cli.results import Result
from softfly_description.files.writing import check_output
from softfly_sim.own.controller import OwnController
from softfly_training.dataset import augment
from softfly_training.dataset_file import write_dataset


def run(arguments: argparse.Namespace) -> Result:
    check_output(arguments.out, arguments.force, arguments.bags)
    topics = ("configuration", "trajectory", "plan")
    logs = [read_log(bag, arguments.namespace, topics) for bag in arguments.bags]
    own = None if arguments.controller in (None, "expert") else OwnController(arguments.controller)
    dataset = augment(
        logs, arguments.samples, arguments.seed, references=arguments.references, own=own
    )
    write_dataset(dataset, arguments.out, arguments.force)
    steps, samples = len(dataset.states) - dataset.added_steps, dataset.states[..., 0].size
    added = f" and {dataset.added_steps} on other references" * bool(dataset.added_steps)
    text = f"wrote {arguments.out}: {steps} steps{added}, {samples} samples"
    if dataset.failed_solves:
        text += f"; left out {dataset.failed_solves} failed solves"
    data = {"steps": steps, "samples": samples, "failed_solves": dataset.failed_solves}
    data |= {"references": dataset.added_steps}
    return Result({"dataset": arguments.out, "solved_afresh": dataset.solved_afresh, **data}, text)
