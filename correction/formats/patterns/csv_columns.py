"""Find a pattern's columns in a CSV file, and read their cells."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from correction.formats.delimited import MAX_HEAD_LINES, Table, find_table, split_cells, with_cell_units
from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS, Column, split_label
from correction.formats.patterns.grid import MAX_PATTERNS, MAX_ROWS, Lines, is_row
from correction.formats.patterns.titles import Title, quantity_of, title_of
from correction.formats.roles import names_reflection, only_reflection_error
from correction.formats.text import MAX_LINE_CHARACTERS, is_number, plain
from correction.formats.typed_cells import number_and_unit, unit_of
from correction.model.errors import InputError

ANGLES = ("theta", "phi", "angle", "azimuth", "elevation")
MAX_HEADER_WORDS = 20_000
MAX_CELLS = 8 * MAX_ROWS
_NO_VALUE = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "#num!", "#value!", "#div/0!", "null", "none"})
_NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?"
_PHASE = re.compile(r"phase|∠|(?<![a-z])s\d\d", re.I)
_NO_LEVEL = re.compile(r"axial|(?<![a-z])ratio|return|vswr|(?<![a-z])(?:ar|rl|xpd|s11|s22)(?![a-z])", re.I)
_LOSS = re.compile(r"loss(?![a-z])|attenuation|dämpfung", re.I)
_RADIATED = re.compile(r"gain|directivity|pattern|transmission|dbi|(?<![a-z])s\(?(2,?1|1,?2)", re.I)
_FIGURE = re.compile(r"(loss|rl|refl[a-z]*|swr|s\d\d)\W*(db\W*)?\d[\d.,]*+(?!\s*[kmg]?hz)|(?<![a-z\d])\d+\s*db", re.I)
_POLAR = re.compile(rf"\(?({_NUMBER})\s*(?:[mu]?v)?(?:\s*[∠<@/]\s*|\s+)([+-]?{_NUMBER})\s*(deg|rad|°)?\)?")
_CARTESIAN = re.compile(rf"\(?([+-]?{_NUMBER})\s*([+-])\s*(?:({_NUMBER})\s*[ij]|[ij]\s*({_NUMBER}))\)?")


@dataclass(frozen=True)
class Series:
    title: Title
    values: NDArray[np.float64]  # NaN where a cell is empty; for a column of words, indices into `names`
    names: tuple[str, ...] = ()


def find_header(lines: Lines) -> tuple[Table, list[Title]]:
    lines = iter(lines)
    head = list(islice(lines, MAX_HEAD_LINES))
    words = 0
    for line, text in head:
        words += (
            len(re.findall(r"[^\W\d_][^,;\t| ]*", text)) if len(text) > MAX_LINE_CHARACTERS and not is_row(text) else 0
        )
        if words > MAX_HEADER_WORDS:
            raise InputError(
                f"line {line}: the titles pass the limit of {MAX_HEADER_WORDS:,} words; give one sample a row"
            )
    # Titles such as "2,4 GHz" hold as many commas as there are columns, so the rows decide.
    rows = [text for _, text in head if is_row(text)][:20]
    stated = [(0, f"sep={mark}") for mark in ";\t" if rows and all(re.search(rf"\d{mark}-?\d", row) for row in rows)]
    table = _bare(head, lines) or find_table(
        chain(stated, head, lines), lambda columns: _is_header(columns) or _is_matrix(columns, rows)
    )
    if not _is_header(table.columns):  # a line of settings may look like a matrix's header, above the true one
        with suppress(InputError):
            if _is_header((named := find_table(chain(stated, head, lines), _is_header)).columns):
                table = named
    is_matrix = not _is_header(table.columns) and _is_matrix(table.columns, rows)
    titles = _matrix_titles(table.columns) if is_matrix else _titles(table.columns)
    if any(title.role in ANGLES for title in titles) and not any(each.role in ("magnitude", "re") for each in titles):
        others = [
            column for column, title in zip(table.columns, titles, strict=True) if column.label and not title.role
        ]
        if others and all(map(names_reflection, others)):
            raise only_reflection_error(others[0].label)
    return table, titles


def _refuse_reflection_heading(table: Table, titles: list[Title]) -> None:
    """Where the columns name no quantity, a heading or the corner cell does. `Return loss: 15 dB` is only a remark."""
    if any(title.words - {"db", "magnitude"} or title.family != "level" for title in titles if title.is_level):
        return
    headings = [*table.preamble, (table.header_line, table.columns[0].label)]
    if any(_RADIATED.search(text) for _, text in headings):
        return
    for line, text in headings:
        if names_reflection(split_label(heading := text[:200].strip(' \t,;"#!%'))) and not _FIGURE.search(heading):
            raise InputError(f"line {line}: {only_reflection_error(heading)}; or if it is a pattern, change that title")


def _is_matrix(columns: list[Column], rows: list[str]) -> bool:
    """Tell a header of a corner cell and then rising numbers, above rows of as many cells that start with angles."""
    corner, *across = (column.label for column in columns)
    if len(across) < 2 or not rows or number_and_unit(corner) or re.search("fr[eé]q|hz|time", corner.lower()):
        names_both = re.match(r"(angle|az|theta|phi|deg).*[/\\].*freq", corner.lower())
        if not (names_both and across and rows):
            return False
    stated = [quantity_of(label) for label in across]
    values = [each[0] for each in stated if each and each[1] in ("", *FREQUENCY_UNITS)]
    if len(values) < len(across) or values != sorted(set(values)) or not (values[0] > 0 or _across_angle(corner)):
        return False
    cells = [re.split(r"\s*[;\t]\s*" if re.search(r"[;\t]", row) else r"[,\s]+", row.strip(" \t,;")) for row in rows]
    return any(len(row) == len(columns) and abs((quantity_of(row[0]) or (1e9, ""))[0]) <= 360 for row in cells)


def _across_angle(corner: str) -> tuple[str, str] | None:
    """Read a corner such as `Theta\\Phi`: the angle down the side, and the one across the top."""
    names = re.findall("theta|phi", corner.lower())
    return (names[0], names[1]) if sorted(names) == ["phi", "theta"] else None


def _matrix_titles(columns: list[Column]) -> list[Title]:
    corner, *across = columns
    side = title_of(re.split(r"[/\\]", corner.label)[0])
    down, top = _across_angle(corner.label) or (side.role if side.role in ANGLES else "angle", "frequency")
    titles = [Title(corner.label or "angle", down, corner.unit if corner.unit in ANGLE_UNITS else "")]
    unit = corner.unit if top == "frequency" and corner.unit in FREQUENCY_UNITS else ""
    for column in across:
        number, own = quantity_of(column.label) or (0, "")
        titles.append(Title(column.label, "magnitude", settings=((top, f"{number!r}{own or unit}"),)))
    return titles


def _bare(head: list[tuple[int, str]], rest: Lines) -> Table | None:
    """Two columns of numbers with no header are angle and level."""
    line, text = next(((line, text) for line, text in head if re.search(r"\w", text)), (0, ""))
    for separator in ";\t ,":
        cells = split_cells(text.strip(), separator)
        if len(cells) == 2 and all(map(number_and_unit, cells)):
            columns = with_cell_units(["angle", "level"], cells)
            if columns[0].unit in ("", *ANGLE_UNITS) and columns[1].unit not in (*ANGLE_UNITS, *FREQUENCY_UNITS):
                return Table(columns, separator, line, [], chain(head, rest))
    return None


def _titles(columns: list[Column]) -> list[Title]:
    """Where no name is known, the unit tells: "Table (deg)", "Horn 2 (dB)"."""
    titles = [title_of(column.label) for column in columns]
    axes = [column.name.removesuffix(" axis").removesuffix(" angle") for column in columns]
    if "step" in axes and "scan" in axes and not any(title.role in ANGLES for title in titles):  # a spherical range
        for name, role in (("step", "theta"), ("scan", "phi")):
            at = axes.index(name)
            titles[at] = Title(columns[at].label, role, columns[at].unit, words=frozenset({name}))
    roles = {title.role for title in titles}
    for index, title in enumerate(titles):
        if title.role or names_reflection(columns[index]):
            continue
        if title.unit.startswith("db") and not roles & {"magnitude", "re"} and not _NO_LEVEL.search(title.label):
            family = "gain" if title.unit in ("dbi", "dbd") else "level"
            words = frozenset({"loss"} if _LOSS.search(title.label) else ())
            titles[index] = replace(title, role="magnitude", family=family, words=words)
        elif title.unit in ANGLE_UNITS and not roles & set(ANGLES) and not _PHASE.search(title.label):
            titles[index] = replace(title, role="angle")
    return titles


def _is_header(columns: list[Column]) -> bool:
    titles = _titles(columns)
    return any(title.role in ANGLES for title in titles) and any(title.is_level for title in titles)


@dataclass
class _Respelled(Table):
    """A table whose cells have been rewritten as plain numbers."""

    cells: Iterator[tuple[int, list[str]]]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return self.cells


class _Reader:
    """Reads one column. Its first cell shows whether cells hold a unit or a complex value."""

    def __init__(self, index: int, title: Title, first: str) -> None:
        self.index, self.title, self.titles, self.form = index, title, [title], "number"
        self.names: dict[str, int] = {}
        first = plain(first).lower()
        # A title's "db" stands for dBm too, but cells are checked against the unit as it is written.
        self.in_dbm = title.unit == "db" and (unit_of(first) or split_label(title.label).unit) == "dbm"
        if title.role in ("cut", "polarisation", "variation"):
            self.form = "word"
        elif title.pair and len(first.split()) == 2 and all(map(is_number, first.split())):
            roles = ("re", "im") if title.pair == "cartesian" else ("magnitude", "phase")
            self.form = "pair"
            self.titles = [replace(title, role=roles[0], unit=title.unit or "volt"), replace(title, role=roles[1])]
        elif number_and_unit(first):
            pass
        elif not title.is_level and (found := quantity_of(first)) and title.unit in ("", found[1]):
            self.form, self.titles = "with unit", [replace(title, unit=found[1])]
        elif title.role == "magnitude" and _CARTESIAN.fullmatch(first):
            self.form, self.titles = "cartesian", [replace(title, role="re"), replace(title, role="im")]
        elif title.role == "magnitude" and (polar := _POLAR.fullmatch(first.lstrip("+-"))):
            self.form = "polar"
            self.titles = [
                replace(title, unit=title.unit or "volt"),
                replace(title, role="phase", unit=(polar[3] or "deg").replace("°", "deg")),
            ]

    def spell(self, cell: str, line: int) -> list[str]:
        if self.form == "word":
            is_variation = self.title.role == "variation"
            if is_variation and len(self.names) > MAX_PATTERNS:
                raise InputError(f"line {line} is past the limit of {MAX_PATTERNS:,} variations; export one design")
            return [str(self.names.setdefault(plain(cell).lower()[: 4000 if is_variation else 40], len(self.names)))]
        if cell.strip().lower() in _NO_VALUE:
            return ["nan"] * len(self.titles)
        if self.form == "pair" and len(pair := cell.split()) == 2:
            return pair
        if self.form == "number":
            return [cell]
        text, unit = plain(cell).lower()[:200], self.titles[-1].unit
        if self.form == "with unit" and (found := quantity_of(text)) and found[1] == unit:
            return [f"{found[0]:.17e}"]
        if self.form == "cartesian" and (parts := _CARTESIAN.fullmatch(text)):
            return [parts[1], parts[2] + (parts[3] or parts[4])]
        if self.form == "polar" and (parts := _POLAR.fullmatch(text.lstrip("+-"))):
            stated = (parts[3] or "").replace("°", "deg")
            # Two bare numbers may as well be real and imaginary parts.
            if stated == unit or (not stated and re.search("[∠<@]", text)):
                return ["-" * text.startswith("-") + parts[1], parts[2]]
        examples = {"with unit": f"90{unit}", "cartesian": "1.5-2i", "polar": f"1.5 -30{unit}", "pair": "1.5 -0.5"}
        example = examples[self.form]
        raise InputError(f"line {line}: cannot read {cell[:40]!r} in {self.title.label[:60]}; write it like {example}")


def read_series(table: Table, titles: list[Title]) -> tuple[list[Series], NDArray[np.int64]]:
    """Return the columns that have a role, and each row's line."""
    _refuse_reflection_heading(table, titles)
    rows = table.rows()
    if (first := next(rows, None)) is None:
        raise InputError(f"line {table.header_line} is a header with no rows under it; save the file again")
    readers = [_Reader(index, title, first[1][index]) for index, title in enumerate(titles) if title.role]
    cells = (
        (line, [part for reader in readers for part in reader.spell(row[reader.index], line)])
        for line, row in chain([first], rows)
    )
    parts = [(reader, title) for reader in readers for title in reader.titles]
    columns = [Column(title.label, "", "dbm" if reader.in_dbm else title.unit) for reader, title in parts]
    values, lines = _Respelled(columns, "", table.header_line, [], iter(()), cells).numbers(
        range(len(parts)), max_rows=min(MAX_ROWS, MAX_CELLS // len(parts)), finite=False
    )
    series = [Series(title, row, tuple(reader.names)) for (reader, title), row in zip(parts, values, strict=True)]
    return _with_phase_unit(series, table.header_line), lines


def _with_phase_unit(series: list[Series], line: int) -> list[Series]:
    """HFSS's `(mag ang)` states no unit. Its phases are in radians where its angles are, unless they pass a turn."""
    phases = [at for at, each in enumerate(series) if each.title.pair and each.title.role == "phase"]
    largest = max((np.abs(np.nan_to_num(series[at].values)).max() for at in phases), default=0)
    if 0 < largest < 6.3 and not any(each.title.unit == "rad" for each in series):
        raise InputError(
            f"line {line}: the phases in {series[phases[0]].title.label[:60]!r} may be in degrees or radians; "
            "export real and imaginary parts"
        )
    for at in phases:
        series[at] = replace(series[at], title=replace(series[at].title, unit="rad" if largest < 6.3 else "deg"))
    return series
