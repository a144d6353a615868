"""Realised gain in dBi, from Friis's equation (Proc. IRE 34(5), 1946) and the methods of IEEE Std 149.

In dB, S21 = G + G_probe − path loss − cable loss. Each method finds the same thing, a `GainOffset`: what to add to
20 log10 |S21| to get G. All assume the far field, and antennas that face each other with matched polarisation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeVar, cast

import numpy as np

from correction.checks.scan_quality import range_warnings
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band, best_scan
from correction.model.errors import InputError, format_hz, positive, real_vector
from correction.model.pattern import Caveat, Pattern
from correction.model.scan import Scan, is_valid_at
from correction.model.sphere_pattern import SpherePattern

CutOrSphere = TypeVar("CutOrSphere", bound=Pattern | SpherePattern)
# A number, or rows of (frequency_hz, dB).
Table = float | Sequence[Sequence[float]]
# A loss in dB, or the sweep with the cables joined.
Cables = Table | Scan | Sequence[Scan]

MAX_DB = 200.0
PLAUSIBLE_DBI = (-30.0, 40.0)
MAX_THROUGH_SCATTER_DB = 0.5
MAX_CABLE_LOSS_DB = 60.0
MAX_LEVEL_DOUBT_DB = 0.3


@dataclass(frozen=True)
class GainOffset:
    """What turns 20 log10 |S21| into dBi, for one set-up at one frequency."""

    frequency_hz: float
    offset_db: float
    method: str
    warnings: tuple[Caveat, ...] = ()
    range_m: float | None = None

    def apply(self, pattern: CutOrSphere) -> CutOrSphere:
        """Return the pattern with its gain, and with every warning about that gain."""
        gained = self.apply_to_sphere(pattern) if isinstance(pattern, SpherePattern) else self._apply_to_cut(pattern)
        return cast(CutOrSphere, gained)

    def _apply_to_cut(self, pattern: Pattern) -> Pattern:
        _require_frequency(pattern, self.frequency_hz, "the pattern")
        gain_dbi = peak_s21_db(pattern) + self.offset_db
        warnings = (*self.warnings, *_level_warnings(pattern), *_range_warnings(pattern, self.range_m))
        warnings += _implausible(gain_dbi)
        warnings = tuple(dict.fromkeys(pattern.warnings + warnings))
        return replace(pattern, peak_gain_dbi=gain_dbi, gain_method=self.method, warnings=warnings, mask=None)

    def apply_to_sphere(self, pattern: SpherePattern) -> SpherePattern:
        """Return the sphere with its gain and efficiency, and with every warning about them."""
        gain_dbi = float(20 * np.log10(pattern.magnitude.max())) + self.offset_db
        warnings = (*pattern.warnings, *_sphere_warnings(pattern, self), *_implausible(gain_dbi))
        return replace(pattern, peak_gain_dbi=gain_dbi, gain_method=self.method, warnings=warnings).checked()


def gain_by_substitution(pattern: CutOrSphere, standard: Pattern, standard_gain_dbi: Table) -> CutOrSphere:
    """Return the pattern with its gain, by comparison with a standard antenna.

    Parameters
    ----------
    pattern : Pattern or SpherePattern
        The corrected antenna.
    standard : Pattern
        A cut of the standard, scanned in the same place, with the same cables and settings.
    standard_gain_dbi : float or table
        The standard's peak gain: a number, or rows of Hz and dBi.

    Returns
    -------
    Pattern or SpherePattern
        A copy with `peak_gain_dbi`, and with any warnings about it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> standard = correction.correct(correction.Scan(scan.frequency_hz, scan.angle_deg, 2 * scan.s21), 4e9)
    >>> round(correction.gain_by_substitution(pattern, standard, 10.0).peak_gain_dbi)
    4
    """
    _require_frequency(standard, pattern.frequency_hz, "the standard")
    offset_db = value_at(standard_gain_dbi, standard.frequency_hz, "standard_gain_dbi") - peak_s21_db(standard)
    warnings = _inherited_warnings(standard, "the standard", None)
    if isinstance(pattern, Pattern) and standard.method != pattern.method:
        message = f"The standard was corrected by {standard.method}, not {pattern.method}. Use one method for both."
        warnings += (Caveat("gain_setups_differ", message),)
    return GainOffset(standard.frequency_hz, offset_db, "substitution", warnings).apply(pattern)


def gain_by_friis(pattern: CutOrSphere, probe_gain_dbi: Table, *, range_m: float, cables: Cables) -> CutOrSphere:
    """Return the pattern with its gain, from a probe of known gain.

    Parameters
    ----------
    pattern : Pattern or SpherePattern
        The corrected antenna.
    probe_gain_dbi : float or table
        The probe's gain: a number, or rows of Hz and dBi.
    range_m : float
        The distance between the antennas, in metres. For a sphere, it is the radius.
    cables : Scan, float, or table
        A through sweep, or the loss in dB that the VNA's calibration leaves: a number, or rows of Hz and dB.

    Returns
    -------
    Pattern or SpherePattern
        A copy with `peak_gain_dbi`, and with any warnings about it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> round(correction.gain_by_friis(pattern, 6.0, range_m=2.1, cables=0).peak_gain_dbi)
    5
    """
    return friis_offset(pattern.frequency_hz, probe_gain_dbi, range_m=range_m, cables=cables).apply(pattern)


def gain_by_two_antennas(pattern: Pattern, *, range_m: float, cables: Cables) -> Pattern:
    """Return the pattern with its gain, from a probe that is identical to the antenna and aimed at it.

    Parameters
    ----------
    pattern : Pattern
        The corrected antenna.
    range_m, cables : float, and Scan, float or table
        The distance in metres and the cables, as in `gain_by_friis`.

    Returns
    -------
    Pattern
        A copy with `peak_gain_dbi`, and with any warnings about it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> round(correction.gain_by_two_antennas(pattern, range_m=2.1, cables=1.0).peak_gain_dbi)
    6
    """
    link = friis_offset(pattern.frequency_hz, 0.0, range_m=range_m, cables=cables)
    probe_dbi = (peak_s21_db(pattern) + link.offset_db) / 2
    return replace(link, offset_db=link.offset_db - probe_dbi, method="two-antenna").apply(pattern)


def gain_by_three_antennas(
    pattern: Pattern, with_third: Pattern, probe_with_third: Pattern, *, range_m: float, cables: Cables
) -> Pattern:
    """Return the pattern with its gain, from three unknown antennas scanned in pairs at one range.

    Parameters
    ----------
    pattern : Pattern
        The antenna with the probe.
    with_third : Pattern
        The antenna with the third one.
    probe_with_third : Pattern
        The probe with the third one.
    range_m, cables : float, and Scan, float or table
        The distance in metres and the cables, as in `gain_by_friis`.

    Returns
    -------
    Pattern
        A copy with `peak_gain_dbi`, and with any warnings about it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> round(correction.gain_by_three_antennas(pattern, pattern, pattern, range_m=2.1, cables=1.0).peak_gain_dbi)
    6
    """
    link = friis_offset(pattern.frequency_hz, 0.0, range_m=range_m, cables=cables)
    warnings = link.warnings
    for other, name in ((with_third, "the antenna with the third"), (probe_with_third, "the probe with the third")):
        _require_frequency(other, pattern.frequency_hz, name)
        warnings += _inherited_warnings(other, name, range_m)
    probe_dbi = (peak_s21_db(pattern) + peak_s21_db(probe_with_third) - peak_s21_db(with_third) + link.offset_db) / 2
    return replace(link, offset_db=link.offset_db - probe_dbi, method="three-antenna", warnings=warnings).apply(pattern)


def friis_offset(frequency_hz: float, probe_gain_dbi: Table, *, range_m: float, cables: Cables) -> GainOffset:
    range_m, wavelength_m = positive(range_m, "range_m"), SPEED_OF_LIGHT_M_PER_S / frequency_hz
    probe_dbi = value_at(probe_gain_dbi, frequency_hz, "probe_gain_dbi")
    loss_db, warnings = cable_loss(cables, frequency_hz)
    # An aperture of gain G is at least λ √G / π across, so 2D²/λ is at least this.
    if range_m < (far_m := wavelength_m * max(2 * 10 ** (probe_dbi / 10) / np.pi**2, 2)):
        message = (
            f"A range of {range_m:.2g} m is in the near field, where Friis's equation fails. Use over {far_m:.2g} m."
        )
        warnings += (Caveat("gain_near_field", message),)
    path_db = float(20 * np.log10(4 * np.pi * range_m / wavelength_m))
    return GainOffset(frequency_hz, path_db + loss_db - probe_dbi, "friis", warnings, range_m)


def peak_s21_db(pattern: Pattern) -> float:
    if not isinstance(pattern, Pattern):
        raise InputError("expected the Pattern of one cut; for a sphere's gain, use friis or substitution")
    return float(20 * np.log10(np.abs(pattern.field).max()))


def value_at(table: Table, frequency_hz: float, name: str = "the table") -> float:
    """Read a table of gain or loss at one frequency. A table is interpolated, but never extended.

    Parameters
    ----------
    table : float or table
        A number in dB, which holds at every frequency, or rows of Hz and dB.
    frequency_hz : float
        The frequency, in Hz.
    name : str, optional
        What an error calls the table.

    Returns
    -------
    float
        The value, in dB.

    Examples
    --------
    >>> correction.value_at([(3e9, 6.0), (5e9, 8.0)], 4e9)
    7.0
    """
    if isinstance(table, Real):
        values_db = real_vector([table], name)
        at_hz = np.array([frequency_hz])
    else:
        try:
            at_hz, values_db = (real_vector(column, name) for column in zip(*sorted(map(tuple, table)), strict=True))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, or rows of a frequency in Hz and a value in dB") from None
    if np.abs(values_db).max() > MAX_DB:
        raise InputError(f"{name} holds {values_db[np.abs(values_db).argmax()]:g}; give it in dB")
    if (twice := np.diff(at_hz) == 0).any():
        raise InputError(f"{name} holds {format_hz(at_hz[twice.argmax()])} twice; keep one")
    if not at_hz[0] * (1 - 1e-6) <= frequency_hz <= at_hz[-1] * (1 + 1e-6):
        raise InputError(
            f"{name} runs from {format_hz(at_hz[0])} to {format_hz(at_hz[-1])}; add a row for {format_hz(frequency_hz)}"
        )
    return float(np.interp(frequency_hz, at_hz, values_db))


def cable_loss(cables: Cables, frequency_hz: float) -> tuple[float, tuple[Caveat, ...]]:
    """Return the cables' loss at one frequency.

    Parameters
    ----------
    cables : Scan, float, or table
        A through, which is one sweep with the cables joined; or a loss in dB, as a number or rows of Hz and dB.
    frequency_hz : float
        The frequency, in Hz.

    Returns
    -------
    loss_db : float
        The loss, in dB.
    warnings : tuple of Caveat
        Any signs that the cables or the through are not sound.

    Examples
    --------
    >>> through = correction.Scan(scan.frequency_hz, [0], np.full((1, len(scan.frequency_hz)), 0.5 + 0j))
    >>> loss_db, warnings = correction.cable_loss(through, 4e9)
    >>> round(loss_db, 1), warnings
    (6.0, ())
    """
    if not (isinstance(cables, Scan) or (isinstance(cables, Sequence) and cables and isinstance(cables[0], Scan))):
        loss_db = value_at(cables, frequency_hz, "cable_loss_db")  # type: ignore[arg-type]
        message = f"A cable loss of {loss_db:g} dB is an amplifier's gain. If there is none, give the loss above 0."
        return loss_db, (Caveat("gain_cables_doubtful", message),) if loss_db < 0 else ()
    try:
        through = best_scan(cables, frequency_hz)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"through: {error}") from None
    if len(through.angle_deg) > 1:
        raise InputError(f"through: it has {len(through.angle_deg)} angles; give one sweep, with the cables joined")
    if not is_valid_at(through, frequency_hz):
        raise InputError(f"through: it marks {format_hz(frequency_hz)} as not valid; give the sweep as measured")
    hz, level_db = through.frequency_hz, 20 * np.log10(np.maximum(np.abs(through.s21[0]), 1e-15))
    if not hz[0] * (1 - 1e-6) <= frequency_hz <= hz[-1] * (1 + 1e-6):
        raise InputError(f"through: it does not cover {format_hz(frequency_hz)}; measure it there")
    loss_db = -float(np.interp(frequency_hz, hz, level_db))
    near = np.argsort(np.abs(hz - frequency_hz))[:41]
    near = near[np.abs(hz[near] - frequency_hz) <= 0.1 * frequency_hz]
    scatter_db = 0.0
    if len(near) > 4:  # a line through them takes out the ripple of the joint's mismatch
        offset = hz[near] / frequency_hz - 1
        line = np.polyfit(offset, level_db[near], 1)
        loss_db, scatter_db = -float(line[1]), float(np.std(level_db[near] - np.polyval(line, offset)))
    if scatter_db <= MAX_THROUGH_SCATTER_DB and loss_db <= MAX_CABLE_LOSS_DB:
        return loss_db, ()
    message = (
        f"The through loses {loss_db:.1f} dB and scatters by {scatter_db:.1f} dB, unlike a pair of sound cables. "
        "Join them in place of the antennas, tighten the connectors, and measure it again."
    )
    return loss_db, (Caveat("gain_cables_doubtful", message),)


def _require_frequency(pattern: Pattern | SpherePattern, frequency_hz: float, name: str) -> None:
    if abs(pattern.frequency_hz - frequency_hz) > 1e-6 * frequency_hz:
        raise InputError(f"{name} is at {format_hz(pattern.frequency_hz)}; correct it at {format_hz(frequency_hz)}")


def _level_warnings(pattern: Pattern, name: str = "the scan") -> tuple[Caveat, ...]:
    if any(warning.code == "no_direct_path" for warning in pattern.warnings):
        raise InputError(
            f"{name} has no direct path at {format_hz(pattern.frequency_hz)}, so no gain; check the cables"
        )
    if pattern.method not in ("auto", "hardware-gate"):
        why = "leaves the echoes in" if pattern.method == "none" else "keeps a pattern's shape, but can lose level"
        return (Caveat("gain_level_unsure", f"The method {pattern.method} {why}. Use auto for gain."),)
    return level_doubt_warnings(pattern.level_doubt_db, name)


def level_doubt_warnings(level_doubt_db: float | None, name: str) -> tuple[Caveat, ...]:
    if (doubt_db := level_doubt_db or 0) > MAX_LEVEL_DOUBT_DB:
        message = (
            f"The antenna rings, or an echo is close, so the level of {name} may be off by {doubt_db:.1f} dB. "
            "Sweep a wider band, or move the antennas closer together and away from floor and walls."
        )
        return (Caveat("gain_level_unsure", message),)
    return ()


def _range_warnings(pattern: Pattern, range_m: float | None) -> tuple[Caveat, ...]:
    if range_m is None or any(warning.code == "range_too_short" for warning in pattern.warnings):
        return ()
    cut = Band(pattern.frequency_hz, 0.0, np.zeros(1), pattern.angles_deg, pattern.field[:, None])
    return range_warnings(cut, pattern.field, None, range_m, None)


def _inherited_warnings(other: Pattern, name: str, range_m: float | None) -> tuple[Caveat, ...]:
    """A gain is no better than the other scans that it rests on."""
    found = (*other.warnings, *_range_warnings(other, range_m))
    warnings = tuple(
        Caveat("gain_scan_doubtful", f"In the scan of {name} ({each.code}): {each.message}") for each in found
    )
    if len(other.angles_deg) > 2 and "beam_deg" not in other.figures and "ripple_db" not in other.figures:
        message = f"The scan of {name} may not hold its peak. Scan it across its beam."
        warnings += (Caveat("gain_scan_doubtful", message),)
    return warnings + _level_warnings(other, name)


def _implausible(gain_dbi: float) -> tuple[Caveat, ...]:
    message = f"A gain of {gain_dbi:.1f} dBi is unlikely. Check the range, the cables and the known gain."
    return () if PLAUSIBLE_DBI[0] <= gain_dbi <= PLAUSIBLE_DBI[1] else (Caveat("gain_implausible", message),)


def _sphere_warnings(pattern: SpherePattern, offset: GainOffset) -> Iterator[Caveat]:
    at = format_hz(pattern.frequency_hz)
    _require_frequency(pattern, offset.frequency_hz, "the pattern")
    if any(each.code == "no_direct_path" for each in pattern.warnings):
        raise InputError(f"the sphere has no direct path at {at}, so no gain; check the cables")
    # The transform has already taken the near field out.
    yield from (each for each in offset.warnings if not (pattern.modes and each.code == "gain_near_field"))
    if offset.range_m and pattern.radius_m and abs(offset.range_m / pattern.radius_m - 1) > 0.01:
        message = f"The gain is for a range of {offset.range_m:g} m, but the sphere's radius is {pattern.radius_m:g} m."
        yield Caveat("gain_setups_differ", f"{message} Give the same for both.")
    if pattern.method not in ("auto", "hardware-gate"):
        why = "leaves any echoes in" if pattern.method == "none" else "keeps a pattern's shape, but can lose level"
        yield Caveat("gain_level_unsure", f"The method {pattern.method} {why}. Sweep a band, and use auto for gain.")
    else:
        yield from level_doubt_warnings(pattern.level_doubt_db, "the sphere")
