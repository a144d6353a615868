"""Write a sphere's report: one self-contained page, with a picture and a table beside it."""

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from correction.formats.export.spheres import write_csv
from correction.model.sphere_pattern import SpherePattern, as_patterns
from correction.report.page import render, write_files


def write_sphere_report(
    folder: str | PathLike[str],
    patterns: SpherePattern | Sequence[SpherePattern],
    *,
    title: str,
    details: Mapping[str, str] | None = None,
) -> Path:
    """Write report.html, report.png and report.csv into the folder, and return the page's path.

    `details` are labelled facts about the run, shown under the title.
    """
    from correction.report import match_plot, sphere_plots

    patterns = as_patterns(patterns)
    pictures = {index: sphere_plots.overview_png([patterns[index]]) for index in sphere_plots.plotted(patterns)}
    drawn = {"pictures": pictures, "match_pictures": match_plot.match_pngs([each.match for each in patterns])}
    page = render("sphere.html", title=title, details=details or {}, patterns=patterns, **drawn)
    write_csv(table := io.BytesIO(), patterns, {})
    return write_files(folder, page, pictures[0], table.getvalue())
