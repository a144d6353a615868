"""Write a sphere's report: a paged PDF, or one self-contained page with a picture and a table beside it."""

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from correction.formats.export.spheres import write_csv
from correction.model.sphere_pattern import SpherePattern, as_patterns
from correction.report.document import ReportCover
from correction.report.page import write_document


def write_sphere_report(
    folder: str | PathLike[str],
    patterns: SpherePattern | Sequence[SpherePattern],
    *,
    title: str,
    details: Mapping[str, str] | None = None,
    cover: ReportCover | None = None,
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
        Labelled facts about the run, shown as its set-up.
    cover : ReportCover, optional
        The antenna, the operator, the date and the like, for page one.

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
    from correction.plots import cut_plots, sphere_plots
    from correction.report.content import sphere_document

    spheres = as_patterns(patterns)

    def beside() -> dict[str, bytes]:
        write_csv(table := io.BytesIO(), spheres, {})
        return {"csv": table.getvalue(), "png": cut_plots.png(sphere_plots.overview(spheres[:1]))}

    return write_document(Path(folder), sphere_document(spheres, title, details or {}, cover or ReportCover()), beside)
