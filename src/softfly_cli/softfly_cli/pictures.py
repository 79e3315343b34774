"""Saving matplotlib figures as publishers want them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from softfly_description.files.writing import atomic_output

_STYLE = {
    "text.parse_math": False,  # Users' names stay text.
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts.
    "svg.fonttype": "none",
}


def write_figure(
    draw: Callable[[Figure], None],
    paths: Sequence[Path],
    overwrite: bool,
    font_pt: float = 10.0,
    dpi: int = 100,
) -> None:
    """Draw once, and save in the format that each path ends in."""
    with rc_context(_STYLE | {"font.size": font_pt}):
        draw(figure := Figure(layout="constrained"))
        for path in paths:
            with atomic_output(path, overwrite) as draft:
                figure.savefig(draft, dpi=dpi)
