"""The page's charts as one Bokeh document, with one time axis. assets/charts.js shows them.

Colours stand for the style sheet's variables, which the page fills in for a light or a dark look.
"""

from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.embed.util import standalone_docs_json
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    HoverTool,
    Legend,
    PanTool,
    Range1d,
    ResetTool,
    SaveTool,
    WheelZoomTool,
)
from bokeh.plotting import figure
from bokeh.resources import Resources

from softfly_cli.report.charts import Chart, Line
from softfly_cli.report.thinning import drawable, thinned
from softfly_cli.report.timeline import Timeline

_MOST_POINTS, _MOST_TICKS = 16_000, 130_000
"""The second is a minute at 2 kHz. A longer line keeps its peaks, and all near its events."""
_MOST_BAND_POINTS = 1500
VARIABLES = ["card", "ink", "faint", "rule", "flown", "reference", "tube", "command", "lift"]
VARIABLES += ["fourth", "ceiling", "obstacle", "hole", "blind", "filtered", "event"]
_DASHED = ("reference", "ceiling")


def library_script() -> str:
    return "\n".join(Resources(mode="inline", components=["bokeh"]).js_raw)


def _colour(name: str) -> str:
    """Bokeh takes only real colours, so each variable is written as a near-black of its own."""
    return f"#0000{VARIABLES.index(name):02x}"


def _blank(chart: Chart, **options: Any) -> Any:
    zoom = BoxZoomTool(match_aspect=True) if chart.x_label else BoxZoomTool(dimensions="auto")
    # Without its modifier the wheel would stop the page from scrolling.
    wheel = WheelZoomTool(modifiers="ctrl", dimensions="both" if chart.x_label else "width")
    plot = figure(
        title=chart.title,
        sizing_mode="stretch_both",
        tools=[zoom, PanTool(), wheel, ResetTool(), SaveTool(filename="softfly")],
        active_drag=zoom,
        active_scroll=wheel,
        toolbar_location="above",
        x_axis_label=chart.x_label or "time (s)",
        background_fill_color=_colour("card"),
        border_fill_color=_colour("card"),
        outline_line_color=_colour("rule"),
        min_border_left=52,
        **options,
    )
    plot.toolbar.update(logo=None, autohide=True)
    plot.title.update(text_color=_colour("ink"), text_font_style="normal")
    plot.grid.grid_line_color, faint = _colour("rule"), _colour("faint")
    for axis in plot.axis:
        axis.update(axis_label_text_color=faint, axis_label_text_font_style="normal")
        axis.update(major_label_text_color=faint, axis_line_color=faint, minor_tick_line_color=None)
        axis.update(major_tick_line_color=faint, major_label_text_font_size="12px")
    plot.yaxis.ticker.desired_num_ticks = 4
    return plot


def _add_lines(plot: Any, chart: Chart, lines: list[Line]) -> None:
    """Lines at the same times share one table, so that the page holds those times once."""
    tables: dict[int, ColumnDataSource] = {}
    entries, hovered = [], []
    for number, line in enumerate(lines):
        name, colour = f"y{number}", _colour(line.style)
        y = np.where(drawable(line.y), line.y, np.nan).astype(np.float32)
        if line.half_width is not None:
            known = np.flatnonzero(np.isfinite(y))[:: len(y) // _MOST_BAND_POINTS + 1]
            low, high = (edge[known].astype(np.float32) for edge in line.edges)
            drawn = plot.varea(
                line.x[known].astype(np.float32), low, high, color=colour, alpha=0.14
            )
        else:
            table = tables.setdefault(
                id(line.x), ColumnDataSource({"x": line.x.astype(np.float32)})
            )
            table.data[name], dash = y, "dashed" if line.style in _DASHED else "solid"
            drawn = plot.line("x", name, source=table, color=colour, line_dash=dash, name=name)
            hovered.append((line, table, name, drawn))
        entries += [(line.label, [drawn])] * (len(lines) > 1)
    # One box at the pointer lists the lines that share the times of the last flown one.
    _, table, _, drawn = next((h for h in hovered if h[0].style == "flown"), hovered[0])
    rows = [
        (line.label or "value", f"@{name}{{0.000}}") for line, t, name, _ in hovered if t is table
    ]
    rows.insert(0, (chart.x_label or "time (s)", "@x{0.0000}"))
    mode = "mouse" if chart.x_label else "vline"
    plot.add_tools(HoverTool(renderers=[drawn], tooltips=rows, mode=mode, limit=1, visible=False))
    if entries:
        look = {"background_fill_alpha": 0, "border_line_alpha": 0, "padding": 0, "margin": 0}
        legend = Legend(items=entries, orientation="horizontal", click_policy="hide", **look)
        legend.update(
            label_text_color=_colour("ink"), inactive_fill_color=_colour("card"), spacing=8
        )
        plot.add_layout(legend, "below")


def _time_plot(chart: Chart, flight: Timeline, axis: Range1d) -> Any:
    plot, lines, kept = _blank(chart, x_range=axis), [], {}
    for style, spans_s in flight.spans_s.items():
        plot.vstrip(*spans_s.T, fill_color=_colour(style), line_color=_colour(style), alpha=0.2)
    if failures_s := [failure.time_s for failure in flight.score.failures] if flight.score else []:
        plot.vspan(failures_s, line_color=_colour("ceiling"))
    for line in chart.lines:
        if line.half_width is not None:
            lines.append(line)
            continue
        if id(line.x) not in kept:
            alike = [each.y for each in chart.lines if each.x is line.x and each.half_width is None]
            most = _MOST_TICKS if chart.every_tick else _MOST_POINTS
            chosen = thinned(line.x, alike, most, flight.events_s)
            kept[id(line.x)] = (chosen, line.x[chosen])
        chosen, times_s = kept[id(line.x)]
        lines.append(line._replace(x=times_s, y=line.y[chosen]))
    _add_lines(plot, chart, lines)
    return plot


def _map_plot(chart: Chart) -> Any:
    plot, colour = _blank(chart, match_aspect=True), _colour("obstacle")
    for left, right, bottom, top, solid in chart.boxes:
        plot.quad(left, right, top, bottom, color=colour, fill_alpha=0.25 * solid)
    _add_lines(plot, chart, chart.lines)
    return plot


def document_of(charts: list[Chart], flight: Timeline) -> dict[str, Any]:
    """Return what Bokeh's embed_items takes, with the charts' ids in their order."""
    first_s, last_s = flight.times_s[[0, -1]].tolist()
    axis = Range1d(first_s, last_s + max(0.01 * (last_s - first_s), 1e-3), name="time")
    plots = [_map_plot(each) if each.x_label else _time_plot(each, flight, axis) for each in charts]
    document = Document()
    for plot in plots:
        document.add_root(plot)
    (whole,) = standalone_docs_json(plots).values()
    return {"document": whole, "roots": [plot.id for plot in plots]}
