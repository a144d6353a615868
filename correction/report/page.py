"""Write a run's report: a paged PDF, or one self-contained page with a picture and a table beside it."""

import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from correction.formats.access import writing
from correction.model.errors import InputError
from correction.model.pattern import Pattern
from correction.model.scan import Scan
from correction.report.document import Document, ReportCover

CURVES = ("level_db", "raw_db", "reference_db", "low_db", "high_db", "gain_dbi")
MAX_IN_PICTURE = 12


def write_report(
    folder: str | PathLike[str],
    patterns: Sequence[Pattern],
    scans: Sequence[Scan],
    *,
    title: str,
    details: Mapping[str, str] | None = None,
    cover: ReportCover | None = None,
    bands: Sequence[Mapping[str, Any]] = (),
    budgets: Sequence[Mapping[str, Any]] = (),
    efficiencies: Sequence[Mapping[str, Any]] = (),
) -> Path:
    """Write the report of a cut: report.html, report.png and report.csv.

    Parameters
    ----------
    folder : str or path
        Where the files go. It is made if need be. A name that ends in .pdf gives one PDF instead.
    patterns : sequence of Pattern
        One for each frequency. Page one shows the first.
    scans : sequence of Scan
        The sweeps that the patterns came from. A pattern whose band they lack gets no delay map.
    title : str
        The page's heading.
    details : mapping of str to str, optional
        Labelled facts about the run, shown as its set-up.
    cover : ReportCover, optional
        The antenna, the operator, the date and the like, for page one.
    bands, budgets, efficiencies : sequence of dict, optional
        The `to_json()` of each `CorrectedBand`, `Budget` and `ThreeCutEfficiency` to include.

    Returns
    -------
    Path
        The page, which needs no other file.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> correction.write_report("out", [pattern], [], title="Horn").name
    'report.html'
    """
    from correction.plots import cut_plots
    from correction.report.content import cut_document

    if not patterns:
        raise InputError("a report needs at least one pattern")

    def beside() -> dict[str, bytes]:
        shown = [patterns[index] for index in cut_plots.spread(len(patterns), MAX_IN_PICTURE)]
        return {"csv": _table(patterns).encode(), "png": cut_plots.png(cut_plots.overview(shown))}

    document = cut_document(patterns, scans, title, details or {}, cover or ReportCover(), bands, budgets, efficiencies)
    return write_document(Path(folder), document, beside)


def write_document(out: Path, document: Document, beside: Callable[[], dict[str, bytes]]) -> Path:
    """`beside` gives the other files of a report's folder, by their suffixes."""
    if out.suffix.lower() == ".pdf" and not out.is_dir():
        from correction.report.pdf import pdf_bytes

        path, contents = out, {out: pdf_bytes(document)}
    else:
        from correction.report.html import html_bytes

        path = out / "report.html"
        contents = {path.with_suffix(f".{suffix}"): each for suffix, each in beside().items()}
        contents[path] = html_bytes(document)
    for each, content in contents.items():
        with writing(each) as file:
            file.write(content)
    return path


def _table(patterns: Sequence[Pattern]) -> str:
    """Numbers only, under a header that also makes the file a reference."""
    curves = [name for name in CURVES if any(getattr(pattern, name) is not None for pattern in patterns)]
    first = 0 if any(pattern.frequency_hz for pattern in patterns) else 1  # an unstated frequency gets no column
    labelled = any(pattern.label for pattern in patterns)  # three cuts, whose rows must be told apart
    lines = [",".join(["frequency_hz", "angle_deg", *curves][first:] + ["cut"] * labelled)]
    for pattern in patterns:
        columns = [getattr(pattern, name) for name in curves]
        cut = [re.sub(r"\W+", " ", pattern.label or "").strip()] * labelled
        for index, angle_deg in enumerate(pattern.angles_deg):
            cells = ("" if column is None else f"{column[index]:.4f}" for column in columns)
            lines.append(",".join([f"{pattern.frequency_hz:.15g}", f"{angle_deg:.9g}", *cells][first:] + cut))
    return "\n".join(lines) + "\n"
