"""How late a room's echoes come, and so how coarse a frequency step it allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band, best_scan, part_of, whole_band
from correction.model.errors import InputError, positive
from correction.model.pattern import FLOOR_DB
from correction.model.scan import Scan
from correction.timedomain.arrivals import MAX_LEAD_S, PROMPT_S, delay_profile, median
from correction.timedomain.direct_path import isolate
from correction.timedomain.impulse_response import MIN_POINTS

HANN_NOISE_BINS = 1.5
PULSE_CELLS, PULSE_REACH_S = 3.0, 4e-9  # on either side of the direct path, which moves as the antenna turns
MISLEADING_DB = -24.0  # at another angle such an echo may be strong enough to be taken for the direct path
UNWRAPPED_S = 100e-9  # a direct path this soon keeps its true delay in the scan
MIN_FILLED_SHARE = 0.7  # of the band, by the power of an antenna that does not resonate
STRETCHES = 8


@dataclass(frozen=True, eq=False)
class EchoProfile:
    """The power of a room's echoes against their delay after the direct path, as a share of that path's power.

    `power` covers one `period_s` (1/Δf) evenly, and is 0 where there is only noise. `noise_db` is the noise of one
    sample against the direct path. `cell_s` is 1/bandwidth. `found` is false if the direct path is in doubt, and
    `resonant` is true if the antennas pass only a part of the band.
    """

    power: NDArray[np.float64]
    period_s: float
    cell_s: float
    direct_delay_s: float
    noise_db: float
    found: bool
    resonant: bool

    def aliased_db(self, period_s: float, *, misleading_db: float = MISLEADING_DB) -> float:
        """Return the echoes that a sweep with this 1/Δf would fold onto the direct path, in dB from that path.

        It is 0 dB if such a sweep might lose the direct path among the echoes, or take it for leakage. An echo
        above `misleading_db` that folds to just before the direct path counts as such a risk.
        """
        reach_s, delay_s = self._reach_s, self.direct_delay_s
        if delay_s < UNWRAPPED_S:
            if period_s < delay_s + 2 * reach_s:
                return 0.0
        elif not MAX_LEAD_S <= delay_s % period_s <= period_s - reach_s - PROMPT_S:
            return 0.0
        # What comes late in the profile may have come early, as leakage does before a long cable.
        turns = range(-int(self.period_s / 2 / period_s), math.ceil((self.period_s - 2 * reach_s) / period_s))
        folds_s = [turn * period_s for turn in turns if turn]
        lead_s = min(MAX_LEAD_S, period_s / 3)
        if any(_db(self._strongest(at_s - lead_s, at_s)) > misleading_db for at_s in folds_s if at_s > 0):
            return 0.0
        return _db(sum(self._strongest(at_s - reach_s, at_s + reach_s) for at_s in folds_s))

    @property
    def _reach_s(self) -> float:
        return max(PULSE_CELLS * self.cell_s, PULSE_REACH_S)

    def _strongest(self, from_s: float, to_s: float) -> float:
        step_s = self.period_s / len(self.power)
        return float(self.power.take(np.arange(round(from_s / step_s), round(to_s / step_s) + 1), mode="wrap").max())


def echo_profile(scan: Scan | Sequence[Scan], frequency_hz: float, *, span_hz: float | None = None) -> EchoProfile:
    """Measure a room's echoes and noise from finely spaced sweeps, to judge how few points a scan needs.

    Parameters
    ----------
    scan : Scan or sequence of Scan
        Sweeps at one or more angles. A sequence is the separate bands of one run.
    frequency_hz : float
        Use the band that holds this frequency, in Hz.
    span_hz : float, optional
        Use only this width around that frequency, in Hz.

    Returns
    -------
    EchoProfile
        Its `aliased_db` tells what a coarser frequency step would fold onto the direct path.

    Examples
    --------
    >>> echoes = correction.echo_profile(scan, 4e9)
    >>> echoes.aliased_db(80e-9) < -35
    True
    """
    scan = best_scan(scan, positive(frequency_hz, "frequency_hz"))
    if span_hz is not None:
        near = abs(scan.frequency_hz - frequency_hz) <= positive(span_hz, "span_hz") / 2
        scan = part_of(scan, near) if near.sum() >= MIN_POINTS else scan
    if len(scan.frequency_hz) < MIN_POINTS:
        raise InputError(f"a profile needs at least {MIN_POINTS} points, not {len(scan.frequency_hz)}; measure more")
    measured = whole_band(scan, frequency_hz)
    band, direct = isolate(measured)
    profile = delay_profile(band)
    power = np.roll(profile.total, -round(direct.delay_s / profile.step_s))
    power = power / max(power[0], 1e-300)
    noise = min(median(part) for part in np.array_split(power, STRETCHES)) / (1 - 1 / (3 * profile.angles))
    lost = any(warning.code == "no_direct_path" for warning in direct.warnings)
    return EchoProfile(
        power=np.where(power > profile.noise_reach(profile.angles) * noise / 2, power, 0.0),
        period_s=band.period_s,
        cell_s=band.cell_s,
        direct_delay_s=direct.delay_s,
        noise_db=_db(noise * band.points / HANN_NOISE_BINS),
        found=not lost,
        resonant=_filled_share(band) < MIN_FILLED_SHARE,
    )


def _filled_share(band: Band) -> float:
    """Return 1 if the power is the same all over the band, once the path loss is out, and less if it is not."""
    power = np.mean(np.abs(band.s21 / np.abs(band.s21).max()) ** 2, axis=0) * (1 + band.offset_hz / band.centre_hz) ** 2
    stretches = np.array([part.mean() for part in np.array_split(power, STRETCHES)])
    return float(stretches.mean() ** 2 / np.mean(stretches**2))


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 10 ** (FLOOR_DB / 10)))
