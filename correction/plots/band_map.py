"""Draw a corrected band as a map of angle against frequency."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from correction.model.angles import arc
from correction.model.corrected_band import CorrectedBand
from correction.model.pattern import normalised_db
from correction.plots.cut_plots import RANGE_DB, Picture

NOT_VALID: dict = {"facecolor": "#ffffffa0", "edgecolor": "#1c2430", "hatch": "//", "linewidth": 0}


def band_map(band: CorrectedBand) -> Figure:
    order, _ = arc(band.angles_deg)
    angles_deg = np.unwrap(band.angles_deg[order], period=360)
    angles_deg -= 360 * (angles_deg[-1] >= 360)
    level_db = normalised_db(band.s21[order])
    level_db -= (level_db[:, band.valid] if band.valid.any() else level_db).max()
    ghz = band.frequency_hz / 1e9

    figure = Picture(figsize=(9, 5.4), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel="Frequency (GHz)", ylabel="Angle (°)", title="Corrected S21")
    mesh = axes.pcolormesh(ghz, angles_deg, level_db, vmin=-RANGE_DB, vmax=0, shading="nearest")
    figure.colorbar(mesh, label="Level (dB from the valid peak)")
    borders = np.r_[ghz[0], (ghz[1:] + ghz[:-1]) / 2, ghz[-1]]
    for start, stop in np.flatnonzero(np.diff(np.r_[True, band.valid, True])).reshape(-1, 2):
        axes.axvspan(borders[start], borders[stop], **NOT_VALID)
    axes.set_xlim(ghz[0], ghz[-1])
    if np.ptp(angles_deg) > 180:
        axes.set_yticks(np.arange(np.ceil(angles_deg[0] / 45) * 45, angles_deg[-1] + 1, 45))
    figure.legend(handles=[Patch(label="Not valid", **NOT_VALID)], loc="outside lower right", frameon=False)
    return figure
