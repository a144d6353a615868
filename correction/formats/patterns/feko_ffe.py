"""FEKO's far field (.ffe): for each frequency and request, `#Key: value` lines, column titles and rows."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from correction.formats.patterns import grid
from correction.formats.patterns.grid import Block, Held
from correction.model.errors import InputError

_QUANTITIES = {
    "realisedgain": "realised gain",
    "realizedgain": "realised gain",
    "gain": "gain",
    "directivity": "directivity",
}
_FIELDS = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_TITLE = re.compile(r"(?:reali[sz]ed )?[^\s,;#]+")


def recognises(head: str) -> bool:
    return re.search(r'^[\s"]*(##\s*file type:|#\s*no\. of theta samples)', head, re.M) is not None


def read(file: BinaryIO) -> Iterator[Held]:
    keys: dict[str, tuple[int, str]] = {}
    titles: list[str] = []
    block, line = None, 1
    for line, text in grid.filled_lines(file):
        if text.startswith("**"):
            continue
        if not text.startswith("#"):
            if block is not None:
                block.add(text, line)
            elif keys:
                raise InputError(f"line {line}: the titles, from Theta and Phi on, must come first; {grid.AGAIN}")
            continue
        if block is not None and len(block):
            yield _held(block, titles, keys)
            keys, block = {}, None
        key, colon, value = (part.strip(" \t,;") for part in text.lstrip("#").partition(":"))
        if colon:
            keys[key] = line, value
            if (wanted := {"file type": "far field", "coordinate system": "spherical"}.get(key, value)) != value:
                raise InputError(f"line {line}: the {key} is {value[:30]!r}; export it as {wanted!r}")
        elif key.startswith("theta"):
            titles = [title.replace(" ", "").replace("'", "") for title in _TITLE.findall(key)]
            block = Block(line, len(titles))
    if block is None:
        raise InputError(f"line {line}: it ends before the far field; {grid.AGAIN}")
    yield _held(block, titles, keys)


def _held(block: Block, titles: list[str], keys: dict[str, tuple[int, str]]) -> Held:
    def number(key: str) -> tuple[float, int]:
        if key not in keys:
            raise InputError(f"line {block.line}: the header above lacks '#{key}:'; {grid.AGAIN}")
        line, text = keys[key]
        return grid.row_of(text, line, 1)[0], line

    rows = grid.count_of(*number("no. of theta samples")) * grid.count_of(*number("no. of phi samples"))
    columns, lines = dict(zip(titles, block.columns(rows), strict=True)), block.lines
    for title in ("theta", "phi", *_FIELDS):
        if title not in columns:
            raise InputError(f"line {block.line} lacks the column {title}; {grid.AGAIN}")
    fields = grid.theta_and_phi([columns[title] for title in _FIELDS], lines)
    word = next((word for word in _QUANTITIES if f"{word}(total)" in columns), "")
    gains = {"total": grid.from_db(columns[f"{word}(total)"], lines)} if word else {}
    frequency_hz = grid.checked_hz(*number("frequency"))
    field = grid.gridded(frequency_hz, columns["theta"], columns["phi"], lines, fields, gains, _QUANTITIES.get(word))
    return Held(field, block.line)
