"""Charts as inline SVG. Their colours are in the style sheet, by class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise

import numpy as np

from softfly_cli.report.thinning import drawable, thin_line

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 12, 24, 34
_LEAST_SPAN = 0.01


@dataclass(frozen=True, eq=False)
class Line:
    """With a `half_width` it is drawn as a band around its points."""

    style: str
    x: np.ndarray
    y: np.ndarray
    half_width: float = 0.0


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`holes_s` has the start and the end of each stretch in which the bag lacks messages."""

    span_s: tuple[float, float]
    holes_s: np.ndarray


@dataclass(frozen=True)
class _Axes:
    x: tuple[float, float]
    y: tuple[float, float]
    width: int
    height: int

    def pixels(self, points: np.ndarray) -> np.ndarray:
        low, high = np.transpose([self.x, self.y])
        reach = (self.width - _LEFT - _RIGHT, _TOP + _BOTTOM - self.height)
        return (points - low) / (high - low) * reach + (_LEFT, self.height - _BOTTOM)

    def draw(self, title: str, x_label: str, shapes: Sequence[str], attributes: str = "") -> str:
        right, bottom = self.width - _RIGHT, self.height - _BOTTOM
        grid, labels = [], []
        for value in _ticks(*self.x, (right - _LEFT) / 55):
            x = self.pixels(np.array([value, 0]))[0]
            grid.append(f"M{x:.1f} {_TOP}V{bottom}")
            labels.append(f'<text x="{x:.1f}" y="{bottom + 14}">{value:g}</text>')
        for value in _ticks(*self.y, (bottom - _TOP) / 28):
            y = self.pixels(np.array([0, value]))[1]
            grid.append(f"M{_LEFT} {y:.1f}H{right}")
            labels.append(f'<text class="end" x="{_LEFT - 6}" y="{y + 4:.1f}">{value:g}</text>')
        return (
            f'<svg viewBox="0 0 {self.width} {self.height}" role="img" '
            f'aria-label="{escape(title)}"{attributes}>'
            f'<path class="grid" d="{"".join(grid)}"/>{"".join(shapes)}'
            f'<path class="frame" d="M{_LEFT} {_TOP}V{bottom}H{right}"/>{"".join(labels)}'
            f'<text class="title" x="{_LEFT}" y="15">{escape(title)}</text>'
            f'<text class="end" x="{right}" y="{self.height - 4}">{escape(x_label)}</text></svg>'
        )


def time_chart(title: str, lines: Sequence[Line], axis: TimeAxis, width: int = 370) -> str:
    """Draw lines against time, with at most two points of each for a column of pixels."""
    runs, span_s = [], axis.span_s
    for line in lines:
        shown = (span_s[0] <= line.x) & (line.x <= span_s[1])
        runs += [(line, run) for run in thin_line(line.x[shown], line.y[shown], width)]
    heights = [run[:, 1] + side * line.half_width for line, run in runs for side in (-1, 1)]
    axes = _Axes(_limits([np.array(span_s)], 0.0), _limits(heights), width, 190)
    shapes = [_holes(axes, axis.holes_s)] if len(axis.holes_s) else []
    for line, run in runs:
        rise = np.array([0.0, line.half_width])
        outline = np.vstack([run + rise, run[::-1] - rise]) if line.half_width else run
        shapes.append(_shape(line.style, [axes.pixels(outline)]))
    shapes.append(f'<path class="cursor" d="M0 {_TOP}V{axes.height - _BOTTOM}"/>')
    scale = f' data-axis="{axes.x[0]:.4f} {axes.x[1]:.4f} {_LEFT} {width - _RIGHT}"'
    return axes.draw(title, "time (s)", shapes, scale)


def _holes(axes: _Axes, spans_s: np.ndarray) -> str:
    """Shade each column of pixels that a hole touches."""
    edges_s = np.linspace(*axes.x, axes.width - _LEFT - _RIGHT + 1)
    begun = np.searchsorted(spans_s[:, 0], edges_s[1:])
    columns = np.flatnonzero(begun > np.searchsorted(spans_s[:, 1], edges_s[:-1]))
    outline = "".join(f"M{_LEFT + x + 0.5} {_TOP}V{axes.height - _BOTTOM}" for x in columns)
    return f'<path class="hole" d="{outline}"/>'


def map_chart(
    title: str, x_label: str, lines: Sequence[Line], tube: Line | None, box: np.ndarray
) -> str:
    """Draw paths at one scale on both axes, over all that a box sweeps along `tube`.

    `box` holds its two half widths.
    """
    width, height = 370, 340
    traces = [(line.style, _runs(line)) for line in lines]
    swept = _runs(tube) if tube else []
    points = np.vstack(
        [run for _, runs in traces for run in runs]
        + [run + side * box for run in swept for side in (-1, 1)]
    )
    limits = np.array([_limits([column]) for column in points.T])
    room = np.array([width - _LEFT - _RIGHT, height - _TOP - _BOTTOM])
    per_pixel = (np.ptp(limits, axis=1) / room).max()
    low, high = (limits.mean(axis=1) + side * per_pixel * room / 2 for side in (-1, 1))
    axes = _Axes((low[0], high[0]), (low[1], high[1]), width, height)
    hulls = [hull for run in swept for hull in _sweep(axes.pixels(run), box / per_pixel)]
    shapes = [_shape("tube", hulls, 0)] if hulls else []
    shapes += [_shape(style, list(map(axes.pixels, runs))) for style, runs in traces if runs]
    return axes.draw(title, x_label, shapes)


def _runs(line: Line) -> list[np.ndarray]:
    points = np.column_stack([line.x, line.y])
    good = drawable(points).all(axis=1)
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False))
    return [points[start:end] for start, end in edges.reshape(-1, 2)]


def _sweep(centres: np.ndarray, box: np.ndarray) -> list[np.ndarray]:
    """Return the hexagon that a box covers on each step. All wind one way, so they fill as one."""
    moved = np.diff(np.round(centres / 2), axis=0, prepend=np.inf).any(axis=1)
    stops = np.vstack([centres[moved], centres[-1]])
    corners = box * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    hulls = []
    for a, b in pairwise(stops):
        if b[0] < a[0]:
            a, b = b, a
        behind, ahead = ([3, 0, 1], [1, 2, 3]) if b[1] >= a[1] else ([2, 3, 0], [0, 1, 2])
        hulls.append(np.vstack([a + corners[behind], b + corners[ahead]]))
    return hulls


def _shape(style: str, runs: Sequence[np.ndarray], decimals: int = 1) -> str:
    # "h0" makes a run of one point a dot.
    outline = "".join(
        "M" + " ".join(f"{value:g}" for value in run.round(decimals).ravel().tolist()) + "h0"
        for run in runs
    )
    return f'<path class="{style}" d="{outline}"/>'


def _limits(values: Sequence[np.ndarray], margin: float = 0.06) -> tuple[float, float]:
    low = min((float(column.min()) for column in values), default=0.0)
    high = max((float(column.max()) for column in values), default=0.0)
    reach = max(high - low, _LEAST_SPAN, 1e-6 * abs(high)) * (0.5 + margin)
    return (low + high) / 2 - reach, (low + high) / 2 + reach


def _ticks(low: float, high: float, most: float) -> list[float]:
    """Return the multiples of 1, 2 or 5 times a power of ten that lie between two limits."""
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * 0.8)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
