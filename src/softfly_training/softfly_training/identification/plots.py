"""A picture of how well the held-out data are predicted."""

import numpy as np
from matplotlib.figure import Figure

from softfly_description.files.reading import PathLike
from softfly_description.files.writing import atomic_output
from softfly_training.identification.records import Prediction

_MOST_SAMPLES = 300


def plot_predictions(predictions: list[Prediction], path: PathLike, overwrite: bool) -> None:
    """Write a PNG: each channel over time on the left, and its errors on the right."""
    figure = Figure(figsize=(11, 0.6 + 1.7 * len(predictions)), layout="constrained")
    rows = figure.subplots(len(predictions), 2, sharex=True)
    for (curves, errors), each in zip(rows, predictions, strict=True):
        shown = slice(_MOST_SAMPLES)
        times_s, measured = each.times_s[shown], each.measured[shown]
        steps_s = np.diff(times_s)
        # Held-out blocks are drawn side by side, with the lines broken between them.
        step_s = np.median(steps_s) if len(steps_s) else 0.0
        breaks = 1 + np.flatnonzero(steps_s > 2 * step_s)
        x = np.insert(step_s * np.arange(len(times_s)), breaks, np.nan)
        curves.plot(x, np.insert(measured, breaks, np.nan), "k.", markersize=4, label="measured")
        for label, color, predicted in (("fitted", "C0", each.after), ("given", "C1", each.before)):
            style = {"color": color, "linewidth": 1.0}
            curves.plot(x, np.insert(predicted[shown], breaks, np.nan), label=label, **style)
            errors.plot(x, np.insert(predicted[shown] - measured, breaks, np.nan), **style)
            # Wrong trims put the given robot so far off that the fit would look flat beside it.
            curves.set_ylim(curves.get_ylim())
        curves.set_ylabel(f"{each.name}\n({each.unit})")
        errors.set_title(
            f"RMS error: given {each.rms_error(each.before):.3g}, "
            f"fitted {each.rms_error(each.after):.3g} {each.unit}",
            fontsize="medium",
        )
    for axes in rows[-1]:
        axes.set_xlabel("held-out time (s)")
    figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    with atomic_output(path, overwrite) as draft:
        figure.savefig(draft, format="png", dpi=100)
