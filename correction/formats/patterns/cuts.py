"""Take the cut and polarisation that the user asks for out of a file's patterns."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import ANGLE_UNITS
from correction.formats.patterns.grid import Held
from correction.formats.patterns.titles import polarisation_of, quantity_of
from correction.model.angles import fold
from correction.model.errors import InputError, format_hz
from correction.model.reference import Cut, Reference
from correction.model.solver_grid import POLARISATIONS, SAME_ANGLE_DEG, FarField, apart_deg

_ALIASES = {
    "horizontal": "theta=90",
    "azimuth": "theta=90",
    "vertical": "phi=0",
    "elevation": "phi=0",
    "xy": "theta=90",
    "xz": "phi=0",
    "yz": "phi=90",
}
_LISTED = 8


def cuts_on_offer(patterns: Sequence[Held]) -> list[str]:
    """Name each plane once: phi=0 holds phi=180 too."""
    names: list[str] = []
    for held in patterns:
        if held.cut is not None:
            names.append(held.cut)
            continue
        phis_deg = _distinct(held.field.phi_deg, held.field.phi_deg % 180, 180)
        thetas_deg = _distinct(held.field.theta_deg, apart_deg(held.field.theta_deg, 0), 360)
        if len(thetas_deg) > 1:
            names += [f"phi={each:g}" for each in phis_deg]
        if len(thetas_deg) == 1 or len(phis_deg) > 2:
            cones_deg = [each for each in thetas_deg if each % 180 or len(thetas_deg) == 1]
            names += [f"theta={each:g}" for each in cones_deg]
    return list(dict.fromkeys(names))


def _distinct(angles_deg: NDArray[np.float64], planes_deg: NDArray[np.float64], period_deg: float) -> list[float]:
    order = np.lexsort((np.abs(angles_deg), angles_deg < 0))
    first = np.unique(np.round(planes_deg[order], 3) % period_deg, return_index=True)[1]
    return sorted(np.round(angles_deg[order[first]], 3).tolist())


def reference_of(patterns: Sequence[Held], cut: str | None, polarisation: str | None) -> Reference:
    offered = cuts_on_offer(patterns)
    if cut is None and len(offered) > 1:
        raise InputError(f"it holds several cuts; choose one with --cut: {_listed(offered)}")
    wanted = _spelled(offered[0] if cut is None else cut)
    if wanted == "vertical" and len(offered) == 1 and offered[0].startswith("phi="):
        wanted = _spelled(offered[0])
    if polarisation is not None:
        spelled = str(polarisation).strip().lower()
        polarisation = spelled if spelled in POLARISATIONS else polarisation_of(spelled[:40]) or spelled
    found = defaultdict(list)
    for held in patterns:
        if (taken := _take(held, wanted)) is not None and (cut is None or held.cut is not None or len(taken[0]) > 2):
            found[held.field.frequency_hz].append((held, *taken))
    if not found:
        if offered == [""]:
            raise InputError("it holds one cut and does not say which; leave out --cut")
        raise InputError(f"it has no cut {str(cut)[:40]!r}; choose from {_listed(offered)}")
    return Reference(tuple(_best(found[each], polarisation) for each in sorted(found, key=lambda each: each or 0)))


def _spelled(cut: str) -> str:
    text = re.sub(r"[\s_]|[\s_-]*plane$", "", str(cut).lower().replace("φ", "phi").replace("θ", "theta"))
    return {"azimuth": "horizontal", "elevation": "vertical"}.get(text, text)


def _take(held: Held, wanted: str) -> tuple[NDArray[np.float64], tuple[NDArray, NDArray]] | None:
    """Return a cut's angles and their places in the grid, if this pattern holds it."""
    theta_deg, phi_deg = held.field.theta_deg, held.field.phi_deg
    if held.cut is not None:
        everywhere = np.zeros(len(phi_deg), int), np.arange(len(phi_deg))
        return (phi_deg, everywhere) if _spelled(held.cut) == wanted else None
    named = re.fullmatch(r"(phi|theta)[=:]?(.+)", _ALIASES.get(wanted, wanted))
    stated = quantity_of(named[2]) if named else None
    if not named or not stated or stated[1] not in ("", *ANGLE_UNITS) or not abs(stated[0]) <= 1080:
        return None
    at_deg = stated[0] * ANGLE_UNITS[stated[1] or "deg"]
    # (theta, phi) and (-theta, phi + 180) are one direction.
    if named[1] == "phi":
        fixed_deg, halves = phi_deg, ((at_deg, theta_deg), (at_deg + 180, -theta_deg))
    else:
        fixed_deg, halves = theta_deg, ((at_deg, phi_deg), (-at_deg, phi_deg + 180))
    angles, fixed, moving = [], [], []
    for half_deg, along_deg in halves:
        for index in np.flatnonzero(apart_deg(fixed_deg, half_deg) < SAME_ANGLE_DEG):
            angles.append(along_deg)
            fixed.append(np.full(len(along_deg), index))
            moving.append(np.arange(len(along_deg)))
    if not angles:
        return None
    rows, columns = (moving, fixed) if named[1] == "phi" else (fixed, moving)
    return np.concatenate(angles), (np.concatenate(rows), np.concatenate(columns))


def _default_polarisation(field: FarField) -> str:
    """The total, or the only one that the file has. Nobody means the cross-polar pattern without saying so."""
    return field.polarisations[0] if len(field.polarisations) == 1 and "cross" not in field.polarisations else "total"


def _best(found: list[tuple[Held, NDArray[np.float64], tuple]], polarisation: str | None) -> Cut:
    """Of one frequency's patterns that hold the cut, take the one with most angles."""
    cuts = []
    able = [each for each in found if polarisation in each[0].field.polarisations]
    for held, angles_deg, places in able or found:
        field = held.field
        name = polarisation or _default_polarisation(field)
        angles_deg, magnitude = fold(angles_deg, field.magnitude(name)[places])
        peak = float(magnitude.max())
        peak_dbi = None if field.to_dbi_db is None or not peak else float(20 * np.log10(peak) + field.to_dbi_db)
        cut = Cut(
            field.frequency_hz,
            angles_deg,
            magnitude / (peak or 1),
            peak_dbi,
            field.quantity,
            float(20 * np.log10(peak or 1)),
        )
        strongest = max(float(np.abs(values).max()) for values in field.components.values())
        cuts.append((cut, held.line, name, peak > 1e-10 * strongest))
    (cut, line, name, radiates), *others = sorted(cuts, key=lambda each: -len(each[0].angles_deg))
    at = f" at {format_hz(cut.frequency_hz)}" if cut.frequency_hz else ""
    if not radiates:
        raise InputError(f"the {name} polarisation is zero all along this cut{at}; choose another, or another cut")
    for other, other_line, *_ in others:
        if len(other.angles_deg) == len(cut.angles_deg) and not np.allclose(other.magnitude, cut.magnitude, atol=1e-3):
            raise InputError(f"lines {line} and {other_line} start different patterns for this cut{at}; keep one")
    return cut


def _listed(offered: list[str]) -> str:
    groups = defaultdict(list)
    for name in offered:
        groups[name.partition("=")[0] if "=" in name else ""].append(name or '""')
    return ", ".join(
        ", ".join(names if len(names) <= _LISTED else [*names[:3], "…", names[-1]]) for names in groups.values()
    )
