"""Draw several patterns over each other, with the stray signal between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from correction.analysis.about import one_line
from correction.analysis.comparison import Comparison
from correction.model.angles import arc
from correction.model.errors import frequency_label
from correction.plots.cut_plots import CORRECTED, GRID, RANGE_DB, Picture, ascending_deg, polar_order, style_polar

COLOURS = ("#d9480f", "#2b8a3e", "#862e9c", "#1c2430", "#0c8599", "#c2255c", "#8a6d1d")
STRAY_RANGE_DB = 60
MAX_LABEL = 40


def overlay(name: str, rows: Sequence[Mapping[str, Comparison]]) -> Figure:
    """Each row is one frequency: the named pattern's comparisons, by the other's name."""
    figure = Picture(figsize=(11.5, 5.4 * len(rows)), dpi=100)
    for index, row in enumerate(rows):
        base, height = (len(rows) - index - 1) / len(rows), 1 / len(rows)
        polar = figure.add_axes((0.03, base + 0.12 * height, 0.40, 0.72 * height), polar=True)
        stray = figure.add_axes((0.54, base + 0.12 * height, 0.44, 0.5 * height))
        first = max(row.values(), key=lambda each: len(each.angles_deg))
        lines = [_draw(polar, first.angles_deg, first.level_db, CORRECTED, 2.2)]
        labels = [_label(name)]
        for number, (other, each) in enumerate(row.items()):
            colour = COLOURS[number % len(COLOURS)]
            lines.append(_draw(polar, each.angles_deg, each.other_db, colour, 1.3))
            order = arc(each.angles_deg)[0]
            stray.plot(ascending_deg(each.angles_deg[order]), each.stray_db[order], color=colour, linewidth=1.3)
            errors = f"RMS {each.error_db:.1f} dB, mean {each.mean_error_db:.2f} dB".replace("-", "−")
            labels.append(f"{_label(other)}: {errors}")
        style_polar(polar)
        polar.set_title(frequency_label(first.frequency_hz), y=1.095, fontsize=12)
        stray.set(xlabel="Angle (°)", ylabel="Equivalent stray signal (dB)", ylim=(-STRAY_RANGE_DB, 0))
        stray.grid(color=GRID)
        legend = stray.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1.02), frameon=False, fontsize=9)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _draw(axes: Any, angles_deg: NDArray[np.float64], level_db: NDArray[np.float64], colour: str, width: float) -> Any:
    order, theta = polar_order(angles_deg)
    return axes.plot(theta, np.maximum(level_db[order], -RANGE_DB), color=colour, linewidth=width)[0]


def _label(name: str) -> str:
    # The space keeps a leading underscore from hiding the entry.
    return " " + one_line(name if len(name) <= MAX_LABEL else "…" + name[-MAX_LABEL:])
