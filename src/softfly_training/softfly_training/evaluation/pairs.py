"""Paired differences: two controllers meet the same robots and noise, seed by seed."""

from collections import defaultdict

import numpy as np
from scipy.special import stdtrit

from softfly_training.evaluation.study import Row


def mean_with_interval(differences: list[float]) -> tuple[float, float, float]:
    """Return the mean and its 95 % interval, by Student's t. One pair has no interval."""
    count, mean = len(differences), float(np.mean(differences or [np.nan]))
    if count < 2:
        return mean, np.nan, np.nan
    reach = float(stdtrit(count - 1, 0.975) * np.std(differences, ddof=1) / np.sqrt(count))
    return mean, mean - reach, mean + reach


def paired_differences(flights: list[Row]) -> list[Row]:
    """Return each controller less the first. Errors are over the seeds that both completed."""
    cases: defaultdict[tuple[str, str], dict[str, dict[int, Row]]] = defaultdict(dict)
    for row in flights:
        cases[row["task"], row["world"]].setdefault(row["controller"], {})[row["seed"]] = row
    rows = []
    for (task, world), controllers in cases.items():
        (first, theirs), *others = controllers.items()
        for name, ours in others:
            pairs = [(ours[seed], theirs[seed]) for seed in ours.keys() & theirs.keys()]
            both = [(a, b) for a, b in pairs if a["outcome"] == b["outcome"] == "completed"]
            row = {
                "task": task,
                "world": world,
                "controller": name,
                "less": first,
                "pairs": len(both),
            }
            for error in ("lateral", "z"):
                key = f"{error}_rmse_cm"
                found = mean_with_interval(
                    [a[key] - b[key] for a, b in both if a[key] + b[key] >= 0]
                )
                row |= zip((key, f"{error}_low_cm", f"{error}_high_cm"), found, strict=True)
            row["only_it_fails"] = sum(b["succeeded"] and not a["succeeded"] for a, b in pairs)
            row["only_other_fails"] = sum(a["succeeded"] and not b["succeeded"] for a, b in pairs)
            rows.append(row)
    return rows
