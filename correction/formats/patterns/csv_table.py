"""Patterns as CSV, from HFSS or a spreadsheet. Frequency and cut may be columns, or stand in the levels' titles."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.formats.delimited import Table
from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS
from correction.formats.patterns import grid
from correction.formats.patterns.csv_columns import ANGLES, Series, find_header, read_series
from correction.formats.patterns.csv_levels import Components, amplitudes
from correction.formats.patterns.csv_variations import frequencies_of
from correction.formats.patterns.gaps import bridged
from correction.formats.patterns.grid import Held
from correction.formats.patterns.titles import Title, polarisation_of, quantity_of
from correction.formats.text import numbered_lines
from correction.model.errors import InputError

MAX_HEADER_CHARACTERS = 1_000_000  # HFSS gives each phi and frequency a column, with a long title
_GIVE_UNIT = "give --frequency-unit, or title it like"
_HFSS_WIDE = re.compile(r"^\W*(theta|phi) \[(deg|rad)\].*(gain|dir|re)(total|theta|phi|[lr]hcp|l3[xy])", re.M)
_STATED_FREQUENCY = re.compile(r"\W*freq(?:uency)?[\s_(\[]*([kmg]?hz)?[)\]]?\s*[:=][\s,;]*(\d[\w.,+ ]*?)[\s,;\"]*")


class _Piece(NamedTuple):
    theta_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64]
    lines: NDArray[np.int64]
    fields: Components
    gains: Components


def recognises(head: str) -> bool:
    """Claim a table of angles and levels, unless it looks like a scan or a sweep."""
    if _HFSS_WIDE.search(head):
        return True
    try:
        table, titles = find_header(enumerate(head.splitlines(), 1))
    except InputError:
        return False
    roles = [title.role for title in titles]
    angle = next((index for index, role in enumerate(roles) if role in ANGLES), None)
    if angle is None or not any(title.is_level for title in titles):
        return False
    try:
        rows = [cells for _, cells in islice(table.rows(), 3)]
    except InputError:
        rows = []
    if [title.label for title in titles] == ["angle", "level"]:  # perhaps no header, and a sweep starts above 0
        return bool(rows) and -360 <= (quantity_of(rows[0][0]) or (1, ""))[0] <= 0
    if any("level" in title.words and title.unit == "db" for title in titles) and "phase" not in roles:
        return True
    if "frequency" not in roles:
        return True
    of_a_port = any(re.search(r"(?<![a-z])s\(?\d,?\d", title.label.lower()) for title in titles)
    with_phase = any(each.role in ("phase", "re", "im") and each.polarisation == "total" for each in titles)
    # In a sweep the frequency changes with every row, and so does the "angle", which is a phase.
    changing = [len({row[index] for row in rows}) == 3 for index in (angle, roles.index("frequency"))]
    return not (of_a_port or all(changing) or (with_phase and not any("level" in each.words for each in titles)))


def read(file: BinaryIO, frequency_unit: str = "", angle_unit: str = "") -> Iterator[Held]:
    """The units serve where the file states none."""
    table, titles = find_header(numbered_lines(file, MAX_HEADER_CHARACTERS))
    at = table.header_line
    _check_titles(titles, at)
    units = dict.fromkeys(ANGLES, angle_unit) | {"frequency": frequency_unit}
    titles = [replace(title, unit=title.unit or units.get(title.role, "")) for title in titles]
    series, lines = read_series(table, titles)
    axes = {each.title.role: each for each in series if not each.title.is_level}
    if "variation" in axes and (frequencies := frequencies_of(axes["variation"], at)):
        axes.setdefault("frequency", frequencies)
    angles = _angles_deg(axes, lines, at)
    end = int(lines[-1])
    short = _short_of_preamble(table, axes, end)  # before the probe's angles become names
    notes = _settle_range_axes(axes, angles)
    groups: dict[tuple, list[Series]] = defaultdict(list)
    for each in series:
        if each.title.is_level:
            groups[each.title.settings].append(each)
    _refuse_variations(list(groups), at)
    parts = list(_parts(axes, lines, at))
    if len(parts) * len(groups) > 20 * grid.MAX_PATTERNS:
        raise InputError(f"it is over the limit of {20 * grid.MAX_PATTERNS:,} cuts; keep those you need")
    notes += short or _early_end(angles, end) or _early_grid_end(angles, end) or _short_last_frequency(parts, lines)
    pieces: dict[tuple, list[_Piece]] = defaultdict(list)
    for pairs, columns in groups.items():
        settings = dict(pairs)
        stated = settings.get("frequency")
        stated_hz = _frequency_above(table) if stated is None else _setting_hz(stated, at, frequency_unit)
        theta_deg, phi_deg, name, angle = _directions(angles, settings, at)
        for frequency_hz, cut, rows in parts:
            chosen = _by_polarisation(columns, axes.get("polarisation"), rows, angles, lines)
            rows = chosen[1]
            along_deg = [values[rows] for values in angles.values()]
            levels = [bridged(each, along_deg, lines[rows], notes) for each in chosen[0]]
            fields, gains, quantity = amplitudes(levels, lines[rows], at)
            named = name if name is None else cut or name
            key = (frequency_hz or stated_hz, named, angle, quantity, tuple(sorted(fields)), tuple(sorted(gains)))
            pieces[key].append(_Piece(theta_deg[rows], phi_deg[rows], lines[rows], fields, gains))
    said = tuple(notes)
    for (frequency_hz, name, angle, quantity, *_), found in pieces.items():
        theta_deg, phi_deg, at_lines = (np.concatenate([piece[index] for piece in found]) for index in range(3))
        fields = {each: np.concatenate([piece.fields[each] for piece in found]) for each in found[0].fields}
        gains = {each: np.concatenate([piece.gains[each] for piece in found]) for each in found[0].gains}
        if name is None:
            yield Held(
                grid.gridded(frequency_hz, theta_deg, phi_deg, at_lines, fields, gains, quantity), at, notes=said
            )
        else:
            yield Held(grid.lone_cut(frequency_hz, phi_deg, at_lines, fields, gains, quantity), at, name, angle, said)


def _early_end(angles: dict[str, NDArray[np.float64]], line: int) -> list[str]:
    """Note a cut that starts like a whole turn, and stops where nobody would plan to: not on a quarter."""
    varying = [values for values in angles.values() if np.ptp(values) > 0]
    if len(varying) != 1 or len(sorted_deg := np.unique(varying[0])) < 8 or sorted_deg[0] not in (0, -180):
        return []
    span_deg, step_deg = np.ptp(sorted_deg), np.diff(sorted_deg).max()
    if span_deg + 1.5 * step_deg >= 360 or any(abs((span_deg + more + 45) % 90 - 45) < 0.5 for more in (0, step_deg)):
        return []
    return [f"it stops at {sorted_deg[-1]:g}° on line {line}; if a whole turn was measured, the file is cut short"]


def _early_grid_end(angles: dict[str, NDArray[np.float64]], line: int) -> list[str]:
    """Note a grid whose slower angle starts like a whole sphere, and stops short of one."""
    if len(angles) != 2 or not all(np.ptp(values) > 0 for values in angles.values()):
        return []
    slow = min(angles, key=lambda role: np.count_nonzero(np.diff(angles[role])))
    values, sorted_deg = angles[slow], np.unique(np.round(angles[slow], 2))
    span_deg, step_deg = np.ptp(sorted_deg), np.diff(sorted_deg).max()
    if abs(round(values[0], 2)) not in (0, 180) or span_deg + 1.5 * step_deg >= 360:
        return []
    if slow == "theta":
        planned = span_deg in (90, 180)  # a hemisphere or a sphere
    else:
        both_sides = angles["theta"].min() < 0 or angles["theta"].max() > 181
        principal_planes = len(sorted_deg) <= 3 and span_deg % 90 == 0
        planned = principal_planes or (both_sides and span_deg + 1.5 * step_deg >= 180)
    if planned:
        return []
    return [f"it stops at {slow} {values[-1]:g}° on line {line}; if a whole sphere was meant, the file is cut short"]


def _short_last_frequency(parts: list[tuple[float | None, str, NDArray]], lines: NDArray[np.int64]) -> list[str]:
    *others, (_, cut, last) = sorted(parts, key=lambda part: part[2].max())
    usual = min((len(rows) for _, name, rows in others if name == cut), default=0)
    if len(last) >= usual:
        return []
    return [
        f"the last frequency ends on line {lines[-1]} after {len(last):,} rows, and the others have at least "
        f"{usual:,}; the file may be cut short"
    ]


def _short_of_preamble(table: Table, axes: dict[str, Series], end: int) -> list[str]:
    """Compare each axis with a line above the header that gives its title, start, stop and step."""
    notes = []
    for role in (*ANGLES, "polarisation"):
        if not (axis := axes.get(role)) or not (label := axis.title.label):
            continue
        held = np.array([each[0] for name in axis.names if (each := quantity_of(name))]) if axis.names else axis.values
        stated = re.compile(rf"\W*{re.escape(label)}[:=]?" + r"[\s;]+([-+]?\d+(?:[.,]\d+)?)" * 3, re.I)
        for line, text in table.preamble:
            spaced = text if re.search(r"[\t;]", text) else text.replace(",", " ")  # else commas are decimal
            if not len(held) or not (found := stated.match(spaced[:200])):
                continue
            start, stop, step = (float(each.replace(",", ".")) for each in found.groups())
            # The steps need not land on the stop, and a whole turn need not repeat its start.
            lacking = min(abs(stop - start), 360 - abs(step)) - np.ptp(held)
            if step and lacking > 0.9 * abs(step):
                notes.append(
                    f"line {line} states {label!r} from {start:g} to {stop:g}, but the rows cover only "
                    f"{held.min():g} to {held.max():g} and end on line {end}; it seems cut short, so copy it again"
                )
    return notes


def _settle_range_axes(axes: dict[str, Series], angles: dict[str, NDArray[np.float64]]) -> list[str]:
    """Tell theta and phi among a range's step and scan axes, and name its probe's angles. Return what was assumed."""
    notes: list[str] = []
    if len(angles) < 2:
        return notes
    if "theta" in axes and "step" in axes["theta"].title.words:
        labels = [axes[role].title.label for role in ("theta", "phi")]
        if np.ptp(angles["theta"]) > 180 >= np.ptp(angles["phi"]):
            angles["theta"], angles["phi"] = angles["phi"], angles["theta"]
            labels.reverse()
        notes.append(f"{labels[0]!r} is taken as theta and {labels[1]!r} as phi; if not, title them Theta and Phi")
    if probe := axes.get("polarisation"):
        stated = [quantity_of(name) for name in probe.names]
        names = [{0.0: "theta", 90.0: "phi"}.get(each[0], "") if each else "" for each in stated]
        if all(names):
            axes["polarisation"] = replace(probe, names=tuple(names))
            notes.append("a polarisation of 0° is taken as the theta component, and 90° as the phi component")
    return notes


def _check_titles(titles: list[Title], line: int) -> None:
    roles = [title.role for title in titles]
    if not set(roles) & set(ANGLES) or not set(roles) & {"magnitude", "re"}:
        lacking = "a level" if set(roles) & set(ANGLES) else "an angle"
        found = ", ".join(repr(title.label[:30]) for title in titles[:8] if title.label)
        raise InputError(
            f"line {line} names no column for {lacking}, so this is not a pattern: it has {found}; "
            "title the columns like frequency_hz,angle_deg,level_db"
        )
    if {"pattern", "pattern electrical tilt (°)"} <= {title.label.lower() for title in titles}:
        raise InputError(f"line {line}: it looks like a list of antennas, one a row; export one as MSI/Planet")
    for role in (*ANGLES, "frequency"):
        if roles.count(role) > 1:
            raise InputError(f"line {line} names two columns for {role}; keep one")
    if "frequency" in roles and "re" in roles and all("s21" in each.words for each in titles if each.is_level):
        raise InputError(f"line {line}: this is a scan, not a pattern; correct it, and give the exported pattern")
    for title in titles:
        # Ignored, such a column would let one frequency's pattern serve them all.
        if (
            not title.role
            and "frequency" not in roles
            and not title.settings
            and re.search("fr[eé]q", title.label.lower())
        ):
            raise InputError(f"line {line}: cannot read the title {title.label[:60]!r}; write it like 'Freq (GHz)'")


def _angles_deg(axes: dict[str, Series], lines: NDArray[np.int64], at: int) -> dict[str, NDArray[np.float64]]:
    angles = {}
    for role in ANGLES:
        if role in axes:
            grid.require(~np.isnan(axes[role].values), lines, "the angle is missing; give it, or remove such rows")
            title, values = axes[role].title, grid.finite(axes[role].values, lines)
            if not title.unit and np.abs(values).max() < 6.3 and (values != np.round(values)).any():
                raise InputError(
                    f"line {at}: {title.label!r} may be in degrees or radians; title it '{title.label} (deg)' or "
                    f"'{title.label} (rad)', or give --angle-unit"
                )
            angles[role] = values * ANGLE_UNITS[title.unit or "deg"]
            if title.unit == "rad" and np.abs(angles[role] - (even := np.round(angles[role], 2))).max() < 1e-4:
                angles[role] = even  # radians were rounded when they were written
    if "theta" in angles and "phi" in angles:
        return {role: angles[role] for role in ("theta", "phi")}
    varying = {role: values for role, values in angles.items() if np.ptp(values) > 0}
    if set(varying) == {"azimuth", "elevation"}:
        return {"theta": 90 - angles["elevation"], "phi": angles["azimuth"]}
    if len(angles) == 2 and "angle" in angles and (fixed := {"theta", "phi"} & set(angles)):
        return {"phi" if "theta" in fixed else "theta": angles.pop("angle"), **angles}
    if len(varying) > 1:
        raise InputError(f"line {at}: both {' and '.join(varying)} vary; title them theta and phi, or keep one")
    return varying or dict([next(iter(angles.items()))])


def _directions(
    angles: dict[str, NDArray[np.float64]], settings: dict[str, str], at: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], str | None, str]:
    """Return theta and phi. For a cut that has only one angle, return that twice, then its name and the angle's."""
    if len(angles) == 2:
        return angles["theta"], angles["phi"], None, ""
    ((role, values),) = angles.items()
    for fixed in ("phi", "theta"):
        if fixed in settings and fixed != role:
            value, unit = quantity_of(settings[fixed]) or (0, "?")
            if unit not in ("", *ANGLE_UNITS):
                raise InputError(
                    f"line {at}: cannot read {fixed}={settings[fixed][:30]!r}; write it like {fixed}=90deg"
                )
            constant = np.full(len(values), value * ANGLE_UNITS[unit or "deg"])
            return (values, constant, None, fixed) if fixed == "phi" else (constant, values, None, fixed)
    name = settings.get("cut") or {"azimuth": "horizontal", "elevation": "vertical"}.get(role, "")
    return values, values, name, role if role in ("theta", "phi") else "angle"


def _refuse_variations(groups: list[tuple], at: int) -> None:
    values = defaultdict(set)
    for name, value in (pair for settings in groups for pair in settings):
        values[name].add(value)
    for name in values.keys() - {"frequency", "theta", "phi", "cut"}:
        if len(values[name]) > 1:
            raise InputError(f"line {at}: the columns are for several values of {name}; export one design")


def _parts(axes: dict[str, Series], lines: NDArray[np.int64], at: int) -> Iterator[tuple[float | None, str, NDArray]]:
    """Yield the rows of each frequency and named cut."""
    frequency_hz = np.zeros(len(lines))
    stated = "frequency" in axes and not np.isnan(axes["frequency"].values).all()
    if stated:
        title, values = axes["frequency"].title, grid.finite(axes["frequency"].values, lines)
        if title.unit not in FREQUENCY_UNITS and (title.unit or values.min() < 1e6):
            raise InputError(f"line {at}: {title.label!r} has no known unit; {_GIVE_UNIT} 'Freq (GHz)'")
        frequency_hz = np.round(values * FREQUENCY_UNITS[title.unit or "hz"], 3)
    cuts = axes.get("cut")
    code = cuts.values if cuts else np.zeros(len(lines))
    order = np.lexsort((code, frequency_hz))
    starts = np.flatnonzero((np.diff(frequency_hz[order]) != 0) | (np.diff(code[order]) != 0)) + 1
    if len(starts) >= grid.MAX_PATTERNS:
        raise InputError(f"it is over the limit of {grid.MAX_PATTERNS:,} frequencies; keep those you need")
    for rows in np.split(order, starts):
        each_hz = grid.checked_hz(frequency_hz[rows[0]], lines[rows[0]]) if stated else None
        yield each_hz, cuts.names[int(code[rows[0]])] if cuts else "", rows


def _by_polarisation(
    columns: list[Series], names: Series | None, rows: NDArray, angles: dict[str, NDArray], lines: NDArray[np.int64]
) -> tuple[list[Series], NDArray]:
    """Return the columns at these rows. A column that names each row's polarisation is spread into several."""
    known = {code: polarisation_of(name) for code, name in enumerate(names.names)} if names else {}
    if names is None or not all(known.values()):
        return [replace(each, values=each.values[rows]) for each in columns], rows
    rows = rows[np.lexsort([values[rows] for values in angles.values()])]
    spread, first = [], None
    for code in np.unique(names.values[rows]):
        own = rows[names.values[rows] == code]
        first = own if first is None else first
        if not all(np.array_equal(values[own], values[first]) for values in angles.values()):
            raise InputError(f"line {lines[own[0]]}: its polarisation has other angles; give each at every angle")
        spread += [Series(replace(each.title, polarisation=str(known[code])), each.values[own]) for each in columns]
    return spread, rows if first is None else first


def _setting_hz(text: str, line: int, given_unit: str = "") -> float:
    value, unit = quantity_of(text) or (0, "?")
    if not (unit := unit or given_unit) and value < 1e6:
        raise InputError(
            f"line {line}: it looks like a pattern with a column for each frequency, but {value:g} has no unit; "
            f"{_GIVE_UNIT} 2.45GHz"
        )
    if unit not in FREQUENCY_UNITS and (unit or value < 1e6):
        raise InputError(f"line {line}: cannot read the frequency {text[:30]!r}; write it like 2.45GHz")
    return grid.checked_hz(round(value * FREQUENCY_UNITS[unit or "hz"], 3), line)


def _frequency_above(table: Table) -> float | None:
    """Read a line such as `# frequency: 2.45 GHz` above the header."""
    for line, text in table.preamble:
        found = _STATED_FREQUENCY.fullmatch(text.lower()[:200])
        if found and (stated := quantity_of(found[2] + (found[1] or ""))) and stated[1] in FREQUENCY_UNITS:
            return _setting_hz(found[2] + (found[1] or ""), line)
    return None
