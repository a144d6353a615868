"""Draw figures against frequency, and a pattern within its mask."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from correction.model.angles import arc
from correction.model.pattern import Pattern
from correction.plots.cut_plots import ALERT, CORRECTED, GRID, REFERENCE, png

# Each with the least span of its axis, so that a steady figure looks steady.
PANELS = {
    "peak_gain_dbi": ("Peak gain (dBi)", 2),
    "beam_deg": ("Beam direction (°)", 10),
    "beamwidth_deg": ("Half-power beamwidth (°)", 10),
    "front_to_back_db": ("Front-to-back ratio (dB)", 4),
    "side_lobe_db": ("Side-lobe level (dB)", 4),
    "ripple_db": ("Ripple (dB)", 2),
    "nulls": ("Null directions (°)", 10),
}


def figures_png(rows: Sequence[Mapping[str, Any]]) -> bytes | None:
    figure = trend_figure(rows)
    return png(figure) if figure else None


def trend_figure(rows: Sequence[Mapping[str, Any]]) -> Figure | None:
    """One panel for each figure that some row has. A row holds `frequency_hz` and figures."""
    rows = sorted(rows, key=lambda row: row["frequency_hz"])
    names = [name for name in PANELS if any(name in row for row in rows)]
    if not names:
        return None
    columns = min(len(names), 2 if len(names) == 4 else 3)
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(min(9.5, 4.5 * columns), 2.6 * lines), dpi=100, layout="constrained")
    ghz = np.array([row["frequency_hz"] for row in rows]) / 1e9
    for index, name in enumerate(names, start=1):
        axes, (title, span) = figure.add_subplot(lines, columns, index), PANELS[name]
        if name == "nulls":
            points = [(at, null["angle_deg"]) for at, row in zip(ghz, rows, strict=True) for null in row.get(name, ())]
            axes.plot(*zip(*points, strict=True), "o", color=CORRECTED, markersize=3)
            axes.set(ylim=(0, 360), yticks=range(0, 361, 90))
        else:
            values = np.array([row.get(name, np.nan) for row in rows], float)
            if name == "beam_deg":  # 359° lies beside 1°
                middle_deg = np.angle(np.nansum(np.exp(1j * np.radians(values))), deg=True)
                values = middle_deg + (values - middle_deg + 180) % 360 - 180
            axes.plot(ghz, values, "o-", color=CORRECTED, markersize=4 if len(rows) < 70 else 1)
            low, high = np.nanmin(values), np.nanmax(values)
            half = max(span, 1.15 * (high - low)) / 2
            axes.set_ylim((low + high) / 2 - half, (low + high) / 2 + half)
        pad = 0.05 * (np.ptp(ghz) or ghz[0])
        axes.set(xlabel="Frequency (GHz)", xlim=(ghz[0] - pad, ghz[-1] + pad))
        axes.set_title(title, fontsize=11)
        axes.grid(color=GRID)
    return figure


def mask_figure(pattern: Pattern) -> Figure | None:
    """The pattern from −180° to 180°, with each limit on angles."""
    checks = [check for check in pattern.mask.checks if check.figure is None] if pattern.mask else []
    if not checks:
        return None
    peak_dbi = pattern.peak_gain_dbi or 0.0
    absolute = any(check.unit == "dbi" for check in checks)
    shift_db = peak_dbi if absolute else 0.0
    order, closed = arc(pattern.angles_deg)
    order = np.r_[order, order[0]] if closed else order
    angles_deg = pattern.angles_deg[order[0]] + np.r_[0, np.cumsum(np.diff(pattern.angles_deg[order]) % 360)]

    def repeated(at_deg: ArrayLike, values: ArrayLike) -> Any:
        turns = [np.c_[np.r_[at_deg, np.nan] + 360 * turn, np.r_[values, np.nan]] for turn in range(-2, 2)]
        return np.vstack(turns)

    figure = Figure(figsize=(8.6, 3.2), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel="Angle (°)", ylabel="Gain (dBi)" if absolute else "Level (dB)", xlim=(-180, 180))
    axes.plot(
        *repeated(angles_deg, pattern.level_db[order] + shift_db).T, color=CORRECTED, linewidth=2, label="Pattern"
    )
    drawn: dict[tuple[str, bool], list[Any]] = {}
    for check in checks:
        assert check.start_deg is not None and check.stop_deg is not None
        ends = np.array([check.limit, check.limit if check.limit_stop is None else check.limit_stop])
        start_deg = check.start_deg % 360
        span_deg = [start_deg, start_deg + check.stop_deg - check.start_deg]
        line = repeated(span_deg, ends + (0.0 if check.unit == "dbi" else shift_db))
        drawn.setdefault((check.side, check.passed), []).append(line)
    for (side, passed), parts in sorted(drawn.items()):
        label = f"{side.capitalize()} limit, {'met' if passed else 'not met'}"
        marker = "v" if side == "upper" else "^"
        points = np.vstack(parts)
        marked = np.abs(points[:, 0]) <= 180  # a PDF's markers are not clipped to the axes
        colour = REFERENCE if passed else ALERT
        axes.plot(*points.T, color=colour, marker=marker, markersize=5, markevery=marked.tolist(), label=label)
    lowest_db = min(float(np.nanmin(np.vstack(parts)[:, 1])) for parts in drawn.values())
    axes.set_ylim(bottom=min(max(pattern.level_db.min(), -40) + shift_db, lowest_db) - 3)
    axes.set_xticks(range(-180, 181, 30))
    axes.grid(color=GRID)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure
