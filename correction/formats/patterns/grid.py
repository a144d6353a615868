"""What the pattern readers share: rows of numbers in, a checked grid out."""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats.text import HEAD_BYTES, encoding_of, numbered_lines, parse_numbers, plain
from correction.model.errors import InputError
from correction.model.solver_grid import SAME_ANGLE_DEG, FarField, apart_deg

MAX_ROWS = 4_000_000
MAX_PATTERNS = 10_000
AGAIN = "export the file again"

Lines = Iterable[tuple[int, str]]


@dataclass(frozen=True)
class Held:
    """One pattern of a file. A cut that has only one angle keeps it in the field's `phi_deg`."""

    field: FarField
    line: int
    cut: str | None = None  # None for a grid of theta and phi; else the cut's name, or "" if it has none
    angle: str = "angle"  # what the file calls such a cut's angle
    notes: tuple[str, ...] = ()  # what was assumed or mended in reading it


def filled_lines(file: BinaryIO) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold something, in lower case and without a spreadsheet's padding."""
    for line, text in numbered_lines(file):
        if text := plain(text).replace('"', " ").strip(" \t,;").lower():
            yield line, text


def refuse_cut_number(file: BinaryIO) -> None:
    """Refuse a file that stops, with no line ending, on a number shorter than the fixed form of those above it."""
    file.seek(0)
    head, size = file.read(HEAD_BYTES), file.seek(0, 2)
    if encoding_of(head) != "utf-8-sig":
        return  # an editor saved it
    file.seek(max(0, size - 8192))
    *texts, ending = file.read().decode("latin-1").split("\n")
    *above, last = (re.split(r"[\s,;]", text)[-1] for text in (*map(str.rstrip, texts[1:][-10:]), ending))
    forms = {re.sub(r"\d", "0", cell.partition(".")[2]).replace("-", "+") for cell in above}
    is_padded = any(re.fullmatch(r"-?\d+\.\d*(0|[eE][+-]\d+)", cell) for cell in above)
    is_fixed = len(above) == 10 and len(forms) == 1 and is_padded
    if is_fixed and is_row(ending.strip()) and is_row(last) and len(last.partition(".")[2]) < len(forms.pop()):
        line = sum(1 for _ in numbered_lines(file, size))
        raise InputError(f"line {line}: the last number, {last[:40]}, is cut short; {AGAIN}")


def is_row(text: str) -> bool:
    return re.match(r"[+-]?[.,]?\d", text) is not None


def row_of(text: str, line: int, width: int) -> list[float]:
    """Return exactly `width` numbers. Commas part them only where white space and semicolons do not."""
    text = text.replace(";", " ")
    if "," in text and (len(text.split()) < width or re.search(r",\s|\s,", text)):
        text = text.replace(",", " ")
    numbers = parse_numbers(text, line)
    if len(numbers) != width:
        raise InputError(f"line {line} needs {width} numbers and has {len(numbers)}; it may be cut short, so {AGAIN}")
    return numbers


def count_of(value: float, line: int) -> int:
    if not (1 <= value <= MAX_ROWS and value == int(value)):
        raise InputError(f"line {line}: a count must be a whole number from 1 to {MAX_ROWS:,}, not {value:g}; {AGAIN}")
    return int(value)


def checked_hz(value_hz: float, line: int) -> float:
    if not 0 < value_hz < 1e16:
        raise InputError(f"line {line}: {value_hz:g} Hz cannot be a pattern's frequency; give one above 0")
    return float(value_hz)


class Block:
    """The rows under one header."""

    def __init__(self, line: int, width: int) -> None:
        self.line, self.width = line, width
        self._values, self._lines = array("d"), array("q")

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def lines(self) -> NDArray[np.int64]:
        return np.array(self._lines)

    def add(self, text: str, line: int) -> None:
        if len(self._lines) >= MAX_ROWS:
            raise InputError(f"line {line} is past the limit of {MAX_ROWS:,} rows; export in coarser steps")
        self._values.extend(row_of(text, line, self.width))
        self._lines.append(line)

    def columns(self, promised: int | None = None) -> NDArray[np.float64]:
        """Return the columns, once sure that no row is missing."""
        end = self._lines[-1] if self._lines else self.line
        if not self._lines or promised not in (None, len(self)):
            of = f" where the header promises {promised:,}" if promised else ""
            raise InputError(f"line {end}: the table ends after {len(self):,} rows{of}; {AGAIN}")
        return np.array(self._values).reshape(-1, self.width).T


def require(good: NDArray[np.bool_], lines: NDArray[np.int64], fault: str) -> None:
    if not good.all():
        raise InputError(f"line {lines[good.argmin()]}: {fault}")


def finite(values: NDArray, lines: NDArray[np.int64]) -> NDArray:
    require(np.abs(values) < 1e30, lines, "a value is missing, NaN or far too large; give a number there")
    return values


def from_db(level_db: NDArray[np.float64], lines: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return amplitudes. A null may be minus infinity."""
    require(level_db < 500, lines, "a level is missing, NaN or above 500 dB; give a level in dB there")
    return 10 ** (np.maximum(level_db, -1000) / 20)


def from_linear(values: NDArray[np.float64], lines: NDArray[np.int64], *, is_power: bool) -> NDArray[np.float64]:
    require(finite(values, lines) >= 0, lines, "a linear level is below 0; if the column is in dB, say so in its title")
    return np.sqrt(values) if is_power else values


def complex_of(real: NDArray, imaginary: NDArray, lines: NDArray[np.int64]) -> NDArray[np.complex128]:
    return finite(real, lines) + 1j * finite(imaginary, lines)


def theta_and_phi(parts: Sequence[NDArray] | NDArray, lines: NDArray[np.int64]) -> dict[str, NDArray]:
    """Join four columns: the real and imaginary parts of the theta field, then those of the phi field."""
    return {"theta": complex_of(parts[0], parts[1], lines), "phi": complex_of(parts[2], parts[3], lines)}


def phasor(phase_deg: NDArray[np.float64], lines: NDArray[np.int64]) -> NDArray[np.complex128]:
    return np.exp(1j * np.radians(finite(phase_deg, lines)))


def gridded(
    frequency_hz: float | None,
    theta_deg: NDArray[np.float64],
    phi_deg: NDArray[np.float64],
    lines: NDArray[np.int64],
    fields: Mapping[str, NDArray],
    gains: Mapping[str, NDArray] | None = None,
    quantity: str | None = None,
) -> FarField:
    """Arrange rows in any order. `fields` are amplitudes in any unit, and `gains` roots of the `quantity`."""
    for angles_deg in (theta_deg, phi_deg):
        require(np.abs(angles_deg) <= 1080, lines, "an angle is missing or beyond three turns; check it and its unit")
    thetas_deg, row = np.unique(np.round(theta_deg, 6) + 0.0, return_inverse=True)
    phis_deg, column = np.unique(np.round(phi_deg, 6) + 0.0, return_inverse=True)
    cells, first, same = np.unique(row * len(phis_deg) + column, return_index=True, return_inverse=True)
    for values in (*fields.values(), *(gains or {}).values()):
        if (differs := np.abs(values - values[first][same]) > 1e-6 * np.abs(values).max()).any():
            index = differs.argmax()
            raise InputError(
                f"line {lines[index]} repeats the angle of line {lines[first[same[index]]]} with another level; "
                "keep one cut or design for each frequency, or add a column that tells them apart"
            )
    source, sign = _sources(thetas_deg, phis_deg, cells, first, int(lines.max()))

    def arranged(rows: Mapping[str, NDArray]) -> dict[str, NDArray]:
        flips = {name for name in ("theta", "phi") if np.iscomplexobj(rows.get(name, 0))}
        return {name: values[source] * (sign if name in flips else 1) for name, values in rows.items()}

    theta_fastest = len(row) < 2 or bool(row[0] != row[1])
    field = FarField(frequency_hz, thetas_deg, phis_deg, arranged(fields), theta_fastest=theta_fastest)
    if gains:
        field = _with_gains(field, replace(field, components=arranged(gains), to_dbi_db=0.0, quantity=quantity))
    if not any(np.any(values) for values in field.components.values()):
        raise InputError(f"line {lines[0]}: the field is zero at every angle; export a port that is driven")
    return field


def _sources(
    thetas_deg: NDArray[np.float64], phis_deg: NDArray[np.float64], cells: NDArray, first: NDArray, end: int
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the row that fills each cell of the grid, and its sign."""
    shape = len(thetas_deg), len(phis_deg)
    if shape[0] * shape[1] > len(cells) + 4:
        gaps = np.flatnonzero(cells != np.arange(len(cells)))
        hole = divmod(int(gaps[0]) if len(gaps) else len(cells), shape[1])
    else:
        source, sign = np.full(shape, -1), np.ones(shape)
        source.flat[cells] = first
        if shape[1] == 2 and apart_deg(phis_deg[0] + 180, phis_deg[1]) < SAME_ANGLE_DEG:
            # A polar plot passes each pole once. From the other half plane, both unit vectors are reversed.
            lacking = (source < 0) & (apart_deg(2 * thetas_deg, 0) < SAME_ANGLE_DEG)[:, None]
            source[lacking], sign[lacking] = source[:, ::-1][lacking], -1
        if source.min() >= 0:
            return source, sign
        hole = divmod(int(source.argmin()), shape[1])
    raise InputError(
        f"line {end}: the table ends with no row for theta {thetas_deg[hole[0]]:g}°, phi {phis_deg[hole[1]]:g}°; "
        "it may be cut short, so export it again, with every theta at every phi"
    )


def _with_gains(field: FarField, gain: FarField) -> FarField:
    """Keep the fields in their own unit, and find from the stated gains what that is in dBi."""
    for name in gain.polarisations:
        if name in field.polarisations:
            peak = gain.peak_index(name)
            amplitude, root = field.magnitude(name)[peak], gain.magnitude(name)[peak]
            if amplitude > 1e-100 and root > 1e-40:
                components = {each: values * (amplitude / root) for each, values in gain.components.items()}
                components |= field.components
                to_dbi_db = float(20 * np.log10(root / amplitude))
                return replace(field, components=components, to_dbi_db=to_dbi_db, quantity=gain.quantity)
    return gain


def lone_cut(
    frequency_hz: float | None,
    angles_deg: NDArray[np.float64],
    lines: NDArray[np.int64],
    fields: Mapping[str, NDArray],
    gains: Mapping[str, NDArray] | None = None,
    quantity: str | None = None,
) -> FarField:
    """Arrange a cut whose plane is not given in theta and phi. No polarisation follows from its phases."""
    first = np.unique(np.round(angles_deg, 6), return_index=True)[1]
    complex_cut = {name: values[None, first] for name, values in fields.items()}
    fields, gains = ({name: np.abs(values) for name, values in each.items()} for each in (fields, gains or {}))
    field = gridded(frequency_hz, np.full(len(lines), 90.0), angles_deg, lines, fields, gains, quantity)
    return replace(field, complex_cut=complex_cut)
