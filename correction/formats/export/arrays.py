"""Named arrays, for NumPy and MATLAB. Both hold `frequency_hz`, `angle_deg` and `s21`, and so load as scans."""

from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from correction.analysis.about import About, as_json
from correction.formats.reflections import to_named
from correction.model.errors import InputError
from correction.model.pattern import Pattern
from correction.model.scan import Scan

CURVES = ("level_db", "gain_dbi", "low_db", "high_db", "raw_db", "reference_db")


def curves_of(pattern: Pattern) -> dict[str, NDArray[np.float64]]:
    return {name: curve for name in CURVES if (curve := getattr(pattern, name)) is not None}


def as_scan(patterns: Sequence[Pattern]) -> Scan:
    """The corrected S21 at the patterns' frequencies."""
    ordered = _by_frequency(patterns)
    frequency_hz = np.array([each.frequency_hz for each in ordered])
    return Scan(frequency_hz, ordered[0].angles_deg, np.column_stack([each.field for each in ordered]))


def scan_arrays(scan: Scan) -> dict[str, Any]:
    named: dict[str, Any] = {"frequency_hz": scan.frequency_hz, "angle_deg": scan.angle_deg, "s21": scan.s21}
    named |= {} if scan.valid is None else {"valid": scan.valid}
    return named | to_named(scan.reflection, scan.frequency_hz)


def pattern_arrays(patterns: Sequence[Pattern]) -> dict[str, Any]:
    tables = [curves_of(each) for each in _by_frequency(patterns)]
    shared = [name for name in CURVES if all(name in table for table in tables)]
    named = scan_arrays(as_scan(patterns))
    if any(each.is_as_given for each in patterns):
        del named["s21"]  # its phase would be made up
    return named | {name: np.column_stack([each[name] for each in tables]) for name in shared}


def write_npz(file: BinaryIO, arrays: Mapping[str, Any], about: About) -> None:
    np.savez(file, **arrays, about=as_json(about))


def write_mat(file: BinaryIO, arrays: Mapping[str, Any], about: About) -> None:
    from scipy.io import savemat

    savemat(file, {**arrays, "about": as_json(about)})


def _by_frequency(patterns: Sequence[Pattern]) -> list[Pattern]:
    if not all(np.array_equal(each.angles_deg, patterns[0].angles_deg) for each in patterns):
        raise InputError("the patterns differ in their angles, which one array cannot hold; save them as .csv")
    unique = {each.frequency_hz: each for each in patterns}
    if any(not np.array_equal(unique[each.frequency_hz].field, each.field) for each in patterns):
        raise InputError("two different patterns share a frequency, which one array cannot hold; save them apart")
    return [unique[frequency_hz] for frequency_hz in sorted(unique)]
