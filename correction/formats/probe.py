"""Read a near-field probe's pattern from a solver's file."""

from os import PathLike
from pathlib import Path

from correction.formats.patterns import load_far_fields
from correction.model.errors import InputError
from correction.nearfield.probe import Probe, expand_probe, whole_sphere


def load_probe(path: str | PathLike[str]) -> Probe:
    """Read a probe's complex far field over the whole sphere, at one frequency or many."""
    patterns = load_far_fields(path)
    try:
        for pattern in patterns:
            whole_sphere(pattern)
        if len(patterns) == 1:  # of many, one outside the probe's band must not spoil the rest
            expand_probe(patterns[0])
    except InputError as error:
        raise InputError(f"{path}: not usable as a probe: {error}") from None
    return Probe(Path(path).name, patterns)
