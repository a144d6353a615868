"""The gain methods by name, and what each needs, for orders and the command line."""

from collections.abc import Set
from typing import Any, cast

from correction.analysis import gain
from correction.model.errors import InputError

_LINK = (("range_m",), ("through", "cable_loss_db"))
# Each needs exactly one of each group.
GAIN_METHODS: dict[str, tuple[tuple[str, ...], ...]] = {
    "substitution": (("standard",), ("standard_gain_dbi",)),
    "friis": (("probe_gain_dbi",), *_LINK),
    "two-antenna": _LINK,
    "three-antenna": (("with_third",), ("probe_with_third",), *_LINK),
}
_INPUTS = {
    "standard": "standard (--standard, the scan of an antenna of known gain)",
    "standard_gain_dbi": "standard_gain_dbi (--standard-gain)",
    "probe_gain_dbi": "probe_gain_dbi (--probe-gain)",
    "range_m": "range_m (--range, the distance between the antennas)",
    "through": "through (--through, a sweep with the cables joined)",
    "cable_loss_db": "cable_loss_db (--cable-loss; 0 if the VNA is calibrated at the antennas)",
    "with_third": "with_third (--with-third, the scan of the antenna with the third one)",
    "probe_with_third": "probe_with_third (--probe-with-third, the scan of the probe with the third one)",
}


def check_gain_inputs(method: str, given: Set[str]) -> None:
    """Find out, before measuring, whether `apply_gain` would have what it needs.

    Parameters
    ----------
    method : str
        The gain method's name.
    given : set of str
        The names of the inputs that will be given.

    Raises
    ------
    InputError
        If the method is unknown, cannot use an input, or lacks one that it needs.

    Examples
    --------
    >>> correction.check_gain_inputs("two-antenna", {"range_m", "through"})
    """
    if method not in GAIN_METHODS:
        raise InputError(f"there is no gain method {method!r:.40}; choose from {', '.join(GAIN_METHODS)}")
    for name in sorted(given - {"range_m"}):
        if not any(name in group for group in GAIN_METHODS[method]):
            raise InputError(f"gain by {method} cannot use {_INPUTS[name]}; leave it out")
    for group in GAIN_METHODS[method]:
        choices, count = " or ".join(_INPUTS[name] for name in group), len(given & set(group))
        if count != 1:
            raise InputError(f"gain by {method} " + (f"takes {choices}, not both" if count else f"needs {choices}"))


def apply_gain(method: str, pattern: gain.CutOrSphere, **inputs: Any) -> gain.CutOrSphere:
    """Return the pattern with its gain, by a method that is chosen by name.

    Parameters
    ----------
    method : str
        A name from `GAIN_METHODS`. A sphere takes `substitution` or `friis`.
    pattern : Pattern or SpherePattern
        The corrected antenna.
    **inputs : optional
        What the method's `gain_by_` function takes, with its `cables` as `through` or `cable_loss_db`. An input that is
        None counts as not given.

    Returns
    -------
    Pattern or SpherePattern
        A copy with `peak_gain_dbi`, and with any warnings about it.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> round(correction.apply_gain("friis", pattern, probe_gain_dbi=6.0, range_m=2.1, cable_loss_db=0).peak_gain_dbi)
    5
    """
    inputs = {name: value for name, value in inputs.items() if value is not None}
    check_gain_inputs(method, set(inputs))
    if method == "substitution":
        return gain.gain_by_substitution(pattern, inputs["standard"], inputs["standard_gain_dbi"])
    link = {"range_m": inputs["range_m"], "cables": inputs.get("through", inputs.get("cable_loss_db"))}
    if method == "friis":
        return gain.gain_by_friis(pattern, inputs["probe_gain_dbi"], **link)
    others = [inputs[name] for name in ("with_third", "probe_with_third") if name in inputs]
    by_pairs: Any = gain.gain_by_two_antennas if method == "two-antenna" else gain.gain_by_three_antennas
    return cast(gain.CutOrSphere, by_pairs(pattern, *others, **link))
