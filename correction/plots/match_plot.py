"""Draw an antenna's return loss against frequency, with its −10 dB band."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from correction.analysis.match_figures import MATCHED_DB
from correction.analysis.summary import bandwidth_text
from correction.model.errors import format_hz
from correction.model.match import Match
from correction.plots.cut_plots import ALERT, CORRECTED, GRID, RAW, REFERENCE, Picture

MAX_SHOWN_DB = 50.0
MAX_SWEEPS = 6
MAX_NAMED_BANDS = 3


def match_figures(matches: Sequence[Match | None]) -> list[Figure]:
    """One picture for each sweep, which the frequencies within it share."""
    sweeps: dict[tuple[float, float], list[Match]] = {}
    for match in matches:
        if match and match.curve_hz:
            sweeps.setdefault((match.curve_hz[0], match.curve_hz[-1]), []).append(match)
    return [return_loss(shared) for shared in list(sweeps.values())[:MAX_SWEEPS]]


def return_loss(matches: Sequence[Match]) -> Figure:
    """Plot matches that come from one sweep. Return loss grows downwards, so a resonance is a dip, as on a VNA."""
    first = matches[0]
    curve = {hz: db for each in matches for hz, db in zip(each.curve_hz, each.curve_return_loss_db, strict=True)}
    hz, loss_db = np.array(sorted(curve.items())).T
    unit, unit_hz = ("GHz", 1e9) if hz[-1] >= 2e9 else ("MHz", 1e6)
    figure = Picture(figsize=(8.6, 3.3), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel=f"Frequency ({unit})", ylabel="Return loss (dB)")
    axes.plot(hz / unit_hz, loss_db, "-" if first.calibrated else "--", color=CORRECTED, linewidth=2)
    axes.axhline(MATCHED_DB, color=REFERENCE, linestyle=":", linewidth=1)
    bands = {(each.band_start_hz, each.band_stop_hz): each for each in matches}
    for index, ((start_hz, stop_hz), match) in enumerate(bands.items()):
        if start_hz is not None and stop_hz is not None:
            label = f"−10 dB bandwidth: {bandwidth_text(match)}" if index < MAX_NAMED_BANDS else None
            axes.axvspan(start_hz / unit_hz, stop_hz / unit_hz, color=CORRECTED, alpha=0.12, linewidth=0, label=label)
    marks = [(each.frequency_hz / unit_hz, min(each.return_loss_db, MAX_SHOWN_DB)) for each in matches]
    label = "The patterns' frequencies"
    if len(matches) == 1:
        label = f"{first.return_loss_db:.1f} dB at {format_hz(first.frequency_hz)}"
    axes.plot(*zip(*marks, strict=True), "o", color=RAW, markeredgecolor=REFERENCE, clip_on=False, label=label)
    axes.set(xlim=hz[[0, -1]] / unit_hz, ylim=(np.clip(loss_db.max() + 2, 1.5 * MATCHED_DB, MAX_SHOWN_DB), 0))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(color=GRID)
    title = "Return loss" if first.calibrated else "Return loss, not calibrated: it includes the cable"
    axes.set_title(title, color="black" if first.calibrated else ALERT, fontsize=12)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
