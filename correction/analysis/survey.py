"""What a quick wide sweep says about a room, and how to scan in it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.checks.validity import validity_warnings
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band, best_scan, cut_band, part_of
from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import FLOOR_DB, Caveat
from correction.model.scan import Scan
from correction.timedomain.arrivals import PULSE_S, Profile, delay_profile, median
from correction.timedomain.direct_path import isolate
from correction.timedomain.impulse_response import MIN_POINTS, SAFE_PERIOD_S
from correction.timedomain.interference import repair

MIN_BANDWIDTH_HZ = 1e9
BANDWIDTH_STEP_HZ = 1e8
SEPARATION_CELLS = 4  # twice the half-width of a Hann window's main lobe
SIGNIFICANT_ECHO = 10 ** (-25 / 10)  # of the direct path's power
HARMLESS_ECHO = 10 ** (-35 / 10)
PERIOD_MARGIN = 1.25
MIN_SIGNAL_TO_NOISE_DB = 25.0
STRONG_LEAKAGE_DB = -10.0
INTERFERENCE_GAP_HZ = 25e6  # spoiled samples nearer than this are one channel


@dataclass(frozen=True)
class Survey:
    """What a room's direct path, echoes, leakage and noise are like, and how to scan in it.

    Levels are S21 in dB, averaged over the angles; `noise_db` is that of one sample. Delays count from the
    calibration plane, so the nearest echo is `echo_delay_ns - direct_delay_ns` late. `bandwidth_hz` and `period_ns`
    (1/Δf) are what a scan with `auto` should use.
    """

    direct_delay_ns: float
    direct_db: float
    echo_delay_ns: float | None
    echo_db: float | None
    leakage_db: float | None
    noise_db: float
    interference_hz: list[tuple[float, float]]
    bandwidth_hz: float
    period_ns: float
    advice: list[str]
    warnings: tuple[Caveat, ...]

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        return asdict(self) | {
            "interference_hz": [list(each) for each in self.interference_hz],
            "warnings": [asdict(each) for each in self.warnings],
        }


def survey(scan: Scan | Sequence[Scan], frequency_hz: float | None = None, *, span_hz: float | None = None) -> Survey:
    """Describe the room from wide sweeps at one or more angles. Leakage shows best with three, far apart.

    Parameters
    ----------
    scan : Scan or sequence of Scan
        The sweeps. A sequence is the separate bands of one run, and needs `frequency_hz`.
    frequency_hz : float, optional
        Use the band that holds this frequency, in Hz.
    span_hz : float, optional
        Use only this width around that frequency, in Hz.

    Returns
    -------
    Survey
        The direct path, the echoes and the noise, with advice on how to scan.

    Examples
    --------
    >>> room = correction.survey(scan)
    >>> round(room.direct_delay_ns), round(room.echo_delay_ns)
    (7, 15)
    """
    if frequency_hz is not None:
        scan = best_scan(scan, positive(frequency_hz, "frequency_hz"))
        if span_hz is not None:
            near = abs(scan.frequency_hz - frequency_hz) <= positive(span_hz, "span_hz") / 2
            scan = part_of(scan, near)
    elif span_hz is not None:
        raise InputError("span_hz needs its centre; give frequency_hz too")
    if not isinstance(scan, Scan):
        raise InputError("expected a Scan; read a file with load_scan")
    if len(scan.frequency_hz) < MIN_POINTS:
        raise InputError(f"a survey needs at least {MIN_POINTS} points, not {len(scan.frequency_hz)}; measure more")
    measured = cut_band(scan, float(scan.frequency_hz[0] + scan.frequency_hz[-1]) / 2, None)
    band, direct = isolate(measured)
    profile = delay_profile(band)
    start = round(direct.delay_s / profile.step_s) % len(profile.still)
    power = np.roll(profile.total, -start)  # from the direct path on
    noise = _noise(power, profile.angles)
    lost = any(warning.code == "no_direct_path" for warning in direct.warnings)
    echo = None if lost else _nearest_echo(band, profile, start)
    late_s = None if echo is None else echo * profile.step_s
    wanted_hz = max(MIN_BANDWIDTH_HZ, 0 if late_s is None else SEPARATION_CELLS / late_s)
    decay_s = 0.0 if lost else _decay_s(band, profile, power, noise)

    leakage_db = None
    if direct.leakage_delay_s is not None:
        still = delay_profile(measured).still
        leakage_db = _db(still[round(direct.leakage_delay_s / profile.step_s) % len(still)])
    found = Survey(
        direct_delay_ns=direct.delay_s * 1e9,
        direct_db=_db(power[0]),
        echo_delay_ns=None if late_s is None else (direct.delay_s + late_s) * 1e9,
        echo_db=None if echo is None else _db(power[echo]),
        leakage_db=leakage_db,
        noise_db=_db(noise * band.points / 1.5),  # a Hann window's noise bandwidth is 1.5 bins
        interference_hz=_interference_hz(measured),
        bandwidth_hz=min(math.ceil(wanted_hz / BANDWIDTH_STEP_HZ) * BANDWIDTH_STEP_HZ, band.bandwidth_hz),
        period_ns=float(math.ceil(PERIOD_MARGIN * max(decay_s, SAFE_PERIOD_S) * 1e9)),
        advice=[],
        warnings=direct.warnings + validity_warnings(measured.centre_hz, scan=scan),
    )
    advice = ["Find the direct path first: check the cables, and point the antennas at each other."]
    return replace(found, advice=advice if lost else _advice(found, wanted_hz))


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 10 ** (FLOOR_DB / 10)))


def _noise(power: NDArray[np.float64], angles: int) -> float:
    """Return the mean noise in the profile, from its quietest eighth."""
    return min(median(part) for part in np.array_split(power, 8)) / (1 - 1 / (3 * angles))


def _nearest_echo(band: Band, profile: Profile, start: int) -> int | None:
    """Return how many steps after the direct path it comes."""
    total = profile.total
    peaks = profile.peaks(total, profile.angles)
    steps = (peaks[total[peaks] > SIGNIFICANT_ECHO * total[start]] - start) % len(total)
    guard = max(PULSE_S, 1.5 * band.cell_s) / profile.step_s
    steps = steps[(steps > guard) & (steps < len(total) - guard)]
    return int(steps.min()) if steps.size else None


def _decay_s(band: Band, profile: Profile, power: NDArray[np.float64], noise: float) -> float:
    """Return how long after the direct path the last echo comes that could harm it by folding."""
    limit = max(HARMLESS_ECHO * power[0], noise * max(4, profile.noise_reach(profile.angles)))
    # The last stretch holds the direct path's own rise, and what is left of any leakage.
    rise = min(len(power) // 4, round(max(8 * band.cell_s, 15e-9) / profile.step_s))
    loud = np.flatnonzero(power[: len(power) - rise] > limit)
    if not loud.size:
        return 0.0
    # What follows a long silence is a spur of the instrument, or leakage before a long cable.
    silences = np.flatnonzero(np.diff(loud) * profile.step_s > 2 * SAFE_PERIOD_S)
    return float(loud[silences[0] if silences.size else -1] * profile.step_s)


def _interference_hz(band: Band) -> list[tuple[float, float]]:
    spoiled = repair(band.s21)[1].any(axis=0)
    hz = band.centre_hz + band.offset_hz[spoiled]
    groups = np.split(hz, np.flatnonzero(np.diff(hz) > max(INTERFERENCE_GAP_HZ, 1.5 / band.period_s)) + 1)
    half_step_hz = 0.5 / band.period_s
    return [(float(each[0] - half_step_hz), float(each[-1] + half_step_hz)) for each in groups if each.size]


def _advice(found: Survey, wanted_hz: float) -> list[str]:
    points = math.ceil(found.bandwidth_hz * found.period_ns * 1e-9) + 1
    advice = [f"Scan with a bandwidth of {format_hz(found.bandwidth_hz)} and at least {points} points."]
    if found.echo_delay_ns is not None and wanted_hz > max(found.bandwidth_hz, MIN_BANDWIDTH_HZ):
        extra_m = (found.echo_delay_ns - found.direct_delay_ns) * 1e-9 * SPEED_OF_LIGHT_M_PER_S
        advice.append(
            f"The nearest echo travels only {extra_m:.2f} m further than the direct path. Move the towers closer "
            "together, raise them, or move them away from walls and furniture."
        )
    if (margin_db := found.direct_db - found.noise_db) < MIN_SIGNAL_TO_NOISE_DB:
        advice.append(
            f"The direct path is only {margin_db:.0f} dB above the noise. Raise the power, narrow the IF bandwidth, "
            "or move the towers closer together."
        )
    if found.leakage_db is not None and found.leakage_db - found.direct_db > STRONG_LEAKAGE_DB:
        advice.append("Leakage between the ports rivals the direct path. Tighten the connectors and part the cables.")
    if found.interference_hz:
        where = ", ".join(format_hz(round((low + high) / 2, -6)) for low, high in found.interference_hz[:5])
        advice.append(f"Something else transmits near {where}. Short bursts are repaired, but turn it off if you can.")
    return advice
