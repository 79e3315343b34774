"""Turn bags of demonstrations into a dataset, augmented from the tube."""

import argparse

from softfly_bringup.cli.common import Result, add_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", nargs="+", metavar="BAG", help="from softfly collect")
    parser.add_argument("--out", required=True, metavar="FILE.npz", help="the dataset to write")
    parser.add_argument(
        "--samples", type=int, metavar="N", help="from the tube, a step (default: 200)"
    )
    add_options(parser, "seed", "namespace", "force")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_description.files import check_inputs_survive, check_output
    from softfly_training.bags.logs import read_log
    from softfly_training.dataset import SAMPLES_PER_STEP, augment
    from softfly_training.dataset_file import write_dataset

    check_output(arguments.out, arguments.force)
    check_inputs_survive(arguments.out, arguments.bags)
    topics = ("configuration", "trajectory", "plan")
    logs = [read_log(bag, arguments.namespace, topics) for bag in arguments.bags]
    samples = SAMPLES_PER_STEP if arguments.samples is None else arguments.samples
    dataset = augment(logs, samples, arguments.seed)
    write_dataset(dataset, arguments.out, arguments.force)
    steps, per_step = dataset.states.shape[:2]
    text = f"wrote {arguments.out}: {steps} steps, {steps * per_step} samples"
    if dataset.failed_solves:
        text += f"; left out {dataset.failed_solves} failed solves"
    data = {"steps": steps, "samples": steps * per_step, "failed_solves": dataset.failed_solves}
    return Result({"dataset": arguments.out, **data}, text)
