"""Plots for a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from correction.errors import InputError
from correction.pattern import Pattern
from correction.sphere.pattern import SpherePattern, as_patterns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(patterns: Pattern | Sequence[Pattern] | SpherePattern | Sequence[SpherePattern]) -> "Figure":
    """Return a matplotlib figure with the plots of each pattern. A notebook shows it; `savefig` saves it."""
    from correction.report import plots, sphere_plots

    given = list(patterns) if isinstance(patterns, Sequence) else [patterns]
    if any(isinstance(each, SpherePattern) for each in given):
        return sphere_plots.overview(as_patterns(given))
    if not (cuts := [each for each in given if isinstance(each, Pattern)]) or len(cuts) < len(given):
        raise InputError("expected a Pattern, or a list of at least one; make one with correct")
    return plots.overview(cuts)
