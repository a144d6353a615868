"""Fit a solver's field to the known antenna's scan in the room, so that it can stand for a free-space scan."""

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError
from correction.model.pattern import Caveat
from correction.model.solver_field import Complex, SolverField

CLEARLY_BETTER = 0.1  # in likeness, which runs from 0 to 1
LEAST_LIKENESS = 1e-3


def free_cut(
    field: SolverField, frequency_hz: float, angles_deg: NDArray[np.float64], known: Complex
) -> tuple[Complex, float, tuple[Caveat, ...]]:
    """Return the cut in units of S21, how far that level may be off in dB, and any warnings."""
    try:
        cuts, mirrored = (field.cuts_at(frequency_hz, sign * angles_deg) for sign in (1, -1))
    except InputError as error:
        raise InputError(f"known_free: {error}") from None
    cut, polarisation = chosen = max(cuts, key=lambda key: _likeness(cuts[key], known))
    warnings = _convention_warnings(cuts[chosen], mirrored.get(chosen, cuts[chosen]), known)
    if len(cuts) > 1:
        message = (
            f"The simulated field's cut {cut} and polarisation {polarisation} were used, since they are the most like "
            "the known antenna's scan. Name the right ones with --known-cut and --known-polarisation."
        )
        warnings += (Caveat("known_cut_assumed", message),)
    return *_scaled(cuts[chosen], known), warnings


def free_sphere(
    field: SolverField, frequency_hz: float, theta_deg: NDArray, phi_deg: NDArray, known: Complex
) -> tuple[Complex, float, tuple[Caveat, ...]]:
    """As `free_cut`, indexed [polarisation, θ, φ]."""
    try:
        free, mirrored = (field.sphere_at(frequency_hz, theta_deg, sign * phi_deg) for sign in (1, -1))
    except InputError as error:
        raise InputError(f"known_free: {error}") from None
    return *_scaled(free, known), _convention_warnings(free, mirrored * np.array([1, -1])[:, None, None], known)


def _likeness(free: Complex, known: Complex) -> float:
    return float(abs(np.vdot(free / np.linalg.norm(free), known / np.linalg.norm(known))))


def _scaled(free: Complex, known: Complex) -> tuple[Complex, float]:
    """Take the part of the scan that looks like the field as the direct path. An echo could be as large as the rest."""
    if not (likeness := _likeness(free, known)) > LEAST_LIKENESS:
        raise InputError(
            "known_free: the simulated field is nothing like the known antenna's scan; "
            "check that they are of one antenna, with the same axes and polarisation"
        )
    rest = np.sqrt(max(1 - likeness**2, 0)) / likeness
    return free * (np.vdot(free, known) / np.vdot(free, free)), float(20 * np.log10(1 + rest))


def _convention_warnings(free: Complex, mirrored: Complex, known: Complex) -> tuple[Caveat, ...]:
    others = {
        "its phases are negated. Export it with time as e^(+jωt)": _likeness(free.conj(), known),
        "its angles run the other way round. Mirror it, or reverse the tower": _likeness(mirrored, known),
    }
    if max(others.values()) < _likeness(free, known) + CLEARLY_BETTER:
        return ()
    message = f"The simulated field fits the known antenna's scan better if {max(others, key=others.__getitem__)}."
    return (Caveat("known_field_reversed", message),)
