"""Split the label of a column or variable into its name and its unit."""

import re
from dataclasses import dataclass

import numpy as np

from correction.formats.text import plain

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
DIPOLE_DBI = 2.15  # what 0 dBd stands for
ANGLE_UNITS = {"deg": 1.0, "rad": 180 / np.pi}
UNIT_SPELLINGS = {
    **{unit: unit for unit in (*FREQUENCY_UNITS, *ANGLE_UNITS, "db", "dbi", "dbd", "dbm", "lin")},
    **dict.fromkeys(("°", "degs", "degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    "linear": "lin",
    "hertz": "hz",
}
# The degree sign of the DOS, Mac, Chinese and Japanese code pages, as Windows-1252 shows it.
_DEGREE_SIGNS = re.compile(r"(?<=[(\[])(?:ø|¡|¡ã|¡Æ|\ufffd‹|Â°)(?=[)\]])")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_GLUED_UNIT = re.compile(r"(?i:(?<=[a-z])(?:[kmg]hz|(?<![kmgt])hz))$|(?<=[a-z\d])(?:Deg|Rad|dB)$")


@dataclass(frozen=True)
class Column:
    """`Freq (GHz)` has the name `freq` and the unit `ghz`; `S21_re` has the name `s21 re` and the unit ``."""

    label: str
    name: str
    unit: str


def split_label(label: str) -> Column:
    """Split off a known unit, in brackets or as a word. The name is the other words, in lower case."""
    label = _DEGREE_SIGNS.sub("°", label.strip())
    text = _GLUED_UNIT.sub(r" \g<0>", plain(label)).lower()
    for bracket in reversed(list(_BRACKETS.finditer(text))):
        if unit := UNIT_SPELLINGS.get(bracket[1].replace(" ", "")):
            return Column(label, " ".join(_words(f"{text[: bracket.start()]} {text[bracket.end() :]}")), unit)
    words = _words(text)
    for index in reversed(range(len(words))):
        if unit := UNIT_SPELLINGS.get(words[index]):
            before = words[: index - 1] if index and words[index - 1] == "in" else words[:index]
            return Column(label, " ".join(before + words[index + 1 :]), unit)
    return Column(label, " ".join(words), "")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|[°∠]", text)
