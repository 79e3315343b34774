"""Our version of the paper's table and of its three figures of results, beside what it flew.

The flown figures are those of Table I in Tagliabue, Hsiao et al., ICRA 2023.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from softfly_bags.arrays import Arrays, arrays_of
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import Push
from softfly_training.evaluation.campaign import Job, paper_pilot
from softfly_training.evaluation.study import Findings, Row, Setup

_HARDWARE = "the paper, on hardware"
_COLUMNS = [f"{error}_{over}_cm" for error in ("rmse", "max") for over in ("mean", "least", "most")]
_FLOWN_CM = {  # for x, y and z, in those columns
    "ramp": (
        (0.6, 0.4, 0.9, 1.1, 0.7, 1.5),
        (0.8, 0.7, 0.9, 1.5, 1.3, 1.6),
        (0.1, 0.1, 0.1, 0.2, 0.2, 0.2),
    ),
    "push": (
        (0.7, 0.7, 0.7, 2.5, 2.5, 2.5),
        (1.0, 1.0, 1.0, 2.1, 2.1, 2.1),
        (0.2, 0.2, 0.2, 0.3, 0.3, 0.3),
    ),
    "circle": (
        (1.0, 0.8, 1.4, 2.0, 1.7, 2.6),
        (1.5, 1.3, 1.8, 2.8, 2.5, 3.1),
        (0.3, 0.3, 0.3, 0.6, 0.5, 0.8),
    ),
}
_RUNS = {"ramp": 3, "push": 1, "circle": 3}
_SHOWN_RUNS = 3


@dataclass(frozen=True, eq=False)
class _TaskFigure:
    """The first run is drawn in full and the others faintly, as in the paper."""

    title: str
    runs: list[Arrays]
    pushes: tuple[Push, ...]
    rmse_cm: list[tuple[float, float]]
    """Simulated and flown, on each axis."""

    def draw(self, figure: Any) -> None:
        figure.set_size_inches(11, 6.5)
        axes = figure.subplots(3, 3)
        for row, axis in enumerate("xyz"):
            self._plot(axes[row, 0], f"{axis}_m", f"reference_{axis}_m", 100, f"{axis} (cm)")
            said = "RMSE {:.2f} cm simulated, {:.1f} cm flown".format(*self.rmse_cm[row])
            axes[row, 0].set_title(said, fontsize=9)
            label = f"observed τ{axis} (µN m)"
            self._plot(axes[row, 2], f"estimated_torque_{axis}_nm", "", 1e6, label)
        for each, angle in zip(axes[:2, 1], ("roll", "pitch"), strict=True):
            names = (f"{angle}_rad", f"commanded_{angle}_rad")
            self._plot(each, *names, np.degrees(1.0), f"{angle} (°)", runs=1)
        for number, run in enumerate(self.runs):
            axes[2, 1].plot(100 * run["x_m"], 100 * run["z_m"], "C0", alpha=0.3 if number else 1)
        axes[2, 1].plot(*(100 * self.runs[0][f"reference_{axis}_m"] for axis in "xz"), "k--", lw=1)
        axes[2, 1].set(xlabel="x (cm)", ylabel="z (cm)")
        axes[2, 1].set_aspect("equal", "datalim")
        handles, labels = axes[0, 0].get_legend_handles_labels()
        unique = dict(zip(labels, handles, strict=True))
        figure.legend(unique.values(), unique.keys(), loc="outside lower center", ncols=3)
        figure.suptitle(self.title)

    def _plot(
        self, axes: Any, name: str, wanted: str, scale: float, label: str, runs: int = _SHOWN_RUNS
    ) -> None:
        if wanted in (first := self.runs[0]):
            axes.plot(first["time_s"], scale * first[wanted], "k--", lw=0.8, label="desired")
        for number, run in reversed([*enumerate(self.runs[:runs])]):
            style = {"alpha": 0.3 if number else 1.0, "label": "simulated", "lw": 1.2}
            axes.plot(run["time_s"], scale * run[name], "C0", **style)
        for push in self.pushes:
            axes.axvspan(
                push.at_s, push.at_s + push.duration_s, color="C1", alpha=0.3, label="push"
            )
        axes.set(xlabel="time (s)", ylabel=label)
        axes.grid(alpha=0.3)


def _row(task: str, axis: str, who: str, runs: int, values: Any) -> Row:
    named = {"task": task, "axis": axis, "controller": who, "runs": runs}
    return named | dict(zip(_COLUMNS, map(float, values), strict=True))


def paper(setup: Setup) -> Findings:
    """The `paper` profile, which the figures show, and any other that was named."""
    ours = paper_pilot(setup.pilots[0], "paper policy")
    pilots = [ours, *(p for p in setup.policies if p.own or p.profile != ours.profile)]
    rows: list[Row] = []
    figures: dict[str, Callable[[Any], None]] = {}
    for number, (task, flown_cm) in enumerate(_FLOWN_CM.items(), 1):
        path, errors = Trajectory.load(task), {}
        groups = [setup.jobs(path, pilot, setup.world, _RUNS[task]) for pilot in pilots]
        for pilot, outcomes in zip(pilots, setup.fly(groups, ""), strict=True):
            done = [o.score for o in outcomes if o.score.outcome == "completed"]
            errors[pilot.name] = np.array([(s.rmse_cm, s.max_error_cm) for s in done]).reshape(
                -1, 2, 3
            )
        for index, axis in enumerate("xyz"):
            rows.append(_row(task, axis, _HARDWARE, _RUNS[task], flown_cm[index]))
            for name, runs_cm in errors.items():
                each = runs_cm[..., index] if len(runs_cm) else np.full((1, 2), np.nan)
                values = np.column_stack([each.mean(0), each.min(0), each.max(0)]).ravel()
                rows.append(_row(task, axis, f"{name}, simulated", len(runs_cm), values))
        shown = [_traced(job) for job in groups[0][:_SHOWN_RUNS]]
        simulated = [r["rmse_mean_cm"] for r in rows[-3 * (1 + len(pilots)) + 1 :: 1 + len(pilots)]]
        rmse_cm = [(ours_cm, flown[0]) for ours_cm, flown in zip(simulated, flown_cm, strict=True)]
        title = f"Task {number}, {task}: the paper profile, simulated in {[*setup.worlds][-1]}"
        pushes = setup.world.for_task(task).pushes
        figures[f"paper-{task}"] = _TaskFigure(title, shown, pushes, rmse_cm).draw
    return Findings("The paper's errors as it flew them, and ours", rows, figures=figures)


def _traced(job: Job) -> Arrays:
    return arrays_of(fly(job.trajectory, job.pilot.controller(), job.world, job.seed, True).log)
