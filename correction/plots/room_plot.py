"""Draw the room's response in angle, which deconvolution found."""

import numpy as np

from correction.model.room_response import RoomResponse
from correction.plots.cut_plots import CORRECTED, GRID, Picture

FLOOR_DB = -40.0


def room_figure(room: RoomResponse) -> Picture:
    angles_deg, level_db = (room.angles_deg + 180) % 360 - 180, np.maximum(room.level_db, FLOOR_DB)
    figure = Picture(figsize=(8.6, 2.8), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel="Angle from the direct path (°)", ylabel="Level (dB)", title="The room's response")
    if room.elevation_deg is None:
        order = np.argsort(angles_deg)
        axes.plot(angles_deg[order], level_db[order], color=CORRECTED, linewidth=2)
    else:  # separate rays
        axes.vlines(angles_deg, FLOOR_DB, level_db, color=CORRECTED, linewidth=2)
    axes.set(xlim=(-183, 183), ylim=(FLOOR_DB, 2), xticks=range(-180, 181, 45))
    axes.grid(color=GRID)
    return figure
