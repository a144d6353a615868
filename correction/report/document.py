"""What a report holds, with no word on its look. `html.py` and `pdf.py` each lay it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["plain", "note", "pass", "fail", "warning", "notice"]


@dataclass(frozen=True)
class ReportCover:
    """What the first page of a report says about the measurement. An empty field is shown as not stated, or left out.

    Attributes
    ----------
    antenna, operator : str
        What was measured, and who measured it.
    date : str
        When it was measured.
    run : str
        The run's id, or the name of the file.
    note : str
        Any remark for the reader.
    simulated : bool
        If true, every page says that the data are simulated.
    notices : tuple of str
        Sentences that the reader must see before the figures, such as that the scan was cut short.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> cover = correction.ReportCover(antenna="Horn H-12", operator="A. Okafor", simulated=True)
    >>> correction.write_report("horn.pdf", [pattern], [], title="Type test", cover=cover).name
    'horn.pdf'
    """

    antenna: str = ""
    operator: str = ""
    date: str = ""
    run: str = ""
    note: str = ""
    simulated: bool = False
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Text:
    words: str
    tone: Tone = "plain"
    lead: str = ""  # set in bold before the words


@dataclass(frozen=True)
class Subheading:
    words: str


@dataclass(frozen=True)
class Facts:
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    name: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = True  # its cells after the first are set to the right


@dataclass(frozen=True)
class Picture:
    caption: str
    figure: "Figure"
    vector: bool = True  # false for a map of many cells


Block = Text | Subheading | Facts | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """Every field before `sections` is on page one."""

    title: str
    facts: Facts
    notices: Sequence[Text]
    verdict: Text
    key_figures: Table
    coverage: Text
    pattern: Picture
    warnings: Sequence[Text]
    sections: Sequence[Section]
    footer: str
    provenance: str  # for the file's metadata
