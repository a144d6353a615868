"""MSI/Planet, for radio planning tools: attenuation from the peak, at every degree."""

from typing import BinaryIO

import numpy as np

from correction.analysis.about import About, as_lines, one_line
from correction.formats.labels import DIPOLE_DBI
from correction.model import sphere_cuts
from correction.model.angles import arc, gaps_deg
from correction.model.errors import InputError
from correction.model.pattern import Pattern, normalised_db
from correction.model.sphere_coverage import MAX_GRID_STEP_DEG, SLACK_DEG
from correction.model.sphere_pattern import SpherePattern

MAX_ATTENUATION_DB = 99.99
UP_AXES = {"x": "z", "z": "y"}
# For each boresight, the horizontal and the vertical cut: its plane, and MSI's angle as sign × the plane's + offset.
# MSI's angles start at the boresight, and run clockwise as seen from above, and downwards.
PLANES = {"x": (("xy", -1, 0), ("xz", 1, -90)), "z": (("xz", -1, 0), ("yz", -1, 0))}


def write_pattern(file: BinaryIO, pattern: Pattern, about: About, vertical: Pattern | None) -> None:
    """What was not measured is left out: a made-up gain or a flat vertical cut would pass for the antenna's."""
    lines = [f"NAME {one_line(str(about.get('name', 'antenna'))).strip() or 'antenna'}"]
    lines.append(f"FREQUENCY {pattern.frequency_hz / 1e6:.9g}")
    for key, cut in (("H_WIDTH", pattern), ("V_WIDTH", vertical)):
        if cut and "beamwidth_deg" in cut.figures:
            lines.append(f"{key} {cut.figures['beamwidth_deg']:.1f}")
    if "front_to_back_db" in pattern.figures:
        lines.append(f"FRONT_TO_BACK {pattern.figures['front_to_back_db']:.1f}")
    if gains_dbi := [cut.peak_gain_dbi for cut in (pattern, vertical) if cut and cut.peak_gain_dbi is not None]:
        lines.append(f"GAIN {max(gains_dbi) - DIPOLE_DBI:.2f} dBd")
    lines.append("COMMENT " + one_line("; ".join(as_lines(about))))
    lines += _section("HORIZONTAL", pattern) + (_section("VERTICAL", vertical) if vertical else [])
    file.write("\r\n".join([*lines, ""]).encode("ascii", "backslashreplace"))


def cuts_of(sphere: SpherePattern) -> tuple[Pattern, Pattern]:
    """Return the total field's horizontal and vertical cuts through the boresight, in MSI's angles."""
    horizontal, vertical = (_cut(sphere, *each) for each in PLANES[sphere.boresight])
    return horizontal, vertical


def _cut(sphere: SpherePattern, plane: str, sign: int, offset_deg: float) -> Pattern:
    found = sphere_cuts.plane(sphere.theta_deg, sphere.phi_deg, sphere.magnitude, plane)
    if found is None or gaps_deg(found[0]).max() > MAX_GRID_STEP_DEG + SLACK_DEG or not arc(found[0])[1]:
        raise InputError(
            f"MSI/Planet needs a full turn in the {plane} plane, in steps of at most {MAX_GRID_STEP_DEG:g}°, and this "
            "sphere lacks it; measure the whole sphere, or save it as .csv"
        )
    angles_deg = (sign * found[0] + offset_deg) % 360
    order = angles_deg.argsort()
    field = np.abs(found[1][order]) + 0j
    if not (below_db := float(sphere.relative_db(field).max())) > -MAX_ATTENUATION_DB:
        raise InputError(f"the antenna radiates nothing in the {plane} plane; check its boresight, or save it as .csv")
    level_db = normalised_db(field)
    gain_dbi = None if sphere.peak_gain_dbi is None else sphere.peak_gain_dbi + below_db
    return Pattern(
        sphere.frequency_hz,
        sphere.method,
        sphere.bandwidth_hz,
        angles_deg[order],
        level_db=level_db,
        field=field,
        raw_db=level_db,
        peak_gain_dbi=gain_dbi,
    )


def _section(name: str, pattern: Pattern) -> list[str]:
    if not arc(pattern.angles_deg)[1]:
        raise InputError("MSI/Planet needs a full turn, and this pattern is part of one; save it as .csv")
    magnitude = np.interp(np.arange(360), pattern.angles_deg, 10 ** (pattern.level_db / 20), period=360)
    attenuation_db = np.clip(-20 * np.log10(magnitude), 0, MAX_ATTENUATION_DB) + 0.0  # never "-0.00"
    return [f"{name} 360", *(f"{angle_deg} {value:.2f}" for angle_deg, value in enumerate(attenuation_db))]
