"""Sweeps as Touchstone 1 and 2. Every row is counted, so that a damaged one is refused by its line."""

import math
import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.formats import text
from correction.formats.labels import FREQUENCY_UNITS
from correction.formats.recording import Choices, Recording, agreed_unit, from_matrix, in_hertz, is_reflection
from correction.model.errors import InputError
from correction.model.scan import MAX_SAMPLES

SUFFIX = re.compile(r"\.(s\d+p|ts)$", re.I)
MAX_PORTS = 9
_OPTION = re.compile(r"[kmgt]?hz|db|ma|ri|r\s*[\d.][\d.,e+-]*|[syzgh]")
_NUMERIC = re.compile(r"[-+−.\d][-+−.,\deE\s]*")
_NOISE_NUMBERS = 5
_UNLABELLED_NUMBERS = 5  # a one-port file to which the instrument added its second trace

# How instruments name the one trace of an .s1p: "Params: S21", "Measurement: S21", or "re:Trc1_S21" above its column.
_NAMED_TRACE = re.compile(r"(?:\b(?:param(?:eter)?s?|meas(?:urement)?s?|trace)\s*[:=]?|^)\s*(S[1-9]{2})[\s:;,]*$", re.I)
_COLUMN_TRACE = re.compile(r"\s*freq.*?(S[1-9]{2})(?!\d)", re.I)

Row = tuple[int, list[float]]


def recognises(head: bytes) -> bool:
    lines = [line for line in map(_content, text.decode(head).split("\n")) if line]
    if any(re.match(r"\[\s*version\s*\]", line, re.I) for line in lines[:5]):
        return True
    at = next((index for index, line in enumerate(lines) if _options(line) is not None), len(lines))
    # A bare "#" is an option line, but also an empty comment above a CSV header.
    if at < len(lines) - 1 and lines[at] == "#" and any(line.startswith("#") for line in lines[:at]):
        return False
    return any(line.startswith("[") or _NUMERIC.fullmatch(line) for line in lines[at + 1 : at + 2])


def _content(line: str) -> str:
    return line.partition("!")[0].replace(";", " ").strip().strip(',"')


def _options(line: str) -> list[str] | None:
    rest = line[1:].lower()
    return _OPTION.findall(rest) if line.startswith("#") and not _OPTION.sub("", rest).strip(" \t,\xa0") else None


@dataclass
class _Header:
    options: list[str] | None = None
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    trace: str = ""  # as a comment above the numbers names it
    last_cells: deque[str] = field(default_factory=lambda: deque(maxlen=text.ENDING_CELLS))

    def option(self, known: tuple[str, ...]) -> str:
        return next((word for word in self.options or () if word in known), "")

    def value(self, keyword: str, known: tuple[str, ...]) -> str:
        line, value = self.keywords.get(keyword, (0, known[0]))
        if value not in known:
            raise InputError(f"line {line}: [{keyword}] is {value[:20]!r}; write one of {', '.join(known)}")
        return value

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        line, value = self.keywords[keyword]
        if not re.fullmatch("[1-9][0-9]{0,8}", value):
            raise InputError(f"line {line}: [{keyword}] needs a count, not {value[:20]!r}; mend it")
        return int(value)


def read(file: BinaryIO, choices: Choices) -> Recording:
    header = _Header()
    table, lines = _records(_rows(file, header), header)
    if (kind := header.option(tuple("yzgh"))) or "mixed-mode order" in header.keywords:
        raise InputError(f"it holds {kind.upper() or 'mixed-mode '}-parameters; save it as plain S-parameters")
    if (stated := header.count("number of frequencies")) not in (None, len(table)):
        raise InputError(
            f"it ends at line {lines[-1]} with {len(table)} of {stated} frequencies, so it may be cut short; "
            "copy it again"
        )
    if not text.ends_whole(file):
        text.check_last_number(list(header.last_cells), lines[-1])
    unit = agreed_unit(header.option(tuple(FREQUENCY_UNITS)), choices.frequency_unit, "it", "--frequency-unit") or "ghz"
    form = header.option(("db", "ma", "ri")) or "ma"
    frequency_hz, values = in_hertz(table[:, 0], unit), to_complex(table[:, 1::2], table[:, 2::2], form)
    _check_values(frequency_hz, values, lines)
    unlabelled = table.shape[1] == _UNLABELLED_NUMBERS
    traces = {"S11": values[:, 0]} if unlabelled else _traces(values, header)
    if unlabelled and choices.parameter == "S21":
        traces["S21"] = values[:, 1]
    elif values.shape[1] == 1 and header.trace and not is_reflection(header.trace) and choices.parameter != "S11":
        traces = {header.trace: values[:, 0]}
    recording = from_matrix(frequency_hz, traces, choices)
    if values.shape[1] == 1 and list(traces) == ["S11"] and recording.problem and not choices.parameter:
        recording.problem += ", or if this is that trace, put the line '! Params: S21' at the top"
    if unlabelled and recording.problem:
        recording.problem = "it has S11 and two unlabelled columns, and no S21; if they hold it, add --parameter S21"
    recording.facts |= {
        "format": "Touchstone",
        "parameters": list(traces),
        "units": {"frequency": unit, "values": form},
    }
    if ohms := _reference_ohm(header):
        recording.facts["reference_ohm"] = ohms
    return recording


def _rows(file: BinaryIO, header: _Header) -> Iterator[Row]:
    """Yield the lines of network data, and note all else in the header."""
    section, first_with = "", dict[str, int]()
    for line, whole in text.numbered_lines(file):
        if not (content := _content(whole)):
            if not header.last_cells and not header.trace:
                comment = whole.partition("!")[2][:200]
                found = _NAMED_TRACE.search(comment) or _COLUMN_TRACE.match(comment)
                header.trace = found[1].upper() if found else ""
            continue
        if keyword := re.match(r"\[([^\]]*)\](.*)", content):
            name = " ".join(keyword[1].lower().split())
            if section != "begin information" or name == "end information":
                section, header.keywords[name] = name, (line, keyword[2].strip().lower())
        elif content.startswith("#"):
            if (options := _options(content)) and header.options not in (None, options):
                raise InputError(f"line {line} is a second, different option line; keep one sweep in a file")
            header.options = options if header.options is None else header.options
        elif section == "reference" and len(header.keywords[section][1].split()) < (_ports(header) or 0):
            header.keywords[section] = (line, f"{header.keywords[section][1]} {content}")
        elif section in ("begin information", "noise data", "end", "mixed-mode order"):
            continue
        elif header.options is not None:
            if "," in content and (", " in content or len(content.split()) == 1):
                content = content.replace(",", " ")
            first_with.update({mark: line for mark in ",." if mark in content and mark not in first_with})
            if len(first_with) > 1:
                raise InputError(f"line {line} mixes commas and points in numbers; save them with no thousands marks")
            header.last_cells.append(content.rsplit(None, 1)[-1] if content.strip() else "")
            yield line, text.parse_numbers(content.replace(",", "."), line)
        elif _NUMERIC.fullmatch(content) and len(content.split()) > 2:
            raise InputError(f"line {line} has numbers but no units; put an option line above it, like # GHz S RI R 50")


def _ports(header: _Header) -> int | None:
    if (ports := header.count("number of ports")) and ports > MAX_PORTS:
        raise InputError(f"it is over the limit of {MAX_PORTS} ports; save only the two antennas' ports")
    return ports


def _records(rows: Iterator[Row], header: _Header) -> tuple[NDArray[np.float64], array]:
    """Gather one record for each frequency. A record starts a line, and may wrap."""
    values, lines, size, filled, noise = array("d"), array("q"), 0, 0, False
    for line, numbers in rows:
        if not lines and (ports := _ports(header)):
            full = header.value("matrix format", ("full", "lower", "upper")) == "full"
            size = 1 + (2 * ports**2 if full else ports * (ports + 1))
        # Only a line with a frequency has an odd count, so the second such line shows a record's size.
        starts = len(numbers) % 2 == 1
        if not size and lines and starts:
            size, filled = _checked_size(filled, lines[0]), 0
        if size == 9 and lines and not filled and len(numbers) == _NOISE_NUMBERS and numbers[0] <= values[-size]:
            noise = noise or values[0] <= values[-size]
            if noise:
                continue
        if noise or (size and filled + len(numbers) > size) or (filled and starts and not _ports(header)):
            at, count = (lines[-1], filled) if filled else (line, len(numbers))
            raise InputError(f"line {at} has {count} numbers where a frequency needs {size}; mend it, or save it again")
        if not filled:
            lines.append(line)
        values.extend(numbers)
        filled = (filled + len(numbers)) % size if size else filled + len(numbers)
        if len(values) > MAX_SAMPLES:
            raise InputError(f"it is over the limit of {MAX_SAMPLES:,} numbers; save fewer points")
    if not lines:
        raise InputError("it has no rows of numbers under an option line like # GHz S RI R 50; save it again")
    if size and filled:
        raise InputError(f"line {lines[-1]} has {filled} of {size} numbers, so the file is cut short; copy it again")
    return np.frombuffer(values).reshape(-1, size or _checked_size(filled, lines[0])), lines


def _checked_size(size: int, line: int) -> int:
    if size not in (_UNLABELLED_NUMBERS, *(1 + 2 * ports**2 for ports in range(1, MAX_PORTS + 1))):
        raise InputError(f"line {line} starts {size} numbers where two ports need 9; mend it, or save it again")
    return size


def to_complex(first: NDArray[np.float64], second: NDArray[np.float64], form: str) -> NDArray:
    if form == "ri":
        return first + 1j * second
    return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def _check_values(frequency_hz: NDArray[np.float64], values: NDArray[np.complex128], lines: array) -> None:
    # Some programs fill what they did not measure with NaN, from top to bottom.
    finite = np.isfinite(values)
    good = (finite | ~finite.any(axis=0)).all(axis=1) & np.isfinite(frequency_hz)
    if not good.all():
        raise InputError(f"line {lines[good.argmin()]} holds NaN or infinity; measure the sweep again")
    values[~finite] = 0
    steps = np.sign(np.diff(frequency_hz))
    if (wrong := (steps == 0) | (steps != steps[:1])).any():
        raise InputError(
            f"line {lines[wrong.argmax() + 1]}: the frequency repeats or turns back; keep one sweep in a file"
        )


def _traces(values: NDArray[np.complex128], header: _Header) -> dict[str, NDArray[np.complex128]]:
    ports = range(1, 1 + (_ports(header) or math.isqrt(values.shape[1])))
    shape = header.value("matrix format", ("full", "lower", "upper")) if _ports(header) else "full"
    cells = [(i, j) for i in ports for j in ports if {"full": True, "lower": j <= i, "upper": j >= i}[shape]]
    if len(cells) == 4 and header.value("two-port data order", ("21_12", "12_21")) == "21_12":
        cells = [(j, i) for i, j in cells]
    traces = {f"S{i}{j}": trace for (i, j), trace in zip(cells, values.T, strict=True)}
    return traces | {f"S{j}{i}": traces[f"S{i}{j}"] for i, j in cells if f"S{j}{i}" not in traces}


def _reference_ohm(header: _Header) -> list[float]:
    stated = " ".join(word[1:] for word in header.options or () if word[0] == "r" and word != "ri")
    cells = header.keywords.get("reference", (0, stated))[1].split()
    return [ohm for cell in cells if math.isfinite(ohm := float(text.with_point(cell) or "nan"))]
