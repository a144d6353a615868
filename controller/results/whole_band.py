"""Correct a run at every frequency of its sweeps."""

from typing import Any

from correction import Scan, correct_band


def whole_bands(scans: list[Scan], bandwidth_hz: float | None, range_m: float | None) -> list[dict[str, Any]]:
    """One for each band that was swept."""
    bands = [correct_band(scan, bandwidth_hz=bandwidth_hz, range_m=range_m).to_json() for scan in scans]
    # Five digits resolve 0.001 dB, and halve the message.
    return [
        band | {part: [[float(f"{value:.5g}") for value in row] for row in band[part]] for part in ("s21_re", "s21_im")}
        for band in bands
    ]
