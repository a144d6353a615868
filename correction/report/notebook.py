"""Plots for a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from correction.errors import InputError
from correction.pattern import Pattern

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(patterns: Pattern | Sequence[Pattern]) -> "Figure":
    """Return a matplotlib figure with a polar plot for each pattern. A notebook shows it; `savefig` saves it."""
    from correction.report.plots import overview

    patterns = [patterns] if isinstance(patterns, Pattern) else patterns
    if not (isinstance(patterns, Sequence) and patterns and all(isinstance(each, Pattern) for each in patterns)):
        raise InputError("expected a Pattern, or a list of at least one; make one with correct")
    return overview(patterns)
