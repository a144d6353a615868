"""Turn a pattern's CSV columns into amplitudes, by polarisation."""

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import ANGLE_UNITS, DIPOLE_DBI
from correction.formats.patterns import grid
from correction.formats.patterns.csv_columns import Series
from correction.formats.patterns.titles import GAINS
from correction.model.errors import InputError

Components = dict[str, NDArray]


def amplitudes(
    columns: list[Series], lines: NDArray[np.int64], header_line: int
) -> tuple[Components, Components, str | None]:
    """Return the relative amplitudes, the absolute ones, and what those are of. An empty column is left out."""
    filled = [each for each in columns if not np.isnan(each.values).all()]
    parts: dict[tuple[str, str, str], Series] = {}
    for series in sorted(filled, key=lambda each: "level" not in each.title.words):
        title = series.title
        first = parts.setdefault((title.family, title.polarisation, title.role), series).title
        outranked = "level" in first.words - title.words or first.unit != title.unit
        if first is not title and not outranked:
            raise InputError(
                f"line {header_line}: both {first.label[:60]!r} and {title.label[:60]!r} could be the pattern; "
                "keep one, or title it level_db"
            )
    families: dict[str, Components] = {}
    for (family, polarisation, role), series in parts.items():
        if role in ("re", "im"):
            real, imaginary = (parts.get((family, polarisation, part)) for part in ("re", "im"))
            if real is None or imaginary is None:
                raise InputError(f"line {header_line}: {series.title.label[:60]!r} lacks its other part; export both")
            values = grid.complex_of(real.values * real.title.volts, imaginary.values * imaginary.title.volts, lines)
            families.setdefault(family, {})[polarisation] = values
        elif role == "magnitude" and (family, polarisation, "re") not in parts:
            values = _magnitude(series, lines, header_line)
            phases = [each for key, each in parts.items() if key[1:] == (polarisation, "phase")]
            if phases and polarisation != "total":
                values = values * grid.phasor(phases[0].values * ANGLE_UNITS.get(phases[0].title.unit, 1), lines)
            families.setdefault(family, {})[polarisation] = values
    if not families:
        raise InputError(f"line {lines[0]} has no level in {columns[0].title.label[:60]!r}; give one at every angle")
    quantity = next((name for name in GAINS if name in families), None)
    return families.get("field") or families.get("level", {}), families[quantity] if quantity else {}, quantity


def _magnitude(series: Series, lines: NDArray[np.int64], header_line: int) -> NDArray:
    title, values = series.title, series.values
    is_power = bool(title.words & {"gain", "directivity", "power", "watt"})
    is_field = bool(title.words & {"field", "magnitude", "s21"}) or title.unit == "volt"
    if title.unit.startswith("db") or (not title.unit and (values < 0).any()):
        level_db = values / 2 if title.unit == "db20" and is_power else values
        if "loss" in title.words and not (values < 0).any():
            level_db = -level_db
        return grid.from_db(level_db + DIPOLE_DBI * (title.unit == "dbd"), lines)
    if (title.unit and (is_power or is_field)) or (title.family == "field" and "magnitude" in title.words):
        return grid.from_linear(values, lines, is_power=is_power) * title.volts
    raise InputError(
        f"line {header_line}: {title.label[:60]!r} may be in dB, or a linear field or power; "
        "title it 'Level (dB)', 'Field (linear)' or 'Power (linear)'"
    )
