"""Studies' rows as pictures. Each function draws on an empty matplotlib figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from softfly_control.kernels.outer.limits.corridor import STAND_OFF
from softfly_training.evaluation.campaign import success_rate
from softfly_training.evaluation.study import Row

_MARKERS = "osD^vP*X"


def _grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _column(rows: list[Row], key: str) -> np.ndarray:
    return np.array([row[key] for row in rows], dtype=float)


def _plain_log(axis: Any) -> None:
    """Label a logarithmic axis without math text, which is off so that users' names stay text."""
    from matplotlib.ticker import LogLocator

    axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _success_and_error(axes: Any, rows: list[Row], series: str, along: str) -> None:
    for index, (name, line) in enumerate(_grouped(rows, series).items()):
        # Lines often lie on each other, so the later ones are thinner and their markers smaller.
        sizes = {"linewidth": max(3.0 - 0.7 * index, 0.9), "markersize": max(11 - 2 * index, 4)}
        x = _column(line, along)
        style = {"marker": _MARKERS[index % 8], "color": f"C{index}", **sizes}
        axes[0].plot(x, 100 * _column(line, "success"), label=name, fillstyle="none", **style)
        band = (100 * _column(line, key) for key in ("success_low", "success_high"))
        axes[0].fill_between(x, *band, color=style["color"], alpha=0.12, linewidth=0)
        axes[1].plot(x, _column(line, "lateral_rmse_cm"), fillstyle="none", **style)
    axes[0].set(ylabel="success (%), with 95 % interval", ylim=(-3, 103))
    axes[1].set(ylabel="lateral RMSE if completed (cm)", yscale="log")
    _plain_log(axes[1].yaxis)
    for each in axes:
        each.grid(alpha=0.3)


def errors_by_case(figure: Any, rows: list[Row]) -> None:
    cases = [", ".join(row[key] for key in ("task", "world") if key in row) for row in rows]
    places = list(dict.fromkeys(cases))
    controllers = _grouped(
        [row | {"case": case} for row, case in zip(rows, cases, strict=True)], "controller"
    )
    figure.set_size_inches(11, 2.0 + 0.16 * len(rows))
    axes, height = figure.subplots(1, 3, sharey=True), 0.8 / len(controllers)
    labels = {
        "lateral_rmse_cm": "lateral RMSE",
        "lateral_max_cm": "lateral maximum",
        "z_rmse_cm": "z RMSE",
    }
    for each, (key, label) in zip(axes, labels.items(), strict=True):
        for index, (name, line) in enumerate(controllers.items()):
            y = np.array([places.index(row["case"]) for row in line]) - 0.4 + (index + 0.5) * height
            bars = each.barh(y, _column(line, key), height, label=name, color=f"C{index}")
            each.bar_label(bars, fmt="%.3f", fontsize=7, padding=2)
            for row, place in zip(line, y, strict=True):
                if row["success"] < 1:
                    note = f" {1 - row['success']:.0%} failed"
                    each.text(
                        0,
                        place,
                        note,
                        fontsize=7,
                        va="center",
                        transform=each.get_yaxis_transform(),
                    )
        each.set(xlabel=f"{label} (cm)")
        each.margins(x=0.15)
        each.grid(axis="x", alpha=0.3)
    axes[0].set(yticks=range(len(places)), yticklabels=places, ylim=(len(places) - 0.5, -0.5))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def sweeps(figure: Any, rows: list[Row]) -> None:
    groups = _grouped(rows, "sweep")
    figure.set_size_inches(11, 6)
    axes = figure.subplots(2, len(groups), sharex="col", sharey="row")
    for column, (name, part) in zip(axes.T, groups.items(), strict=True):
        _success_and_error(column, part, "controller", "value")
        column[1].set_xlabel(name)
    for each in axes.flat:
        each.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def sensors(figure: Any, rows: list[Row]) -> None:
    """Here a flight succeeds if it stays up and within 10 cm, since it drifts."""
    groups = _grouped(
        [row | success_rate(row["within_10_cm"], row["flights"]) for row in rows], "sweep"
    )
    figure.set_size_inches(11, 9)
    axes = figure.subplots(4, 3, sharey="row")
    columns = [*axes[:2].T, *axes[2:].T]
    for column, (name, part) in zip(columns, groups.items(), strict=True):
        _success_and_error(column, part, "controller", "value")
        column[1].sharex(column[0])
        column[1].set_ylim(0.3, 15.0)
        column[0].tick_params(labelbottom=False)
        column[1].set_xlabel(name)
    for row, label in zip(axes, ("up, within 10 cm (%)", "lateral RMSE (cm)") * 2, strict=True):
        for each in row:
            each.set_ylabel(label if each is row[0] else "")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def learning_curves(figure: Any, rows: list[Row]) -> None:
    figure.set_size_inches(9, 4)
    axes, counts = figure.subplots(1, 2), list(_grouped(rows, "demonstrations"))
    _success_and_error(axes, rows, "method", "demonstrations")
    for each in axes:
        each.set_xscale("log", base=2)
        each.set(xlabel="demonstrations", xticks=counts, xticklabels=counts)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def margins(figure: Any, rows: list[Row]) -> None:
    maps = _grouped(rows, "controller")
    gains, delays = (list(_grouped(rows, key)) for key in ("torque_gain", "delay_ms"))
    figure.set_size_inches(1 + 3.6 * len(maps), 4.6)
    axes = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    for each, (name, cells) in zip(axes, maps.items(), strict=True):
        success = 100 * _column(cells, "success").reshape(len(gains), len(delays))
        image = each.imshow(success, "RdYlBu", vmin=0, vmax=100, origin="lower", alpha=0.6)
        for row in cells:
            place = delays.index(row["delay_ms"]), gains.index(row["torque_gain"])
            held = row["success"] == 1
            text = f"{row['worst_settled_rmse_cm']:.2f}" if held else f"{row['success']:.0%}"
            each.text(*place, text, ha="center", va="center", fontsize=9)
        each.set_title(f"{name}\nholds {(success == 100).sum()} of {success.size}", fontsize=11)
        each.set(xlabel="actuator delay (ms)", xticks=range(len(delays)), xticklabels=delays)
    axes[0].set(ylabel="torque gain, over nominal", yticks=range(len(gains)), yticklabels=gains)
    figure.colorbar(image, ax=axes, label="success (%)", shrink=0.8)
    figure.supxlabel("Where all succeed: the worst RMSE in cm, from the third second on.", size=10)


@dataclass(frozen=True, eq=False)
class AtTheWall:
    """`flights` are each controller's times and x, under pushes of `shown_weights`."""

    flights: dict[str, list[tuple[np.ndarray, np.ndarray]]]
    wall_m: float
    tube_m: float
    shown_weights: float
    bound_weights: float

    def draw(self, figure: Any, rows: list[Row]) -> None:
        figure.set_size_inches(12, 6.5)
        above, below = figure.subfigures(2, 1)
        self._draw_flights(above.subplots(1, len(self.flights), sharey=True))
        above.suptitle(f"Flights with pushes of {self.shown_weights:g} weights", fontsize=10)
        labels = {
            "wall_violation_rate": "share of flights past the wall",
            "wall_depth_cm": "deepest past the wall (cm)",
            "tilt_depth_deg": "furthest past the tilt limit (°)",
            "rmse_cm": "RMS distance to the wall (cm)",
        }
        for each, (key, label) in zip(below.subplots(1, 4), labels.items(), strict=True):
            for index, (name, line) in enumerate(_grouped(rows, "controller").items()):
                style = {"marker": _MARKERS[index], "markersize": 9 - index, "fillstyle": "none"}
                each.plot(_column(line, "push_weights"), _column(line, key), label=name, **style)
            each.axvline(self.bound_weights, color="grey", linestyle=":", label="the force bound")
            each.set(xlabel="push (weights)", ylabel=label)
            each.grid(alpha=0.3)
        figure.legend(*each.get_legend_handles_labels(), loc="outside lower center", ncols=6)

    def _draw_flights(self, axes: Any) -> None:
        wall_cm, tube_cm = 100 * self.wall_m, 100 * self.tube_m
        for index, (each, (name, flights)) in enumerate(
            zip(axes, self.flights.items(), strict=True)
        ):
            each.axhspan(wall_cm, 2 * wall_cm, color="0.75", label="the wall")
            if name != "nominal MPC":  # which keeps none
                tube = (wall_cm - (STAND_OFF + 1) * tube_cm, wall_cm - (STAND_OFF - 1) * tube_cm)
                each.axhspan(*tube, color="C9", alpha=0.15, label="the tube")
            for times_s, x_m in flights:
                each.plot(times_s, 100 * x_m, color=f"C{index}", linewidth=0.7)
            each.set(title=name, xlabel="time (s)", xlim=(0, 2), ylim=(wall_cm - 5, wall_cm + 2.5))
        axes[0].set_ylabel("x (cm)")
        axes[0].legend(loc="lower right", fontsize=8)
