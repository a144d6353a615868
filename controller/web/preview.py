"""A quick look at a run while it is measured."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from controller.planning.plan import Plan
from controller.store import Run, Store, StoredSweep
from controller.store.records import to_scans
from controller.web.models import Live, LivePattern
from correction import InputError, Scan, quick_look

MAX_FREQUENCIES = 4
MAX_SWEEPS = 360
MAX_SAMPLES = 300_000  # held at once; a larger run is shown with fewer angles
PAGE = 20


class Preview:
    """Reads each sweep from the store once."""

    def __init__(self, store: Store, run: Run) -> None:
        self._store, self._run = store, run
        self._plan = Plan.model_validate(run.plan)
        self._sweeps: list[StoredSweep] = []
        self._next = 0

    def update(self, done: int) -> Live:
        row = self._plan.route.row if self._plan.route else None
        first = (max(done, 1) - 1) // row * row if row else 0
        self._sweeps, self._next = [each for each in self._sweeps if each.index >= first], max(self._next, first)
        shown = row or self._plan.count
        stride = math.ceil(max(shown / MAX_SWEEPS, shown * self._plan.points / MAX_SAMPLES))
        while self._next < done and (page := self._store.sweeps(self._run.id, first=self._next, limit=PAGE)):
            self._sweeps += [each for each in page if each.index % stride == 0 and each.index < done]
            self._next = min(page[-1].index + 1, done)
        if not self._sweeps:
            return Live(run=self._run.id, patterns=[])
        label, scans = _one_row(self._sweeps) if row else (None, to_scans(self._sweeps))
        patterns = []
        wanted = zip(self._run.order["frequencies_hz"][:MAX_FREQUENCIES], self._plan.bandwidths_hz, strict=False)
        for frequency_hz, bandwidth_hz in wanted:
            with suppress(InputError):  # the result will say what is wrong
                patterns.append(_pattern(scans, frequency_hz, bandwidth_hz))
        return Live(run=self._run.id, row=label, newest_deg=float(scans[0].angle_deg[-1]), patterns=patterns)


def _one_row(sweeps: list[StoredSweep]) -> tuple[str, list[Scan]]:
    head = sweeps[0].pose
    assert head
    alike = [(each, each.pose) for each in sweeps if each.pose and each.pose.polarisation == head.polarisation]
    along_phi = alike[-1][1].phi_deg != head.phi_deg
    angles_deg = np.array([pose.phi_deg if along_phi else pose.theta_deg for _, pose in alike])
    where = f"θ = {head.theta_deg:g}°" if along_phi else f"φ = {head.phi_deg:g}°"
    scans = [Scan(scan.frequency_hz, angles_deg, scan.s21) for scan in to_scans([each for each, _ in alike])]
    return f"{where}, {head.polarisation} polarisation", scans


def _pattern(scans: list[Scan], frequency_hz: float, bandwidth_hz: float) -> LivePattern:
    angles_deg, raw, levels = quick_look(scans, frequency_hz, bandwidth_hz)
    return LivePattern(
        frequency_hz=frequency_hz,
        angles_deg=angles_deg.tolist(),
        raw_db=_decibels(raw),
        level_db=None if levels is None else _decibels(levels),
    )


def _decibels(values: NDArray) -> list[float]:
    return list(np.round(20 * np.log10(np.maximum(np.abs(values), 1e-10)), 2).tolist())
