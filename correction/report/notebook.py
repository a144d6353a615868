"""Plots for a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from correction.model.errors import InputError
from correction.model.match import Match
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern, as_patterns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(patterns: Pattern | Sequence[Pattern] | SpherePattern | Sequence[SpherePattern] | Match) -> "Figure":
    """Return a matplotlib figure with the plots of each pattern. A notebook shows it; `savefig` saves it.

    A pattern's `match` gives its return loss plot.
    """
    from correction.report import match_plot, plots, sphere_plots

    if isinstance(patterns, Match):
        if len(patterns.curve_hz) < 2:
            raise InputError("this match is of one frequency, so it has no curve; sweep the reflection over a band")
        return match_plot.return_loss([patterns])
    given = list(patterns) if isinstance(patterns, Sequence) else [patterns]
    if any(isinstance(each, SpherePattern) for each in given):
        return sphere_plots.overview(as_patterns(given))
    if not (cuts := [each for each in given if isinstance(each, Pattern)]) or len(cuts) < len(given):
        raise InputError("expected a Pattern, or a list of at least one; make one with correct")
    return plots.overview(cuts)
