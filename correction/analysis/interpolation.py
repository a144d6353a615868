"""Fill in a full turn between evenly spaced angles. An antenna of size D radiates only about πD/λ angular modes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.model.angles import gaps_deg
from correction.model.errors import InputError, positive
from correction.model.pattern import FLOOR_DB, Pattern, normalised_db, pattern_error_db
from correction.model.reference import Reference

MIN_STEP_DEG = 0.01
TOP_SHARE = 0.75  # modes above this share of the highest that the step can hold should be empty


def interpolation_error(pattern: Pattern) -> float:
    """Estimate how wrong `interpolate` would be, from the strength of the highest angular modes.

    Parameters
    ----------
    pattern : Pattern
        A full turn in even steps.

    Returns
    -------
    float
        Their RMS field, as a share of the peak. Above about 0.03, measure more angles.

    Examples
    --------
    >>> correction.interpolation_error(correction.correct(scan, 4e9)) < 0.03
    True
    """
    return min(_top_modes(pattern.field * np.exp(-1j * phase)) for phase in _phases(pattern, pattern.angles_deg))


def interpolate(pattern: Pattern, step_deg: float, reference: Reference | None = None) -> Pattern:
    """Return the pattern on a finer grid from 0°, by Fourier interpolation of the complex field.

    Parameters
    ----------
    pattern : Pattern
        A full turn in even steps.
    step_deg : float
        The new step, in degrees.
    reference : Reference, optional
        A known pattern, to find the error at the new angles.

    Returns
    -------
    Pattern
        A copy at the new angles, without the result of any mask.

    Examples
    --------
    >>> len(correction.interpolate(correction.correct(scan, 4e9), 2.0).angles_deg)
    180
    """
    gaps = gaps_deg(pattern.angles_deg)
    if np.ptp(gaps) > gaps.mean() / 4:
        raise InputError("interpolation needs a full turn in even steps; measure the missing angles")
    if not MIN_STEP_DEG <= positive(step_deg, "step_deg") <= 180:
        raise InputError(f"step_deg must be from {MIN_STEP_DEG:g} to 180, got {step_deg:g}")
    angles_deg = np.arange(0, 360, float(step_deg))
    choices = zip(_phases(pattern, pattern.angles_deg), _phases(pattern, angles_deg), strict=True)
    phase, fine_phase = min(choices, key=lambda pair: _top_modes(pattern.field * np.exp(-1j * pair[0])))
    modes = np.arange(-(len(gaps) // 2), len(gaps) // 2 + 1)
    # Least squares, since the angles are as read back; its smallest solution shares out the ambiguous top mode.
    weights = np.linalg.lstsq(_basis(pattern.angles_deg, modes), pattern.field * np.exp(-1j * phase), rcond=1e-3)[0]
    field = _basis(angles_deg, modes) @ weights * np.exp(1j * fine_phase)
    level_db = normalised_db(field)

    def linear(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.interp(angles_deg, pattern.angles_deg, values, period=360))

    def bound_db(edge_db: NDArray[np.float64] | None, sign: int) -> NDArray[np.float64] | None:
        if edge_db is None:
            return None
        margin = np.hypot(
            linear(10 ** (edge_db / 20) - 10 ** (pattern.level_db / 20)), 2 * interpolation_error(pattern)
        )
        return np.asarray(20 * np.log10(np.clip(10 ** (level_db / 20) + sign * margin, 10 ** (FLOOR_DB / 20), 1)))

    raw_db = normalised_db(linear(10 ** (pattern.raw_db / 20)))
    if reference and pattern.reference_turn_deg:
        reference = reference.turned(pattern.reference_turn_deg)
    rise_db = float(20 * np.log10(np.abs(field).max() / np.abs(pattern.field).max()))
    reference_db = None if reference is None else reference.level_db(pattern.frequency_hz, angles_deg)
    return replace(
        pattern,
        angles_deg=angles_deg,
        field=field,
        level_db=level_db,
        raw_db=raw_db,
        low_db=bound_db(pattern.low_db, -1),
        high_db=bound_db(pattern.high_db, 1),
        delay_ns=None if pattern.delay_ns is None else linear(pattern.delay_ns),
        reference_db=reference_db,
        error_db=None if reference_db is None else pattern_error_db(level_db, reference_db),
        raw_error_db=None if reference_db is None else pattern_error_db(raw_db, reference_db),
        peak_gain_dbi=None if pattern.peak_gain_dbi is None else pattern.peak_gain_dbi + rise_db,
        mask=None,  # it was for other angles
        warnings=tuple(warning for warning in pattern.warnings if warning.code != "step_too_coarse"),
    )


def _basis(angles_deg: NDArray[np.float64], modes: NDArray[np.int_]) -> NDArray[np.complex128]:
    return np.asarray(np.exp(1j * np.outer(np.radians(angles_deg), modes)))


def _phases(pattern: Pattern, angles_deg: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """No phase, and that of an antenna which circles the axis: taking it off can leave far fewer modes."""
    phases = [np.zeros(len(angles_deg))]
    if pattern.delay_ns is not None:
        swing_s = 2e-9 * np.mean(pattern.delay_ns * np.exp(-1j * np.radians(pattern.angles_deg)))
        phases.append(-2 * np.pi * pattern.frequency_hz * (swing_s * np.exp(1j * np.radians(angles_deg))).real)
    return phases


def _top_modes(field: NDArray[np.complex128]) -> float:
    top = np.abs(np.fft.fftfreq(len(field))) > TOP_SHARE / 2
    return float(np.linalg.norm(np.fft.fft(field, norm="forward")[top]) / np.abs(field).max())
