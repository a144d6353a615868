"""Draw a pattern over the sphere: in three dimensions, as a map, in cuts, and as a mode spectrum."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from correction.model import sphere_coverage, sphere_cuts
from correction.model.errors import format_hz
from correction.model.sphere_pattern import SpherePattern
from correction.plots import cut_plots
from correction.plots.cut_plots import ALERT, CORRECTED, GRID, RANGE_DB, RAW, REFERENCE, Picture

MAX_PLOTTED = 6  # each takes seconds on a Pi
MAX_CUTS = 6
MAX_FACETS = 72  # along each axis
SOLID_RANGE_DB = 30
SPECTRUM_RANGE_DB = 100
CIRCULAR_BELOW_DB = 6.0  # of axial ratio; the cuts of such an antenna show the two hands


def overview(patterns: Sequence[SpherePattern]) -> Figure:
    """Each frequency's plots, one under the other."""
    shown = [patterns[index] for index in cut_plots.spread(len(patterns), MAX_PLOTTED)]
    heights = [sum(_heights(each)) for each in shown]
    figure = Picture(figsize=(12, sum(heights)), dpi=100, layout="constrained")
    panels = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)
    for panel, pattern in zip(panels.flat, shown, strict=True):
        _draw(panel, pattern)
    if len(shown) < len(patterns):
        figure.suptitle(f"{len(shown)} of {len(patterns)} frequencies")
    return figure


def report_figures(pattern: SpherePattern) -> tuple[Figure | None, Figure]:
    """The solid and the map, if the directions fill a grid, and the cuts. They are sized for a page."""
    whole = None
    if _is_area(pattern):
        whole = Figure(figsize=(8.6, 3.5), dpi=100, layout="constrained")
        top = whole.add_gridspec(1, 2, width_ratios=(2, 3))
        _draw_solid(whole.add_subplot(top[0], projection="3d"), pattern)
        _draw_map(whole.add_subplot(top[1]), pattern)
    cuts = _cuts(pattern)
    columns = max(1, min(len(cuts), 3))
    rows = max(1, math.ceil(len(cuts) / columns))
    planes = Figure(figsize=(3.2 * columns, 3.6 * rows), dpi=100, layout="constrained")
    for index, (name, curves) in enumerate(cuts.items(), start=1):
        _draw_cut(planes.add_subplot(rows, columns, index, polar=True), name, curves)
    return whole, planes


def spectrum_figure(power_db: NDArray[np.float64], modes: int | None) -> Figure:
    figure = Figure(figsize=(8.6, 2.6), dpi=100, layout="constrained")
    _draw_spectrum(figure.add_subplot(), power_db, modes)
    return figure


def _heights(pattern: SpherePattern) -> list[float]:
    rows = math.ceil((len(_cuts(pattern)) + (pattern.mode_power_db is not None)) / 4)
    return [4.4] * _is_area(pattern) + [3.8 * rows]


def _is_area(pattern: SpherePattern) -> bool:
    return sphere_coverage.is_grid(pattern.theta_deg, pattern.phi_deg)


def _draw(panel: SubFigure, pattern: SpherePattern) -> None:
    stage = "not transformed" if pattern.modes is None else "far field"
    title = f"{format_hz(pattern.frequency_hz)} · {pattern.method} · {stage}"
    panel.suptitle(title, fontsize=13, parse_math=False)
    if pattern.warnings:
        codes = "Warning: " + ", ".join(dict.fromkeys(each.code.replace("_", " ") for each in pattern.warnings))
        panel.supxlabel(codes, color=ALERT, fontsize=9, parse_math=False)
    rows = panel.add_gridspec(len(heights := _heights(pattern)), 1, height_ratios=heights)
    if _is_area(pattern):
        top = rows[0].subgridspec(1, 2, width_ratios=(2, 3))
        _draw_solid(panel.add_subplot(top[0], projection="3d"), pattern)
        _draw_map(panel.add_subplot(top[1]), pattern)
    cuts = _cuts(pattern)
    count = len(cuts) + (pattern.mode_power_db is not None)
    cells = rows[-1].subgridspec(math.ceil(count / 4), min(count, 4))
    for index, (name, curves) in enumerate(cuts.items()):
        _draw_cut(panel.add_subplot(cells[index], polar=True), name, curves)
    if pattern.mode_power_db is not None:
        _draw_spectrum(panel.add_subplot(cells[count - 1]), pattern.mode_power_db, pattern.modes)


def _draw_solid(axes: Any, pattern: SpherePattern) -> None:
    rows, columns = (np.array(cut_plots.spread(count, MAX_FACETS)) for count in pattern.magnitude.shape)
    columns = np.r_[columns, 0]
    level_db = pattern.level_db[np.ix_(rows, columns)]
    theta, phi = np.meshgrid(np.radians(pattern.theta_deg[rows]), np.radians(pattern.phi_deg[columns]), indexing="ij")
    radius = np.maximum(1 + level_db / SOLID_RANGE_DB, 0)
    points = radius * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    shade = np.maximum(1 + level_db / RANGE_DB, 0)
    colours = colormaps["viridis"]((shade[1:, 1:] + shade[1:, :-1] + shade[:-1, 1:] + shade[:-1, :-1]) / 4)
    axes.plot_surface(*points, facecolors=colours, rstride=1, cstride=1, shade=False, linewidth=0.3, rasterized=True)
    axes.computed_zorder = False
    for name, unit in zip("xyz", np.eye(3), strict=True):
        # Each axis starts where it leaves the surface, since matplotlib cannot hide a line inside one.
        toward = np.sin(theta) * (unit[0] * np.cos(phi) + unit[1] * np.sin(phi)) + unit[2] * np.cos(theta)
        start = radius.flat[toward.argmax()] if toward.max() > 0.9 else 0
        axes.plot(*np.outer(unit, [start, 1.3]), color=REFERENCE, linewidth=1, zorder=5)
        axes.text(*1.42 * unit, name, ha="center", va="center", fontsize=11)
    axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-0.9, 1.1))
    axes.set_box_aspect((1, 1, 1), zoom=1.25)
    axes.view_init(elev=22, azim=50)
    axes.set_axis_off()
    axes.set_title(f"Total field; the radius spans {SOLID_RANGE_DB} dB", fontsize=10)


def _draw_map(axes: Any, pattern: SpherePattern) -> None:
    named = {"Realised gain (dBi)": pattern.gain_dbi, "Directivity (dBi)": pattern.directivity_dbi}
    label, values = next((label, values) for label, values in named.items() if values is not None)
    phi_deg = np.r_[pattern.phi_deg[-1] - 360, pattern.phi_deg, pattern.phi_deg[0] + 360]
    closed = np.hstack([values[:, -1:], values, values[:, :1]])
    limits = {"vmin": values.max() - RANGE_DB, "vmax": values.max()}
    mark = {"color": ALERT, "clip_on": False, "markersize": 11, "markeredgewidth": 2, "zorder": 5}
    mesh = axes.pcolormesh(phi_deg, pattern.theta_deg, closed, cmap="viridis", rasterized=True, **limits)
    axes.plot(pattern.figures["peak_phi_deg"], pattern.figures["peak_theta_deg"], "+", **mark)
    axes.set(xlim=(0, 360), ylim=(180, 0), xticks=range(0, 361, 45), yticks=range(0, 181, 30))
    axes.set(xlabel="φ (°)", ylabel="θ (°)")
    axes.set_title(f"Peak {values.max():.2f} dBi, at the cross".replace("-", "−"), fontsize=10)
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)


def _cuts(pattern: SpherePattern) -> dict[str, dict[str, sphere_cuts.Cut]]:
    """The principal planes of a grid, or the cuts that were measured."""
    theta_deg, phi_deg = pattern.theta_deg, pattern.phi_deg
    parts = {f"Co-polar ({pattern.co_axis})": "co", "Cross-polar": "cross"}
    if pattern.figures["axial_ratio_db"] < CIRCULAR_BELOW_DB:
        hands = [("Right-hand", "rhcp"), ("Left-hand", "lhcp")]
        parts = dict(hands if pattern.figures["handedness"] == "right" else hands[::-1])
    cuts: dict[str, dict[str, sphere_cuts.Cut]] = {}
    for label, part in parts.items():
        values = np.abs(pattern.component(part))
        found: dict[str, sphere_cuts.Cut | None]
        if _is_area(pattern):
            titles = ("xz plane: θ at φ = 0°", "yz plane: θ at φ = 90°", "xy plane: φ at θ = 90°")
            found = {
                t: sphere_cuts.plane(theta_deg, phi_deg, values, n)
                for t, n in zip(titles, sphere_cuts.PLANES, strict=True)
            }
        elif len(theta_deg) < len(phi_deg) and len(theta_deg) <= MAX_CUTS:
            found = {f"φ at θ = {at:g}°": (phi_deg, row) for at, row in zip(theta_deg, values, strict=True)}
        else:
            at_deg = np.unique(np.round(phi_deg % 180, 6))
            if len(at_deg) > MAX_CUTS:  # a sector: an even spread, and the cut through the peak
                spread = np.linspace(0, len(at_deg), MAX_CUTS - 1, endpoint=False).astype(int)
                at_deg = np.union1d(at_deg[spread], np.round(phi_deg[pattern.peak[1]] % 180, 6))
            found = {f"θ at φ = {at:g}°": sphere_cuts.meridian(theta_deg, phi_deg, values, at) for at in at_deg}
        for title, cut in found.items():
            if cut:
                cuts.setdefault(title, {})[label] = cut[0], pattern.relative_db(cut[1])
    return cuts


def _draw_cut(axes: Any, title: str, curves: dict[str, sphere_cuts.Cut]) -> None:
    for (label, (angles_deg, level_db)), colour, width in zip(curves.items(), (CORRECTED, RAW), (2, 1.3), strict=True):
        order, turn = cut_plots.polar_order(angles_deg)
        marker = "o" if len(order) < 4 else None
        axes.plot(turn, np.maximum(level_db[order], -RANGE_DB), color=colour, lw=width, marker=marker, label=label)
    cut_plots.style_polar(axes)
    axes.tick_params(axis="x", pad=0)
    axes.set_title(title, fontsize=10)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2, frameon=False, fontsize=8, columnspacing=1)


def _draw_spectrum(axes: Any, power_db: NDArray[np.float64], modes: int | None) -> None:
    degrees = np.arange(1, len(power_db) + 1)
    colours = [CORRECTED if modes is None or degree <= modes else "#aab3c0" for degree in degrees]
    axes.bar(degrees, np.maximum(power_db + SPECTRUM_RANGE_DB, 0), bottom=-SPECTRUM_RANGE_DB, color=colours)
    axes.set(xlabel="Degree n", ylabel="Share of the power (dB)", ylim=(-SPECTRUM_RANGE_DB, 0), axisbelow=True)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_title(f"Mode spectrum, {modes} kept", fontsize=10)
    axes.grid(color=GRID, axis="y")
