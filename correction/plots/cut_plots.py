"""Draw patterns and power-angle-delay maps. A user's text is never parsed as mathematics."""

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from correction.analysis.about import as_lines, one_line
from correction.analysis.summary import BAND_COVERS
from correction.methods.gate import nearest_alias_s
from correction.model.angles import arc
from correction.model.band import Band
from correction.model.errors import format_hz, frequency_label
from correction.model.pattern import Pattern
from correction.plots.corrected_response import corrected_response
from correction.timedomain.impulse_response import find_direct_path, hann, impulse_response

RANGE_DB = 40
MAP_RANGE_DB = 50
MAP_ROWS = 240
CORRECTED, RAW, REFERENCE, GRID, ALERT = "#0b62c4", "#e39a4c", "#1c2430", "#dde2e8", "#b3261e"


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def save(figure: Figure, file: BinaryIO, kind: str, about: Mapping[str, object]) -> None:
    """Write a PNG, SVG or PDF. Its footer names the run and the program, and its metadata says how it was made."""
    told = "; ".join(as_lines(about))
    named = " · ".join(one_line(str(about[key])) for key in ("simulated", "name", "written_by") if about.get(key))
    footer = textwrap.fill(named, int(16 * figure.get_figwidth()), max_lines=2, placeholder=" …")
    figure.text(0.01, 0, footer, va="top", fontsize=7, color="#5b6675", parse_math=False)
    metadata = {"Subject" if kind == "pdf" else "Description": told}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, format=kind, dpi=150, facecolor="white", metadata=metadata, bbox_inches="tight")


def polar_figure(pattern: Pattern) -> Figure:
    """For a report, whose own text gives the method, the warnings and what the band covers."""
    figure = Figure(figsize=(5.2, 4.6), dpi=100)
    draw_polar(figure.add_axes((0.1, 0.125, 0.8, 0.81), polar=True), pattern, annotated=False)
    return figure


def delay_figure(pattern: Pattern, band: Band) -> Figure:
    figure = Figure(figsize=(8.6, 3.8), dpi=100)
    draw_delay_maps(figure, pattern, band)
    return figure


def overview(patterns: Sequence[Pattern]) -> Figure:
    """Every frequency's polar plot, in a grid."""
    columns = len(patterns) if len(patterns) <= 3 else math.ceil(math.sqrt(len(patterns)))
    rows = math.ceil(len(patterns) / columns)
    figure = Picture(figsize=(5.2 * columns, 5.4 * rows), dpi=100 if columns <= 3 else 60)
    for index, pattern in enumerate(patterns):
        row, column = divmod(index, columns)
        box = ((column + 0.1) / columns, (rows - row - 0.85) / rows, 0.8 / columns, 0.7 / rows)
        draw_polar(figure.add_axes(box, polar=True), pattern)
    return figure


def draw_polar(axes: Any, pattern: Pattern, *, annotated: bool = True) -> None:
    """Draw the raw, corrected and reference patterns on polar axes, with 0° at the top."""
    order, theta = polar_order(pattern.angles_deg)

    def radius(level_db: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.maximum(level_db[order], -RANGE_DB)

    marker = "o" if len(order) < 4 else None
    if not pattern.is_as_given and pattern.method != "none":
        axes.plot(theta, radius(pattern.raw_db), color=RAW, linewidth=1.1, label="Raw")
    label = "As given" if pattern.is_as_given else "As measured" if pattern.method == "none" else "Corrected"
    axes.plot(theta, radius(pattern.level_db), color=CORRECTED, linewidth=2.2, marker=marker, label=label)
    if pattern.reference_db is not None:
        axes.plot(theta, radius(pattern.reference_db), "--", color=REFERENCE, linewidth=1.2, label="Reference")
    if pattern.low_db is not None and pattern.high_db is not None:
        low, high = radius(pattern.low_db), radius(pattern.high_db)
        axes.fill_between(theta, low, high, color=CORRECTED, alpha=0.2, linewidth=0, label="95 % band")
    style_polar(axes)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=4, frameon=False, fontsize=9, columnspacing=1.2)
    if annotated:
        _annotate(axes, pattern)


def _annotate(axes: Any, pattern: Pattern) -> None:
    if pattern.low_db is not None and pattern.high_db is not None:
        note = f"The band covers {BAND_COVERS}."
        axes.text(0.5, -0.165, note, transform=axes.transAxes, ha="center", color="#5b6675", fontsize=8)
    title = frequency_label(pattern.frequency_hz) + ("" if pattern.is_as_given else f" · {pattern.method}")
    if pattern.error_db is not None and pattern.is_as_given:
        title += f" · error {pattern.error_db:.1f} dB".replace("-", "−")
    elif pattern.error_db is not None and pattern.raw_error_db is not None:
        title += f" · error {pattern.raw_error_db:.1f} → {pattern.error_db:.1f} dB".replace("-", "−")
    axes.set_title(title, y=1.095, fontsize=12, parse_math=False)
    if pattern.warnings:
        codes = "Warning: " + ", ".join(dict.fromkeys(each.code.replace("_", " ") for each in pattern.warnings))
        axes.text(0.5, -0.205, codes, transform=axes.transAxes, ha="center", color=ALERT, fontsize=9, parse_math=False)


def polar_order(angles_deg: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the order in which to draw the angles, and their radians. A full turn ends where it began."""
    order, closed = arc(angles_deg)
    order = np.append(order, order[0]) if closed else order
    return order, np.radians(ascending_deg(angles_deg[order]))


def spread(count: int, most: int) -> list[int]:
    """Return all the indices, or an even spread from first to last if they are many."""
    return [round(each) for each in np.linspace(0, count - 1, min(count, most))]


def style_polar(axes: Any) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 30), fontsize=9)
    axes.set_ylim(-RANGE_DB, 2)
    rings = range(10 - RANGE_DB, 1, 10)
    axes.set_rgrids(rings, [f"{ring} dB".replace("-", "−") for ring in rings], angle=12, fontsize=8, color="#5b6675")
    axes.grid(color=GRID)
    axes.spines["polar"].set_color("#aab3bf")


def draw_delay_maps(figure: Figure, pattern: Pattern, band: Band) -> None:
    """Draw the power against angle and delay as measured, and beside it, on the same scale, what the method kept."""
    direct_ns = find_direct_path(band).delay_s * 1e9
    gate_ns = [bound for bound in (pattern.gate_start_ns, pattern.gate_stop_ns) if bound is not None]
    if gate_ns:
        direct_ns = nearest_alias_s(band, direct_ns * 1e-9, float(np.mean(gate_ns)) * 1e-9) * 1e9
    cell_ns, shown_ns = band.cell_s * 1e9, [direct_ns, *gate_ns]
    first_ns = min(shown_ns) - 4 * cell_ns
    last_ns = min(max(shown_ns) + 24 * cell_ns, first_ns + band.period_s * 1e9)
    delays_ns = np.linspace(first_ns, max(last_ns, max(shown_ns) + cell_ns), MAP_ROWS)
    measured = impulse_response(band, delays_ns * 1e-9, hann(band.points))
    maps = {"Before correction": np.abs(measured)}
    if kept := corrected_response(pattern, band, delays_ns, measured):
        maps[f"After correction ({kept[1]})"] = kept[0]

    order, closed = arc(band.angles_deg)
    angles_deg = ascending_deg(band.angles_deg[order])
    half_deg = np.diff(angles_deg) / 2 if len(order) > 1 else np.array([0.5])
    edges_deg = np.r_[angles_deg[0] - half_deg[0], angles_deg[:-1] + half_deg, angles_deg[-1] + half_deg[-1]]
    span_ns = (delays_ns[0], delays_ns[-1])
    edges_ns = np.linspace(*span_ns, MAP_ROWS + 1)
    grid = figure.add_gridspec(1, len(maps), left=0.08, right=0.895, bottom=0.15, top=0.84, wspace=0.05)
    panels = [figure.add_subplot(grid[index]) for index in range(len(maps))]
    peak = max(each.max() for each in maps.values())  # a fitted path is the higher if the antenna rings
    for axes, (title, magnitude) in zip(panels, maps.items(), strict=True):
        power_db = 20 * np.log10(np.maximum(magnitude[order] / peak, 1e-6))
        mesh = axes.pcolormesh(edges_deg, edges_ns, power_db.T, cmap="magma", vmin=-MAP_RANGE_DB, vmax=0)
        if closed:
            axes.set_xticks(range(0, 360, 90))
        axes.set(xlabel="Angle (°)", xlim=edges_deg[[0, -1]], ylim=span_ns)
        axes.set_title(title, y=1, fontsize=10)
        axes.tick_params(labelsize=9, labelleft=axes is panels[0])

    before = panels[0]
    before.set_ylabel("Delay (ns)")
    for index, bound_ns in enumerate(gate_ns):
        label = None if index else "Gate"
        before.axhline(bound_ns, color=REFERENCE, gapcolor="white", linestyle="--", linewidth=1.5, label=label)
    if pattern.delay_ns is not None and len(pattern.delay_ns) == len(order):
        before.plot(angles_deg, pattern.delay_ns[order], color=CORRECTED, linewidth=1.3, label="Direct path")
    if gate_ns:
        before.legend(loc="upper right", fontsize=9, framealpha=0.9)
    heading = f"Power by angle and delay, over {format_hz(pattern.bandwidth_hz)}"
    figure.text(0.49, 0.93, heading, ha="center", fontsize=12)
    scale_axes = figure.add_axes((0.91, 0.15, 0.015, 0.69))
    figure.colorbar(mesh, cax=scale_axes, label="Power (dB)")
    scale_axes.tick_params(labelsize=9)


def ascending_deg(angles_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """Unfold angles that are in turning order, so that an arc through zero runs from, say, −90 to 90."""
    steps = np.diff(angles_deg) % 360
    start = angles_deg[0] - 360 if angles_deg[-1] < angles_deg[0] else angles_deg[0]
    return start + np.r_[0, np.cumsum(steps)]


def png(figure: Figure, dpi: float | None = None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi or "figure", facecolor="white", pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
