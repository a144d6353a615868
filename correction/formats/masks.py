"""Read a mask, or a table of gain or loss against frequency."""

import json
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from correction.analysis.mask import MAX_LIMITS, Mask, make_limit
from correction.formats.access import reading
from correction.formats.delimited import Table, find_table
from correction.formats.labels import ANGLE_UNITS, DIPOLE_DBI, FREQUENCY_UNITS, Column
from correction.formats.text import numbered_lines, parse_number
from correction.model.errors import InputError

MAX_BYTES = 1_000_000
MAX_TABLE_ROWS = 20_001
_BOUNDS = {
    **{name: name.replace(" ", "_") for name in ("lower", "upper", "lower stop", "upper stop")},
    **dict.fromkeys(("min", "minimum", "lower limit"), "lower"),
    **dict.fromkeys(("max", "maximum", "upper limit"), "upper"),
}
_OTHER_THAN = {
    "gain": re.compile(r"loss\b|\b(af|factor|db m|s ?\d ?\d|attenuation|rl|vswr|ratio|efficiency)\b"),
    "loss": re.compile(r"\b(af|factor|db m|s ?11|s ?22|return|rl|vswr|dbi|dbd)\b"),
}
_ENDS = {"start": "start", "from": "start", "stop": "stop", "to": "stop"}
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


def load_mask(path: str | PathLike[str]) -> Mask:
    """Read the limits that a pattern must keep.

    Parameters
    ----------
    path : str or path
        JSON or CSV with a limit in each row. With an `angle_deg` column, the rows are the corners of a limit line.

    Returns
    -------
    Mask
        The limits, for `check_mask`.

    Examples
    --------
    >>> with open("mask.csv", "w") as file:
    ...     print("start_deg,stop_deg,upper_db", "150,210,-15", sep="\\n", file=file)
    >>> len(correction.load_mask("mask.csv").limits)
    1
    """
    with reading(Path(path), MAX_BYTES) as file:
        lines = list(numbered_lines(file, MAX_BYTES))
        text = "\n".join(line for _, line in lines).strip()
        if text.startswith(("[", "{")):
            try:
                data = json.loads(text)
            except (ValueError, RecursionError) as error:
                raise InputError(f"it is not whole JSON ({error}); mend it") from None
            return Mask.from_json(data["limits"] if isinstance(data, dict) and list(data) == ["limits"] else data)
        table = find_table(lines, lambda columns: any(column.name in _BOUNDS for column in columns))
        rows = list(islice(_rows(table), MAX_LIMITS + 1))
        if not 0 < len(rows) <= MAX_LIMITS:
            raise InputError(f"a mask has 1 to {MAX_LIMITS} rows under its header; add or remove some")
        if not any(row.keys() & {"lower", "upper"} for _, row in rows):
            raise InputError(f"no row from line {rows[0][0]} on has a limit; give lower_db or upper_db")
        limits = [(line, row) for line, row in rows if "angle_deg" not in row]
        limits += _joined([(line, row) for line, row in rows if "angle_deg" in row])
        return Mask(tuple(make_limit(row, f"line {line}") for line, row in sorted(limits, key=lambda each: each[0])))


def load_gain_table(
    path: str | PathLike[str], holds: Literal["gain", "loss"] | None = None
) -> list[tuple[float, float]]:
    """Read a table of gain or loss against frequency.

    Parameters
    ----------
    path : str or path
        Two columns with units, like `frequency_hz,gain_dbi` or `Freq (GHz);Loss (dB)`.
    holds : {"gain", "loss"}, optional
        With it, a column that is titled as something else, such as an antenna factor, is refused.

    Returns
    -------
    list of (float, float)
        Rows of a frequency in Hz and a level in dB or dBi.

    Examples
    --------
    >>> with open("horn.csv", "w") as file:
    ...     print("Freq (GHz),Gain (dBi)", "3,9.5", "5,11", sep="\\n", file=file)
    >>> correction.load_gain_table("horn.csv", "gain")
    [(3000000000.0, 9.5), (5000000000.0, 11.0)]
    """
    with reading(Path(path), MAX_BYTES) as file:
        table = find_table(numbered_lines(file))
        hz = [index for index, column in enumerate(table.columns) if column.unit in FREQUENCY_UNITS]
        db = [index for index, column in enumerate(table.columns) if column.unit in ("db", "dbi", "dbd")]
        if len(hz) != 1 or len(db) != 1:
            raise InputError(
                f"line {table.header_line} must name one frequency and one level, with units: frequency_hz,gain_dbi"
            )
        label = table.columns[db[0]].label
        if holds and _OTHER_THAN[holds].search(re.sub(r"[\W_]+", " ", label.lower())):
            wanted = "an antenna's gain in dBi" if holds == "gain" else "the cables' loss in dB"
            raise InputError(f"line {table.header_line}: {label!r:.40} is not {wanted}; give a table of that")
        (frequencies, levels), _ = table.numbers(hz + db, max_rows=MAX_TABLE_ROWS)
        frequencies = frequencies * FREQUENCY_UNITS[table.columns[hz[0]].unit]
        levels = levels + DIPOLE_DBI * (table.columns[db[0]].unit == "dbd")
        return list(zip(frequencies.tolist(), levels.tolist(), strict=True))


def _field(column: Column) -> tuple[str, float]:
    """Return a column's field and scale. No column is ignored, since a limit that is left out always passes."""
    end = _ENDS.get(column.name.split(" ")[0])
    if column.name in _BOUNDS and column.unit in ("", "db", "dbi"):
        return _BOUNDS[column.name], 1.0
    if column.name in ("figure", "unit", *REMARKS):
        return column.name, 1.0
    if column.unit in FREQUENCY_UNITS and (end or column.name in ("frequency", "freq", "f")):
        return f"{end or 'frequency'}_hz", FREQUENCY_UNITS[column.unit]
    if (end or column.name in ("angle", "azimuth")) and column.unit in ("", *ANGLE_UNITS) and "freq" not in column.name:
        return f"{end or 'angle'}_deg", ANGLE_UNITS[column.unit or "deg"]
    raise InputError(
        f"cannot use the column {column.label!r:.40}; name the columns from start_deg, stop_deg, angle_deg, figure, "
        "lower_db, upper_db, lower_dbi, upper_dbi, frequency_hz, start_hz, stop_hz and note"
    )


def _rows(table: Table) -> Iterator[tuple[int, dict[str, Any]]]:
    fields = [_field(column) for column in table.columns]
    for line, cells in table.rows():
        row: dict[str, Any] = {}
        for column, (name, scale), cell in zip(table.columns, fields, cells, strict=False):
            if not (cell := cell.strip()) or name in REMARKS:
                continue
            value = cell.lower() if name in ("figure", "unit") else parse_number(cell, line, column.label) * scale
            given = {"start_hz": value, "stop_hz": value} if name == "frequency_hz" else {name: value}
            given |= {"unit": column.unit} if column.unit in ("db", "dbi") else {}
            for key, each in given.items():
                if key in row and row[key] != each:
                    raise InputError(f"line {line} gives {key} twice; put each on a row of its own")
                row[key] = each
        yield line, row


def _joined(corners: list[tuple[int, dict[str, Any]]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Join each corner to the next of its frequency. An empty cell breaks the line, and a repeated angle steps it."""
    lines: dict[tuple[Any, ...], list[tuple[int, dict[str, Any]]]] = {}
    for line, row in corners:
        if row.keys() & {"start_deg", "stop_deg", "figure", "lower_stop", "upper_stop"}:
            raise InputError(f"line {line}: a row with angle_deg takes only lower, upper and frequencies")
        lines.setdefault((row.get("start_hz"), row.get("stop_hz")), []).append((line, row))
    for (start_hz, stop_hz), points in lines.items():
        for (_, row), (line, following) in pairwise(points):
            if following["angle_deg"] < row["angle_deg"]:
                raise InputError(f"line {line}: the angles must rise; sort them, and write -60 to 60, not 300 to 60")
        for side in ("lower", "upper"):
            for index, (line, row) in enumerate(points):
                if side not in row:
                    continue
                before, after = (points[at][1] if 0 <= at < len(points) else {} for at in (index - 1, index + 1))
                end = after if side in after and after["angle_deg"] > row["angle_deg"] else row
                if end.get("unit") != row.get("unit"):
                    raise InputError(f"line {line}: its limit line changes between dB and dBi; keep to one")
                if end is row and side in before and before["angle_deg"] < row["angle_deg"]:
                    continue  # it ends the stretch before it
                limit = {"start_deg": row["angle_deg"], "stop_deg": end["angle_deg"], "unit": row.get("unit")}
                yield (
                    line,
                    limit | {side: row[side], f"{side}_stop": end[side], "start_hz": start_hz, "stop_hz": stop_hz},
                )
