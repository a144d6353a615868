"""A result's whole bands, efficiencies and budgets, as lines of text."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.units import show_hz
from correction import CorrectedBand, ResultWarning, summarise


def describe_bands_and_budgets(result: dict[str, Any]) -> Iterator[str]:
    for band in result.get("bands", ()):
        yield from _describe_band(band)
    for found in result.get("efficiencies", ()):
        yield from _describe_efficiency(found)
    for budget in result.get("budgets", ()):
        yield f"Uncertainty budget at {show_hz(budget['frequency_hz'])}"
        for each in budget["components"]:
            runs = ", ".join(each["run_ids"])
            yield f"  {each['standard_db']:.3f} dB  {each['name']} ({runs}; {each['distribution']})"
        yield f"  {budget['combined_db']:.3f} dB  combined"
        yield f"  {budget['expanded_db']:.3f} dB  expanded (k = {budget['coverage_factor']})"
        yield from _warnings(budget)


def _describe_efficiency(found: dict[str, Any]) -> Iterator[str]:
    yield f"From three cuts at {show_hz(found['frequency_hz'])}, with the method's 95 % limits"
    yield "  directivity {directivity_dbi:.1f} dBi ({directivity_low_dbi:.1f} to {directivity_high_dbi:.1f})".format(
        **found
    )
    for kind in ("total", "radiation"):
        if (level_db := found.get(f"{kind}_efficiency_db")) is not None:
            percent = found[f"{kind}_efficiency_percent"]
            yield f"  {kind} efficiency {percent:.0f} % ({level_db:z.1f} ± {found['error_db']:g} dB)"
    if "total_efficiency_db" not in found:
        yield "  for the efficiency, add a gain with `quietzone recorrect`"
    yield from _warnings(found)


def _describe_band(band: dict[str, Any]) -> Iterator[str]:
    if "s21_re" not in band:
        yield "Whole band: it does not fit in one message. It is whole in the kit's store, and over HTTP."
        yield from _warnings(band)
        return
    corrected = CorrectedBand(
        np.array(band["frequency_hz"]),
        np.array(band["angles_deg"]),
        np.array(band["s21_re"]) + 1j * np.array(band["s21_im"]),
        np.array(band["valid"]),
        tuple(ResultWarning(each["code"], each["message"]) for each in band["warnings"]),
    )
    yield f"Whole band: {summarise(corrected)}"


def _warnings(part: dict[str, Any]) -> list[str]:
    return [f"  warning ({each['code']}): {each['message']}" for each in part["warnings"]]
