"""Plots for a notebook or a file. matplotlib is imported only when one is drawn."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from correction.analysis.about import About, with_product
from correction.analysis.comparison import Comparison
from correction.formats.access import require_format, writing
from correction.formats.export.band import figures_csv
from correction.model.corrected_band import CorrectedBand
from correction.model.errors import InputError
from correction.model.match import Match
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern, as_patterns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(patterns: Pattern | Sequence[Pattern] | SpherePattern | Sequence[SpherePattern] | Match) -> "Figure":
    """Draw patterns, or the return loss of a match.

    Parameters
    ----------
    patterns : Pattern, SpherePattern, a sequence of either, or Match
        Each pattern gets its own plots. A pattern's `match` gives its return loss against frequency.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its `savefig` saves it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> len(correction.plot(pattern).axes)
    1
    """
    from correction.plots import cut_plots, match_plot, sphere_plots

    if isinstance(patterns, Match):
        if len(patterns.curve_hz) < 2:
            raise InputError("this match is of one frequency, so it has no curve; sweep the reflection over a band")
        return match_plot.return_loss([patterns])
    given = list(patterns) if isinstance(patterns, Sequence) else [patterns]
    if any(isinstance(each, SpherePattern) for each in given):
        return sphere_plots.overview(as_patterns(given))
    if not (cuts := [each for each in given if isinstance(each, Pattern)]) or len(cuts) < len(given):
        raise InputError("expected a Pattern, or a list of at least one; make one with correct")
    return cut_plots.overview(cuts)


def plot_band(band: CorrectedBand, path: str | PathLike[str] | None = None) -> "Figure":
    """Draw a corrected band as a map of level against angle and frequency.

    Parameters
    ----------
    band : CorrectedBand
        What `correct_band` returned.
    path : str or path, optional
        A .png file to save it in.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its `savefig` saves it.

    Examples
    --------
    >>> band = correction.correct_band(scan, bandwidth_hz=0.8e9)
    >>> correction.plot_band(band).axes[0].get_title()
    'Corrected S21'
    """
    from correction.plots import band_map, cut_plots

    figure = band_map.band_map(band)
    if path is not None:
        require_format(Path(path), None, ("png",))
        with writing(Path(path)) as file:
            file.write(cut_plots.png(figure))
    return figure


def plot_comparison(
    name: str,
    comparisons: Mapping[str, Comparison] | Sequence[Mapping[str, Comparison]],
    path: str | PathLike[str] | None = None,
    *,
    about: About | None = None,
) -> "Figure":
    """Draw a pattern under the others that it was compared with, and the stray signal between them.

    Parameters
    ----------
    name : str
        The pattern's name in the legend.
    comparisons : mapping of str to Comparison, or a sequence of them
        What `compare` returned, by the other pattern's name. A sequence has one mapping for each frequency.
    path : str or path, optional
        A .png, .svg or .pdf file to save it in.
    about : mapping, optional
        Facts on how it was made, which the file keeps.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its `savefig` saves it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9, method="none")
    >>> again = correction.compare(pattern, pattern, 4e9)
    >>> correction.plot_comparison("first", {"again": again}).axes[0].get_title()
    '4 GHz'
    """
    from correction.plots import cut_plots, overlay

    rows = list(comparisons) if isinstance(comparisons, Sequence) else [comparisons]
    if not (rows and all(row and isinstance(row, Mapping) for row in rows)):
        raise InputError('expected comparisons by name, like {"simulated": compare(pattern, reference)}')
    figure = overlay.overlay(name, rows)
    if path is not None:
        kind = require_format(Path(path), None, ("png", "svg", "pdf"))
        with writing(Path(path)) as file:
            cut_plots.save(figure, file, kind, with_product(about))
    return figure


def save_band_figures(band: CorrectedBand, path: str | PathLike[str]) -> list[Path]:
    """Write a band's beam direction, beamwidth and other figures against frequency.

    Parameters
    ----------
    band : CorrectedBand
        What `correct_band` returned.
    path : str or path
        A .csv file for a table, or a .png file for plots.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> band = correction.correct_band(scan, bandwidth_hz=0.8e9)
    >>> [path.name for path in correction.save_band_figures(band, "figures.csv")]
    ['figures.csv']
    """
    kind = require_format(Path(path), None, ("csv", "png"))
    if not any(len(row) > 1 for row in band.figures):
        raise InputError("no valid frequency has a beam figure; see the band's warnings")
    with writing(Path(path)) as file:
        if kind == "csv":
            file.write(figures_csv(band.figures))
        else:
            from correction.plots.figure_plots import figures_png

            file.write(figures_png(band.figures) or b"")
    return [Path(path)]
