"""Write a report as one PDF: the summary in words, and then the pictures."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from correction.analysis.about import one_line
from correction.formats.access import writing
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern
from correction.report.text import summarise

if TYPE_CHECKING:
    pass

WIDTH_IN, HEIGHT_IN, MARGIN_IN, LINE_IN = 8.27, 11.69, 0.7, 0.19  # A4
COLUMNS = 100
INK, ALERT = "#1c2430", "#b3261e"


def names_a_pdf(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".pdf" and not Path(path).is_dir()


def write_pdf(
    path: str | PathLike[str],
    title: str,
    details: Mapping[str, str],
    patterns: Sequence[Pattern | SpherePattern],
    pictures: Sequence[bytes],
) -> Path:
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    pages: list[Figure] = []
    top_in = 0.0

    def reserve(height_in: float) -> float:
        """Return where the next thing's foot goes, as a share of the page's height."""
        nonlocal top_in
        if top_in - height_in < MARGIN_IN:
            pages.append(Figure(figsize=(WIDTH_IN, HEIGHT_IN)))
            top_in = HEIGHT_IN - MARGIN_IN
        top_in -= height_in
        return top_in / HEIGHT_IN

    for text, size, colour, bold in _lines(title, details, patterns):
        foot, weight = reserve(LINE_IN * size / 9), "bold" if bold else "normal"
        pages[-1].text(MARGIN_IN / WIDTH_IN, foot, text, size=size, color=colour, weight=weight, parse_math=False)
    for picture in pictures:
        pixels = imread(io.BytesIO(picture))
        rows, columns = pixels.shape[:2]
        inches = min(1 / 120, (WIDTH_IN - 2 * MARGIN_IN) / columns, (HEIGHT_IN - 3 * MARGIN_IN) / rows)
        foot, width = reserve(rows * inches + LINE_IN), columns * inches / WIDTH_IN
        axes = pages[-1].add_axes(((1 - width) / 2, foot, width, rows * inches / HEIGHT_IN))
        axes.imshow((pixels * 255).round().astype("uint8"), interpolation="none")
        axes.set_axis_off()
    with (
        writing(Path(path)) as file,
        warnings.catch_warnings(),
        PdfPages(file, metadata={"Title": _text(title)}) as pdf,
    ):
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        for page in pages:
            pdf.savefig(page)
    return Path(path)


def _text(text: str) -> str:
    return one_line(text).encode(errors="replace").decode()


def _lines(
    title: str, details: Mapping[str, str], patterns: Sequence[Pattern | SpherePattern]
) -> Iterator[tuple[str, int, str, bool]]:
    """Yield each line's text, size in points, colour, and whether it is bold."""
    for part in textwrap.wrap(_text(title), COLUMNS // 2):
        yield part, 15, INK, True
    for label, value in details.items():
        for part in textwrap.wrap(_text(f"{label}: {value}"), COLUMNS, subsequent_indent="    "):
            yield part, 9, INK, False
    for pattern in patterns:
        yield "", 9, INK, False
        for index, line in enumerate(summarise(pattern).splitlines()):
            colour = ALERT if line.startswith(("  warning", "  mask FAIL")) else INK
            for part in textwrap.wrap(line, COLUMNS, subsequent_indent="      "):
                yield part, 9, colour, index == 0
