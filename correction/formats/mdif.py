"""Scans as MDIF: a block of S-parameters for each value of some variables, of which one is the angle."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from correction.formats import roles, series, text
from correction.formats.labels import FREQUENCY_UNITS, split_label
from correction.formats.recording import Choices, Recording, agreed_unit, from_matrix, in_hertz
from correction.formats.touchstone import to_complex
from correction.model.errors import InputError
from correction.model.scan import MAX_SAMPLES

_VARIABLE = re.compile(r"var\s+([^\s=(]+)\s*(?:\(\w*\)\s*)?=(.*)", re.I)
_TRACE = re.compile(r"n(\d)_?(\d)x|s\[(\d),(\d)\]\(complex\)")


@dataclass
class _Block:
    line: int
    variables: dict[str, str]
    columns: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)
    numbers: array = field(default_factory=lambda: array("d"))


def recognises(head: bytes) -> bool:
    lines = [line.strip() for line in text.decode(head).split("\n")]
    return any(map(_VARIABLE.match, lines)) and any(line.upper().startswith("BEGIN") for line in lines)


def read(file: BinaryIO, choices: Choices) -> Recording:
    blocks = _chosen(list(_blocks(file)), choices)
    name = _angle_variable(blocks, choices)
    angles = np.array([text.parse_number(block.variables.get(name, ""), block.line, name) for block in blocks])
    angles_deg = roles.turning([(split_label(name), angles)], choices)[1]
    sweeps = [(f"the block at line {block.line}", _sweep(block, choices)) for block in blocks]
    for at, (where, sweep) in enumerate(sweeps):
        if sweep.problem:
            raise InputError(f"{where}: {sweep.problem}")
        sweep.angle_deg = angles_deg[at : at + 1]
    if len(blocks) > 1 and not np.ptp(angles_deg):
        raise InputError(f"every block has the same {name}; name the angle with --variable angle=NAME")
    recording = series.join(sweeps, replace(choices, angles_deg=None))
    del recording.facts["files"]
    recording.facts["variables"] = {"angle": name}
    return recording


def _blocks(file: BinaryIO) -> Iterator[_Block]:
    variables: dict[str, str] = {}
    block, count, numbers = None, 0, 0
    for line, whole in text.numbered_lines(file):
        row = whole.partition("!")[0].strip().lower()
        if not row or row.startswith("rem"):
            continue
        if found := _VARIABLE.match(whole.partition("!")[0].strip()):
            variables[found[1].lower()] = found[2].strip(' \t"')
        elif row.startswith("begin"):
            if block:
                break
            block = _Block(line, dict(variables))
            if (count := count + 1) > series.MAX_FILES or len(variables) > 100:
                raise InputError(f"it is over the limit of {series.MAX_FILES:,} blocks or 100 variables; split it")
        elif block and row.startswith("end"):
            if any(map(_TRACE.fullmatch, block.columns)):  # others hold noise figures and the like
                yield block
            block = None
        elif block and row.startswith("%"):
            block.columns += row[1:].split()
        elif block and row.startswith("#"):
            block.options = re.findall("[a-z]+", row)
        elif block:
            block.numbers.extend(values := text.parse_numbers(row, line))
            if (numbers := numbers + len(values)) > 3 * MAX_SAMPLES:
                raise InputError(f"it is over the limit of {3 * MAX_SAMPLES:,} numbers; split it")
    if block:
        raise InputError(f"the block at line {block.line} has no END, so the file is cut short; copy it again")


def _chosen(blocks: list[_Block], choices: Choices) -> list[_Block]:
    """`--files polarization=V,theta=90` picks blocks as it picks the files of a folder."""
    if not blocks:
        raise InputError("it looks like MDIF, but no block names S-parameters; add a line like %F n21x n21y")
    for name, equals, value in (each.partition("=") for each in (choices.files or "").split(",")):
        if equals:
            blocks = [each for each in blocks if _same(each.variables.get(name.strip().lower(), ""), value.strip())]
            if not blocks:
                raise InputError(f"--files: no block has {name[:30]} = {value[:30]}; give a value of a VAR line")
    return blocks


def _same(stated: str, given: str) -> bool:
    first, second = text.with_point(stated), text.with_point(given)
    return float(first) == float(second) if first and second else stated.lower() == given.lower()


def _angle_variable(blocks: list[_Block], choices: Choices) -> str:
    values = {name: [*dict.fromkeys(each.variables.get(name, "") for each in blocks)] for name in blocks[0].variables}
    angles = [name for name in values if roles.role_of(split_label(name))[0] == "angle"]
    name = (choices.variables or {}).get("angle", "").lower() or max(angles, key=lambda n: len(values[n]), default="")
    if name not in values:
        raise InputError(
            f"it is MDIF with the variables {', '.join(values)[:200] or 'none'}, and none is known as the angle; "
            "name it with --variable angle=NAME"
        )
    others = [each for each in values if each != name and len(values[each]) > 1]
    if others and len(values[name]) < len(blocks):
        held = "; ".join(f"{each} is {', '.join(values[each][:6])}" for each in others)
        example = ",".join(f"{each}={values[each][0]}" for each in others)
        raise InputError(f"it holds several cuts ({held[:200]}); choose one, like --files '{example[:200]}'")
    return name


def _sweep(block: _Block, choices: Choices) -> Recording:
    starts, width = {}, 0
    for column in block.columns:
        if found := _TRACE.fullmatch(column):
            starts["S" + "".join(filter(None, found.groups()))] = width
        width += 2 if column.endswith("(complex)") else 1
    if (
        not block.numbers
        or len(block.numbers) % width
        or not 0 < min(starts.values()) <= max(starts.values()) < width - 1
    ):
        raise InputError(f"the block at line {block.line} lacks whole rows of {width} numbers; save it again")
    table = np.frombuffer(block.numbers).reshape(-1, width)
    if not np.isfinite(table).all() or set("yzgh") & set(block.options):
        raise InputError(f"the block at line {block.line} holds NaN, or no S-parameters; save it again")
    stated = next((word for word in block.options if word in FREQUENCY_UNITS), "")
    unit = agreed_unit(stated, choices.frequency_unit, "it", "--frequency-unit") or ("ghz" if block.options else "hz")
    form = next((word for word in block.options if word in ("db", "ma", "ri")), "ma" if block.options else "ri")
    traces = {name: to_complex(table[:, at], table[:, at + 1], form) for name, at in starts.items()}
    # PyChamber saves the transmission as a one-port network.
    one_port = list(traces) == ["S11"] and choices.parameter in (None, "S21")
    recording = from_matrix(in_hertz(table[:, 0], unit), {"S21": traces["S11"]} if one_port else traces, choices)
    if one_port:
        recording.note("its blocks hold one trace each, which is taken as the transmission")
    recording.facts |= {"format": "MDIF", "units": {"frequency": unit, "values": form}}
    return recording
