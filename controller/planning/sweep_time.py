"""How long the VNA really takes for a point, as timed in the last first look."""

from collections.abc import Sequence

import numpy as np

from controller.settings import Settings
from controller.store import Store
from firmware_host import Stimulus, Sweep

POINT_TIME = "point_time"  # the store's key


def note_point_time(store: Store, sweeps: Sequence[Sweep], stimulus: Stimulus) -> None:
    timings = [sweep.timing for sweep in sweeps if sweep.timing]
    noted = None
    if (gaps := sum(len(timing.time_s) - 1 for timing in timings)) and stimulus.averages == 1:
        total_s = sum(float(np.ptp(timing.time_s)) for timing in timings)
        doubt_s = 2 * sum(timing.doubt_s for timing in timings)
        noted = [stimulus.if_bandwidth_hz, (total_s - doubt_s) / gaps, (total_s + doubt_s) / gaps]
    store.remember(POINT_TIME, noted)


def with_point_time(settings: Settings, store: Store, if_bandwidth_hz: float | None) -> Settings:
    """`vna.point_time_s` is a person's guess, so it is moved as far as the timing demands."""
    if not (settings.vna and (noted := store.recall(POINT_TIME))) or noted[0] != if_bandwidth_hz:
        return settings
    point_time_s = min(max(settings.vna.point_time_s, noted[1]), noted[2])
    return settings.model_copy(update={"vna": settings.vna.model_copy(update={"point_time_s": point_time_s})})
