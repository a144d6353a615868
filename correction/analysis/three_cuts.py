"""Directivity and efficiency from three cuts at right angles. docs/measure/three-cuts.md explains the rule."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.analysis.gain import peak_s21_db
from correction.model.angles import gaps_deg
from correction.model.errors import InputError, format_hz
from correction.model.match import gain_without_mismatch_dbi
from correction.model.pattern import Caveat, Pattern
from correction.model.sphere_cuts import PLANES

Real = NDArray[np.float64]

MAX_STEP_DEG = 15.0
RING_WEIGHT = 0.3  # of the third cut's correction; chosen by simulation
ON_AXIS_DB = 1.0  # a peak counts as lying on an axis if the power there is this near to it
# From `python -m benchmarks._three_cut_table`. Each row holds up to a directivity in dBi, and gives the 95 % limits
# in dB: of the efficiency's error either way, and of how far the true directivity lies above the one found.
ERRORS_DB: dict[bool, tuple[tuple[float, float, float], ...]] = {
    True: ((3, 0.1, 0.6), (6, 0.4, 0.9), (9, 0.8, 0.8), (np.inf, 0.9, 0.9)),
    False: ((3, 0.1, 1.4), (6, 0.5, 1.4), (9, 1.8, 4.0), (np.inf, 2.1, 2.6)),
}
MAX_ERROR_DB = 1.0
MAX_DIRECTIVITY_DBI = 15.0  # the simulated antennas go little higher
MAX_CROSSING_GAP = 0.12  # of the peak's amplitude: 1.1 dB at the peak


@dataclass(frozen=True)
class ThreeCutEfficiency:
    """What three cuts say of the whole sphere at one frequency, as `efficiency_from_cuts` returns it.

    The errors are 95 % limits of using three cuts for a sphere. The gain's own error comes on top of them.

    Attributes
    ----------
    frequency_hz : float
        The frequency, in Hz.
    directivity_dbi, directivity_low_dbi, directivity_high_dbi : float
        The directivity and its limits, in dBi. The cuts may miss the true peak, so the upper limit is further away.
    error_db : float
        How far either efficiency may be off, up or down, in dB.
    peak_gain_dbi : float or None
        The realised gain in both polarisations together, in dBi, if the cuts have a gain.
    total_efficiency_db, radiation_efficiency_db : float or None
        The radiated power over the incident power, and over the accepted power. The second needs a calibrated match.
    warnings : tuple of Caveat
        Empty when nothing speaks against the figures.

    Examples
    --------
    >>> correction.ThreeCutEfficiency(2.4e9, 2.1, 2.0, 2.2, 0.1, -0.9, -3.0).to_json()["total_efficiency_percent"]
    50.1
    """

    frequency_hz: float
    directivity_dbi: float
    directivity_low_dbi: float
    directivity_high_dbi: float
    error_db: float
    peak_gain_dbi: float | None = None
    total_efficiency_db: float | None = None
    radiation_efficiency_db: float | None = None
    warnings: tuple[Caveat, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """Return the figures as plain JSON values, with each efficiency in per cent too."""
        data = {key: value for key, value in asdict(self).items() if value is not None}
        for name in ("total_efficiency", "radiation_efficiency"):
            if f"{name}_db" in data:
                data[f"{name}_percent"] = round(100 * 10 ** (data[f"{name}_db"] / 10), 1)
        return data | {"warnings": list(data["warnings"])}


def efficiency_from_cuts(cuts: Mapping[str, Sequence[Pattern]]) -> ThreeCutEfficiency:
    """Return the directivity from three cuts at right angles, and the efficiency if any of them has a gain.

    Parameters
    ----------
    cuts : mapping of str to a pair of Pattern
        For each of `xz`, `yz` and `xy`, a full turn in each of two polarisations, in steps of at most 15°. Their
        `field` must be on one scale, as `correct_three_cuts` leaves it. At 0°, `xz` and `yz` look along z, and `xy`
        along x. Either sense of turning will do.

    Returns
    -------
    ThreeCutEfficiency
        The figures with their errors, and any warnings.

    Examples
    --------
    >>> angles_deg = np.arange(0.0, 360, 10)
    >>> def cut(field):
    ...     level_db = 20 * np.log10(np.abs(field) / np.abs(field).max() + 1e-10)
    ...     return correction.Pattern(2.4e9, "none", 0.0, angles_deg, level_db, field + 0j, level_db)
    >>> eight, circle, nothing = cut(np.sin(np.radians(angles_deg))), cut(np.ones(36)), cut(np.full(36, 1e-6))
    >>> dipole = {"xz": (eight, nothing), "yz": (eight, nothing), "xy": (nothing, circle)}
    >>> round(correction.efficiency_from_cuts(dipole).directivity_dbi, 2)
    1.76
    """
    patterns = _checked(cuts)
    unit = max(float(np.abs(each.field).max()) for each in patterns)
    power = np.array(
        [sum(every_degree(each.angles_deg, np.abs(each.field / unit) ** 2) for each in cuts[plane]) for plane in PLANES]
    )
    directivity_dbi = float(10 * np.log10(power.max() / sphere_mean(power)))
    error_db, above_db = stated_errors_db(directivity_dbi, on_axis=peaks_on_axis(power))
    warnings = _crossing_warnings(power) + _accuracy_warnings(directivity_dbi, error_db)
    gain_dbi = total_db = radiation_db = None
    if gained := [each for each in patterns if each.peak_gain_dbi is not None]:
        known = max(gained, key=peak_s21_db)
        assert known.peak_gain_dbi is not None
        gain_dbi = known.peak_gain_dbi - peak_s21_db(known) + float(20 * np.log10(unit) + 10 * np.log10(power.max()))
        total_db = gain_dbi - directivity_dbi
        radiation_db = gain_without_mismatch_dbi(total_db, next((each.match for each in patterns if each.match), None))
        if (highest_db := total_db if radiation_db is None else radiation_db) > error_db + 0.5:
            message = (
                f"An efficiency of {100 * 10 ** (highest_db / 10):.0f} % is not possible. "
                "Check the range, the cables and the known gain."
            )
            warnings += (Caveat("efficiency_implausible", message),)
    limits_dbi = max(directivity_dbi - error_db, 0.0), directivity_dbi + above_db
    return ThreeCutEfficiency(
        patterns[0].frequency_hz, directivity_dbi, *limits_dbi, error_db, gain_dbi, total_db, radiation_db, warnings
    )


def every_degree(angles_deg: Real, power: Real) -> Real:
    from scipy.interpolate import CubicSpline

    turn_deg, first = np.unique(angles_deg % 360, return_index=True)
    spline = CubicSpline(np.r_[turn_deg, turn_deg[0] + 360], power[np.r_[first, first[0]]], bc_type="periodic")
    return np.maximum(spline(np.arange(360)), 0)


def sphere_mean(power: Real) -> float:
    """Return the mean over the sphere of power [plane, degree].

    Each axis in turn is taken as the pole. The two cuts through it are summed with the weight sin θ, which is exact if
    the pattern varies slowly around that axis. The third cut is the equator, and shows how true that is: its mean
    should equal that of the four points where the others cross it. The axes count by how well they pass this test.
    """
    xz, yz, xy = power
    sine, cosine = (np.abs(wave(np.radians(np.arange(360)))) for wave in (np.sin, np.cos))
    means = np.array([(xz + yz) @ sine, xz @ cosine + xy @ sine, (yz + xy) @ cosine]) / (2 * sine.sum())
    equators = np.array([xy, yz, xz])
    missed = equators.mean(axis=1) - equators[:, ::90].mean(axis=1)
    doubt = np.abs(missed) + 0.1 * equators.std(axis=1) + 1e-9 * power.max()
    return float(np.average(np.maximum(means + RING_WEIGHT * missed, means / 2), weights=doubt**-2.0))


def peaks_on_axis(power: Real) -> bool:
    return bool(power[:, ::90].max() >= power.max() * 10 ** (-ON_AXIS_DB / 10))


def stated_errors_db(directivity_dbi: float, *, on_axis: bool) -> tuple[float, float]:
    return next((error, above) for up_to_dbi, error, above in ERRORS_DB[on_axis] if directivity_dbi <= up_to_dbi)


def _checked(cuts: Mapping[str, Sequence[Pattern]]) -> list[Pattern]:
    pairs = isinstance(cuts, Mapping) and all(isinstance(pair, Sequence) and len(pair) == 2 for pair in cuts.values())
    if not pairs or set(cuts) != set(PLANES):
        raise InputError("give the cuts xz, yz and xy, each as a pair of patterns in two polarisations")
    for plane in PLANES:
        for each in cuts[plane]:
            if not isinstance(each, Pattern) or each.is_as_given or not np.isfinite(each.field).all():
                raise InputError(f"{plane}: give corrected patterns, which keep their true levels")
            if abs(each.frequency_hz - (first_hz := cuts["xz"][0].frequency_hz)) > 1e-6 * first_hz:
                raise InputError(f"{plane} is at {format_hz(each.frequency_hz)}; correct it at {format_hz(first_hz)}")
            if (gap_deg := gaps_deg(np.unique(each.angles_deg % 360)).max()) > MAX_STEP_DEG + 0.5:
                raise InputError(f"{plane} has a gap of {gap_deg:.3g}°; measure a full turn in steps of at most 15°")
    patterns = [each for plane in PLANES for each in cuts[plane]]
    if not any(each.field.any() for each in patterns):
        raise InputError("the cuts hold only zeros; check how they were saved")
    return patterns


def _crossing_warnings(power: Real) -> tuple[Caveat, ...]:
    """Two cuts meet at both ends of each axis. The stronger end is compared, so the sense of turning is free."""
    xz, yz, xy = np.sqrt(power / power.max())
    ends = {"z": (xz[::180], yz[::180]), "x": (xz[90::180], xy[::180]), "y": (yz[90::180], xy[90::180])}
    levels = {axis: (one.max(), other.max()) for axis, (one, other) in ends.items()}
    axis, (one, other) = max(levels.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    if abs(one - other) <= MAX_CROSSING_GAP:
        return ()
    message = (
        f"Two cuts differ by {abs(20 * np.log10(max(one, 1e-3) / max(other, 1e-3))):.1f} dB where they cross on the "
        f"{axis} axis. Check that the antenna was placed as asked, at the same spot, and that its cable did not move."
    )
    return (Caveat("cuts_disagree", message),)


def _accuracy_warnings(directivity_dbi: float, error_db: float) -> tuple[Caveat, ...]:
    if directivity_dbi > MAX_DIRECTIVITY_DBI:
        why = f"At {directivity_dbi:.0f} dBi, the beam is narrower than those for which the error is known."
    elif error_db > MAX_ERROR_DB:
        why = f"Three cuts miss much of this pattern, so the efficiency may be off by {error_db:.1f} dB."
    else:
        return ()
    return (Caveat("three_cuts_too_few", f"{why} Mount the antenna with its beam along z, or measure a sphere."),)
