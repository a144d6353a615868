"""Write a run's report: one self-contained page, with a picture and a table beside it."""

import base64
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from correction.analysis.summary import BAND_COVERS, bandwidth_text, point_text, rounded_hz, vswr_text
from correction.formats.access import writing
from correction.formats.networks import as_scan
from correction.model.band import Band, best_scan, cut_band
from correction.model.errors import InputError, frequency_label
from correction.model.pattern import Pattern
from correction.model.scan import Scan
from correction.report.pdf import names_a_pdf, write_pdf

CURVES = ("level_db", "raw_db", "reference_db", "low_db", "high_db", "gain_dbi")
MAX_PLOTTED = 12  # a figure takes a good part of a second on a Pi


def write_report(
    folder: str | PathLike[str],
    patterns: Sequence[Pattern],
    scans: Sequence[Scan],
    *,
    title: str,
    details: Mapping[str, str] | None = None,
) -> Path:
    """Write the report of a cut: report.html, report.png and report.csv.

    Parameters
    ----------
    folder : str or path
        Where the files go. It is made if need be. A name that ends in .pdf gives one PDF instead.
    patterns : sequence of Pattern
        One for each frequency.
    scans : sequence of Scan
        The sweeps that the patterns came from. A pattern whose band they lack gets no delay map.
    title : str
        The page's heading.
    details : mapping of str to str, optional
        Labelled facts about the run, shown under the title.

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
    from correction.plots import cut_plots, figure_plots, match_plot, room_plot

    if not patterns:
        raise InputError("a report needs at least one pattern")
    shown = cut_plots.spread(len(patterns), MAX_PLOTTED)
    pictures = {index: cut_plots.pattern_png(patterns[index], _band(patterns[index], scans)) for index in shown}
    overview = (
        pictures[0] if len(patterns) == 1 else cut_plots.png(cut_plots.overview([patterns[index] for index in shown]))
    )
    masks = {index: png for index in pictures if (png := figure_plots.mask_png(patterns[index]))}
    rooms = {index: room_plot.room_png(room) for index in pictures if (room := patterns[index].room_response)}
    rows = [_figures(pattern) for pattern in patterns]
    trends = figure_plots.figures_png(rows) if len({row["frequency_hz"] for row in rows}) > 1 else None

    match_pictures = match_plot.match_pngs([pattern.match for pattern in patterns])
    if names_a_pdf(folder):
        drawn = [png for index in pictures for png in (pictures[index], masks.get(index), rooms.get(index))]
        return write_pdf(folder, title, details or {}, patterns, list(filter(None, [*drawn, trends, *match_pictures])))

    page = render(
        "report.html",
        title=title,
        details=details or {},
        patterns=patterns,
        pictures=pictures,
        masks=masks,
        rooms=rooms,
        trends=trends,
        match_pictures=match_pictures,
        as_given=all(pattern.is_as_given for pattern in patterns),
        band_covers=BAND_COVERS if any(pattern.low_db is not None for pattern in patterns) else None,
        gained=any(pattern.peak_gain_dbi is not None for pattern in patterns),
        turned=any(pattern.reference_turn_deg is not None for pattern in patterns),
        compared=any(pattern.error_db is not None for pattern in patterns),
    )
    return write_files(folder, page, overview, _table(patterns).encode())


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("correction", "report")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(hz=frequency_label, tenths=_tenths, base64=lambda png: base64.b64encode(png).decode())
    environment.filters.update(vswr=vswr_text, bandwidth=bandwidth_text, point=point_text, rounded_hz=rounded_hz)
    return environment.get_template(template).render(**values)


def write_files(folder: str | PathLike[str], page: str, picture: bytes, table: bytes) -> Path:
    contents = {"csv": table, "png": picture, "html": page.encode(errors="replace")}
    for suffix, content in contents.items():
        with writing(Path(folder, f"report.{suffix}")) as file:
            file.write(content)
    return Path(folder, "report.html")


def _figures(pattern: Pattern) -> dict[str, Any]:
    gain = {} if pattern.peak_gain_dbi is None else {"peak_gain_dbi": pattern.peak_gain_dbi}
    return {"frequency_hz": pattern.frequency_hz} | gain | pattern.figures


def _band(pattern: Pattern, scans: Sequence[Scan]) -> Band | None:
    try:
        return cut_band(best_scan(as_scan(scans), pattern.frequency_hz), pattern.frequency_hz, pattern.bandwidth_hz)
    except InputError:
        return None


def _tenths(value: float | None) -> str:
    return "–" if value is None else f"{round(value, 1) + 0.0:.1f}".replace("-", "−")


def _table(patterns: Sequence[Pattern]) -> str:
    """Numbers only, under a header that also makes the file a reference."""
    curves = [name for name in CURVES if any(getattr(pattern, name) is not None for pattern in patterns)]
    first = 0 if any(pattern.frequency_hz for pattern in patterns) else 1  # an unstated frequency gets no column
    lines = [",".join(["frequency_hz", "angle_deg", *curves][first:])]
    for pattern in patterns:
        columns = [getattr(pattern, name) for name in curves]
        for index, angle_deg in enumerate(pattern.angles_deg):
            cells = ("" if column is None else f"{column[index]:.4f}" for column in columns)
            lines.append(",".join([f"{pattern.frequency_hz:.15g}", f"{angle_deg:.9g}", *cells][first:]))
    return "\n".join(lines) + "\n"
