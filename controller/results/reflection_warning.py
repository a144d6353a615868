"""The warning of a run whose reflection was asked for, and could not be measured."""

from dataclasses import replace
from typing import TypeVar

from controller.store import Run
from correction import Caveat, Pattern, SpherePattern

AnyPattern = TypeVar("AnyPattern", Pattern, SpherePattern)


def with_reflection_warning(pattern: AnyPattern, measured: Run) -> AnyPattern:
    if not (error := measured.facts.get("reflection_error")):
        return pattern
    message = f"The antenna's reflection could not be measured, so its match and its resonance are not known. {error}"
    return replace(pattern, warnings=(*pattern.warnings, Caveat("reflection_not_measured", message)))
