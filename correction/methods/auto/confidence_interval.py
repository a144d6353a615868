"""How far the result may be from the truth, judged from the scan itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.filters import DirectFilter, Views
from correction.methods.auto.position import Position
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band
from correction.model.errors import format_hz
from correction.model.pattern import FLOOR_DB, Caveat

# The shares that make the band hold about 95 % of the truth in the tests' simulated rooms.
ALTERNATIVE_SHARE, FROZEN_SHARE, MODEL_SHARE, STRAY_SHARE, PARALLAX_SHARE = 0.85, 0.06, 0.9, 1.1, 0.7
DRIFT = 0.003  # of the level, 0.026 dB: no single scan shows it
SIGMAS = 1.96
LEVEL_PER_ERROR = 4.0  # what spoils the shape spoils the level too, and normalising hides the part that is common
LEAST_LEVEL_UNCERTAINTY_DB = 0.15
UNMEASURED_SHARE, UNMEASURED_RESONANCE_DB = 1.3, 1.0  # ringing and an echo of the same shape look alike in S21
UNRESOLVED_RESONANCE_DB = 3.0
MIN_SPAN_HZ = 375e6  # the soonest echo that is looked for is then 1.2 m late, about a floor bounce
MIN_EDGE_SHARE = 0.05
MAX_ERROR, MAX_PARALLAX = 10 ** (-33.5 / 20), 10 ** (-28 / 20)  # RMS, of the peak
MAX_LEVEL_UNCERTAINTY_DB = 1.4


class Errors(NamedTuple):
    variance: NDArray[np.float64]  # of each sweep's peak-normalised result
    level_db: float  # what the level may be off by


def errors(views: Views, fitted: DirectFilter, stray: NDArray | float = 0.0, *, phase_counts: bool) -> Errors:
    """Add up what the room leaves unsure. `stray` is what the angular filter took away: as much may remain."""
    peak = np.abs(views.best).max()
    best = views.best / peak if phase_counts else np.abs(views.best) / peak

    def change(others: NDArray[np.complex128]) -> NDArray[np.float64]:
        others = others if phase_counts else np.abs(others)
        others = others * (best @ others.conj() / (np.sum(np.abs(others) ** 2, axis=0) + 1e-300))
        return np.asarray(np.mean(np.abs(others - best[:, None]) ** 2, axis=1))

    total = ALTERNATIVE_SHARE**2 * change(views.alternatives) + FROZEN_SHARE**2 * change(views.frozen[:, None])
    total += (MODEL_SHARE**2 * views.variance + (STRAY_SHARE * stray) ** 2) / peak**2
    total *= UNMEASURED_SHARE**2 if fitted.rings_unmeasured else 1
    level_terms_db = [
        np.ptp(20 * np.log10(np.linalg.norm(views.alternatives, axis=0))),
        20 * np.log10(1 + LEVEL_PER_ERROR * np.sqrt(total.mean())),
        LEAST_LEVEL_UNCERTAINTY_DB,
        UNMEASURED_RESONANCE_DB * fitted.rings_unmeasured,
        UNRESOLVED_RESONANCE_DB * fitted.resonance_unresolved,
    ]
    # One angle's own figure may be small by chance.
    return Errors((total + total.mean()) / 2, float(np.linalg.norm(level_terms_db)))


def bounds_db(level: NDArray, variance: NDArray, parallax: NDArray) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the 95 % band. An error at the peak rescales every angle, and no truth lies above 0 dB."""
    variance = variance + (PARALLAX_SHARE * parallax) ** 2
    margin = SIGMAS * np.sqrt(variance + level**2 * (variance[level.argmax()] / 2 + DRIFT**2))
    low_db, high_db = 20 * np.log10(np.clip([level - margin, level + margin], 10 ** (FLOOR_DB / 20), 1))
    return low_db, high_db


def direct_path_unsure(found: tuple[Caveat, ...]) -> bool:
    """Whether the path found may not be the antenna's. If so, warnings about its echoes would mislead."""
    return any(warning.code in ("no_direct_path", "possible_leakage") for warning in found)


def warnings(band: Band, frequency_hz: float, fitted: DirectFilter, found: Errors) -> tuple[Caveat, ...]:
    return _edge_warnings(band, frequency_hz) + _echo_warnings(band, fitted, found)


def _edge_warnings(band: Band, frequency_hz: float) -> tuple[Caveat, ...]:
    if np.abs(band.centre_hz + band.offset_hz[[0, -1]] - frequency_hz).min() >= MIN_EDGE_SHARE * band.bandwidth_hz:
        return ()
    message = (
        f"{format_hz(frequency_hz)} is near the end of the sweep, where echoes are removed less well and the level "
        "is less sure. Measure a sweep that is centred on it."
    )
    return (Caveat("near_band_edge", message),)


def _echo_warnings(band: Band, fitted: DirectFilter, found: Errors) -> tuple[Caveat, ...]:
    if band.bandwidth_hz < MIN_SPAN_HZ:
        message = (
            f"A band of {format_hz(band.bandwidth_hz)} is too narrow to separate the floor's and the walls' echoes "
            "from the direct path, and the 95 % band cannot show them. Use 1 GHz or more."
        )
        return (Caveat("echo_too_close", message),)
    error = float(np.sqrt(found.variance.mean()))
    if error <= MAX_ERROR and found.level_db <= MAX_LEVEL_UNCERTAINTY_DB:
        return ()
    late_s = fitted.near_echo_s
    message = (
        f"An echo follows the direct path too closely to be told from the antenna's own response, so levels below "
        f"{20 * np.log10(min(4 * error, 1)):.0f} dB are unsure, and the gain may be off by {found.level_db:.1f} dB. "
        f"The strongest early echo is {late_s * 1e9:.1f} ns late: put absorber where a bounce makes the path "
        f"{late_s * SPEED_OF_LIGHT_M_PER_S:.2f} m longer. It also helps to raise the antennas, to move them closer "
        f"together, or to sweep more than {format_hz(band.bandwidth_hz)}."
    )
    if fitted.resonance_unresolved:
        message += " This antenna's resonance is very sharp, so measure more points."
    if fitted.rings_unmeasured:
        message += " This antenna rings, so measure its reflection too."
    return (Caveat("echo_too_close", message),)


def offset_warnings(position: Position, parallax: NDArray[np.float64], *, located: bool) -> tuple[Caveat, ...]:
    """`parallax` is what the offset may still change at each angle, of the peak."""
    if (located and position.range_m is not None) or np.sqrt(np.mean(parallax**2)) <= MAX_PARALLAX:
        return ()
    message = (
        f"The antenna stands about {np.linalg.norm(position.offset_m) * 100:.0f} cm from the tower's axis, so its "
        "distance and direction to the probe change as it turns. To have that taken out, "
    )
    if located:
        return (Caveat("range_needed", message + "give the distance from the axis to the probe (--range, range_m)."),)
    return (Caveat("off_axis", message + "scan at least half a turn in steps of 30° or less, and give the range."),)
