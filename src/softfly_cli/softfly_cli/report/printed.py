"""A figure for a paper: the same charts of one or more flights, laid over each other."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from softfly_cli.report.charts import SECTIONS, Chart
from softfly_cli.report.thinning import drawable, thinned
from softfly_cli.report.timeline import Timeline
from softfly_description.errors import InputError

COLUMN_IN, FONT_PT, DPI = 3.5, 8.0, 300
"""The width of one of IEEE's two columns, and the least type and resolution that it asks for."""
_ROW_IN, _MAP_IN, _MOST_POINTS = 0.95, 2.4, 4000
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, which the colour-blind can tell apart."""
_DASHES = ("-", "--", "-.", ":")
_GUIDES = {"reference": "black", "ceiling": "0.5"}


@dataclass(frozen=True, eq=False)
class PrintedFigure:
    """With several flights, colour tells the flight. With one, it tells the lines of a chart."""

    flights: dict[str, Timeline]
    sections: Sequence[str]

    def draw(self, figure: Any) -> None:
        rows: dict[str, list[tuple[int, Chart]]] = {}
        for name in self.sections:
            found = [SECTIONS[name](flight) for flight in self.flights.values()]
            if not any(found):
                raise InputError(f"{', '.join(self.flights)}: has nothing to draw for '{name}'")
            for number, section in enumerate(found):
                for chart in section.charts if section else ():
                    rows.setdefault(chart.title, []).append((number, chart))
        heights_in = [_MAP_IN if charts[0][1].x_label else _ROW_IN for charts in rows.values()]
        figure.set_size_inches(COLUMN_IN, sum(heights_in) + 0.7)
        axes = figure.subplots(len(rows), squeeze=False, height_ratios=heights_in)[:, 0]
        timed = [each for each, height in zip(axes, heights_in, strict=True) if height == _ROW_IN]
        entries: dict[str, Any] = {}
        for each, (title, charts) in zip(axes, rows.items(), strict=True):
            for number, chart in charts:
                entries |= self._draw_chart(each, chart, number, is_first=chart is charts[0][1])
            each.set_ylabel(textwrap.fill(title, 18) if each in timed else title)
            each.grid(alpha=0.3, linewidth=0.5)
        for each in timed[:-1]:
            each.sharex(timed[-1])
            each.tick_params(labelbottom=False)
        for each in timed[-1:]:
            each.set_xlabel("time (s)")
        figure.align_ylabels(axes)
        simulated = [name for name, flight in self.flights.items() if flight.simulated]
        title = "simulated" if len(simulated) == len(self.flights) else ""
        title = title or (f"simulated: {', '.join(simulated)}" if simulated else "")
        look = {"loc": "outside upper center", "ncols": 3, "frameon": False, "title": title}
        figure.legend(entries.values(), entries.keys(), **look)

    def _draw_chart(self, axes: Any, chart: Chart, number: int, is_first: bool) -> dict[str, Any]:
        """Return the entries for the figure's legend. A chart of several like lines has its own."""
        name, entries, own = [*self.flights][number], {}, {}
        lines = [line for line in chart.lines if line.half_width is None]
        drawn = [line for line in lines if line.style not in _GUIDES]
        for band in (line for line in chart.lines if isinstance(line.half_width, np.ndarray)):
            look = {"color": _COLOURS[number % len(_COLOURS)], "alpha": 0.2, "linewidth": 0}
            entries[band.label] = axes.fill_between(band.x, *band.edges, **look)
        for line in lines:
            order = np.arange(len(line.x))
            order = order if chart.x_label else thinned(line.x, [line.y], _MOST_POINTS, np.zeros(0))
            points = (line.x[order], np.where(drawable(line.y), line.y, np.nan)[order])
            if line.style in _GUIDES:
                look = {"color": _GUIDES[line.style], "linewidth": 0.6, "linestyle": "--"}
                (entries[line.label],) = axes.plot(*points, **look)
                continue
            place = next(index for index, each in enumerate(drawn) if each is line)
            colour, dash = (number, place) if len(self.flights) > 1 else (place, 0)
            look = {"color": _COLOURS[colour % len(_COLOURS)], "linestyle": _DASHES[dash]}
            (handle,) = axes.plot(*points, linewidth=0.8, **look)
            if len(drawn) > 1 and is_first:
                own[line.label] = handle
            if place == 0 and (len(self.flights) > 1 or len(drawn) == 1):
                entries[name] = handle
        if own:
            look = {"ncols": 4, "columnspacing": 0.6, "handlelength": 1.0, "borderaxespad": 0.0}
            look |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "handletextpad": 0.3}
            axes.legend(own.values(), own.keys(), frameon=False, fontsize="small", **look)
        for left, right, bottom, top, solid in chart.boxes:
            size = (right - left, top - bottom)
            axes.add_patch(Rectangle((left, bottom), *size, fill=solid, color="0.7"))
        if chart.x_label:
            axes.set_xlabel(chart.x_label)
            axes.set_aspect("equal", "datalim")
        return entries
