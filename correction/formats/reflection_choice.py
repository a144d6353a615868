"""Settle which reflection a scan gets: one from a file of its own, one that the scan names, or its S11 or S22."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.formats import antenna_port
from correction.formats.access import naming
from correction.formats.recording import PLACEHOLDER_LEVEL, Choices, Recording
from correction.formats.reflections import describe_reflection, with_calibration
from correction.model.errors import InputError, format_hz
from correction.model.reflection import Reflection


def settle_reflection(recording: Recording, choices: Choices, given: Reflection | None) -> None:
    """Set the recording's reflection, and the facts that say where it came from or why there is none."""
    reflection, source = recording.reflection, "named in the file"
    if given is not None:
        require_overlap(given, recording.frequency_hz)
        reflection, source = given, "given" if given is choices.reflection else str(choices.reflection)
    if reflection is not None:
        recording.facts.pop("reflection_note", None)
    elif recording.angle_deg is not None and not recording.problem:
        name, note = antenna_port.choose(recording.port_reflections, recording.parameter, choices.antenna_port)
        if name and np.isfinite(recording.frequency_hz).all():
            sweep = antenna_port.averaged(recording.port_reflections[name])
            reflection, source = Reflection(recording.frequency_hz, sweep), name
        if note:
            recording.facts["reflection_note"] = note
        elif name:
            recording.facts.pop("reflection_note", None)
    recording.reflection = reflection and with_calibration(reflection, choices.reflection_calibrated)
    recording.facts |= describe_reflection(recording.reflection, source)


def require_overlap(reflection: Reflection, frequency_hz: NDArray[np.float64]) -> None:
    own_hz = reflection.frequency_hz
    if own_hz[0] > frequency_hz.max() or own_hz[-1] < frequency_hz.min():
        raise InputError(
            f"the reflection runs from {format_hz(own_hz[0])} to {format_hz(own_hz[-1])}, and the scan from "
            f"{format_hz(frequency_hz.min())} to {format_hz(frequency_hz.max())}; "
            "check the reflection's frequency unit, or measure it over the scan's band"
        )


def only_reflection(read: Callable[[Choices], Recording], choices: Choices, name: str) -> Reflection:
    """Return the reflection of a source that is read for nothing else. `name` is the source's, for errors."""
    wanted = f"S{choices.antenna_port}{choices.antenna_port}" if choices.antenna_port else None
    sweeps: dict[str, Recording] = {}
    errors: dict[str | None, InputError] = {}
    for parameter in dict.fromkeys((None, wanted or "S11", "S11", "S22")):
        try:
            recording = read(replace(choices, parameter=parameter))
        except InputError as error:
            errors[parameter] = error
            continue
        if recording.reflection:
            return recording.reflection
        if recording.parameter == parameter:
            sweeps[recording.parameter] = recording
    if errors and not sweeps:
        raise errors.get(wanted or "S11") or next(iter(errors.values()))
    if wanted in sweeps:
        sweeps = {wanted: sweeps[wanted]}
    if sweeps and not any(each.values.dtype.kind == "c" for each in sweeps.values()):
        raise InputError(f"{name}: it has no phase; save the reflection as .s1p, or with real and imaginary parts")
    held = [each for each in sweeps.values() if each.values.dtype.kind == "c" and not _is_placeholder(each.values)]
    held = [each for each in held if antenna_port.is_measured(each.values)] or held
    if not held:
        raise InputError(f"{name}: it holds no measured {wanted or 'S11 or S22'}; save the reflection as .s1p")
    # Columns that name no parameter, such as "re" and "im", read the same for either port.
    if not np.array_equal(held[0].values, held[-1].values):
        raise InputError(f"{name}: it holds S11 and S22; say which is the antenna's with --antenna-port 1 or 2")
    with naming(name):
        return Reflection(held[0].frequency_hz, antenna_port.averaged(held[0].values))


def _is_placeholder(values: NDArray[np.complex128]) -> bool:
    return bool((np.abs(values) <= PLACEHOLDER_LEVEL).all() or (values == 1).all())
