"""Write a sphere's report: one self-contained page, with a picture and a table beside it."""

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from correction.formats.export.spheres import write_csv
from correction.model.sphere_pattern import SpherePattern, as_patterns
from correction.report.page import render, write_files
from correction.report.pdf import names_a_pdf, write_pdf


def write_sphere_report(
    folder: str | PathLike[str],
    patterns: SpherePattern | Sequence[SpherePattern],
    *,
    title: str,
    details: Mapping[str, str] | None = None,
) -> Path:
    """Write the report of a sphere: report.html, report.png and report.csv.

    Parameters
    ----------
    folder : str or path
        Where the files go. It is made if need be. A name that ends in .pdf gives one PDF instead.
    patterns : SpherePattern or sequence of SpherePattern
        One for each frequency.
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
    >>> theta_deg, phi_deg = np.arange(0, 181, 30), np.arange(0, 360, 30)
    >>> dipole = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((7, 12, 1), complex)
    >>> sphere = correction.Sphere(np.array([4e9]), theta_deg, phi_deg, dipole, 0 * dipole)
    >>> pattern = correction.correct_sphere(sphere, 4e9, method="none")
    >>> correction.write_sphere_report("out", pattern, title="Dipole").name
    'report.html'
    """
    from correction.plots import cut_plots, match_plot, room_plot, sphere_plots

    patterns = as_patterns(patterns)
    shown = cut_plots.spread(len(patterns), sphere_plots.MAX_PLOTTED)
    pictures = {index: cut_plots.png(sphere_plots.overview([patterns[index]])) for index in shown}
    matches = match_plot.match_pngs([each.match for each in patterns])
    rooms = {index: room_plot.room_png(room) for index in shown if (room := patterns[index].room_response)}
    if names_a_pdf(folder):
        return write_pdf(folder, title, details or {}, patterns, [*pictures.values(), *rooms.values(), *matches])
    drawn = {"pictures": pictures, "rooms": rooms, "match_pictures": matches}
    page = render("sphere.html", title=title, details=details or {}, patterns=patterns, **drawn)
    write_csv(table := io.BytesIO(), patterns, {})
    return write_files(folder, page, pictures[0], table.getvalue())
