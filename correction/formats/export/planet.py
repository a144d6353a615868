"""MSI/Planet, for radio planning tools: attenuation from the peak, at every degree."""

from typing import BinaryIO

import numpy as np

from correction.analysis.about import About, as_lines, one_line
from correction.formats.labels import DIPOLE_DBI
from correction.model.angles import arc
from correction.model.errors import InputError
from correction.model.pattern import Pattern

MAX_ATTENUATION_DB = 99.99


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


def _section(name: str, pattern: Pattern) -> list[str]:
    if not arc(pattern.angles_deg)[1]:
        raise InputError("MSI/Planet needs a full turn, and this pattern is part of one; save it as .csv")
    magnitude = np.interp(np.arange(360), pattern.angles_deg, 10 ** (pattern.level_db / 20), period=360)
    attenuation_db = np.clip(-20 * np.log10(magnitude), 0, MAX_ATTENUATION_DB) + 0.0  # never "-0.00"
    return [f"{name} 360", *(f"{angle_deg} {value:.2f}" for angle_deg, value in enumerate(attenuation_db))]
