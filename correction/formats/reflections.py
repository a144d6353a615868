"""How files hold the antenna's reflection: as named arrays, or as an S11 that a comment marks as the antenna's."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.analysis.match_figures import calibration_fault
from correction.formats import text
from correction.formats.antenna_port import averaged
from correction.formats.recording import Recording
from correction.model.errors import InputError
from correction.model.reflection import Reflection

KEY, FREQUENCY_KEY, CALIBRATED_KEY = "reflection", "reflection_frequency_hz", "reflection_calibrated"
FILE_NAME = "reflection.s1p"  # among the sweeps of a folder or zip

_COMMENT = "S11 is the reflection of the turning antenna"
_CALIBRATION_WORDS = {None: "", True: " (calibrated)", False: " (not calibrated)"}
_COMMENT_LINE = re.compile(rf'^\W?"?[!#] {_COMMENT}( \((?:not )?calibrated\))?', re.M)


def from_named(
    names: Sequence[str], load: Callable[[str], NDArray], frequency_hz: NDArray[np.float64]
) -> Reflection | None:
    """Read the array `reflection`, which may be a struct's field, and may hold a sweep for each angle."""
    if (name := next((each for each in names if each.rpartition(".")[2].lower() == KEY), None)) is None:
        return None
    struct = name[: -len(KEY)]
    if struct + FREQUENCY_KEY in names:
        frequency_hz = np.atleast_1d(load(struct + FREQUENCY_KEY).squeeze())
    values = np.atleast_1d(load(name).squeeze())
    if values.dtype.kind in "iufc" and not values.any():  # a script's placeholder for what it did not measure
        return None
    if values.ndim == 2 and len(frequency_hz) in values.shape and values.dtype.kind == "c":
        values = averaged(values if values.shape[1] == len(frequency_hz) else values.T)
    reflection = Reflection(frequency_hz, values)
    if struct + CALIBRATED_KEY not in names:
        return reflection
    if (flag := load(struct + CALIBRATED_KEY).ravel().tolist()) not in ([0], [1]):
        raise InputError(f"{CALIBRATED_KEY} must be 0 or 1; mend it, or leave it out")
    return with_calibration(reflection, bool(flag[0]))


def from_named_or_note(
    names: Sequence[str], load: Callable[[str], NDArray], frequency_hz: NDArray[np.float64]
) -> tuple[Reflection | None, str]:
    """The sweeps serve without a reflection, so one that cannot be read is left out, with the reason."""
    try:
        return from_named(names, load, frequency_hz), ""
    except ValueError as error:  # an InputError, or NumPy's refusal of a pickle
        return None, f"its array {KEY} is left out: {error}"


def to_named(reflection: Reflection | None, frequency_hz: NDArray[np.float64]) -> dict[str, Any]:
    """The arrays that `from_named` reads back without loss."""
    if reflection is None:
        return {}
    named: dict[str, Any] = {KEY: reflection.s11}
    if not shares_frequencies(reflection, frequency_hz):
        named[FREQUENCY_KEY] = reflection.frequency_hz
    if (calibrated := _stated_calibration(reflection)) is not None:
        named[CALIBRATED_KEY] = np.uint8(calibrated)
    return named


def shares_frequencies(reflection: Reflection, frequency_hz: NDArray[np.float64]) -> bool:
    return np.array_equal(reflection.frequency_hz, frequency_hz)


def traces_among(
    names: Sequence[str], load: Callable[[str], NDArray], parameter: str, shape: tuple[int, ...], turned: bool
) -> dict[str, NDArray[np.complex128]]:
    """Complex arrays named like S11, laid out as the transmission is, or as one sweep."""
    found = {}
    for name in names:
        if (trace := name.rpartition(".")[2].upper()) in reflection_names(parameter):
            try:
                values = load(name)
            except ValueError:  # the scan does not need it
                continue
            values = values.reshape(1, -1) if values.size == shape[1] else values.T if turned else values
            if values.dtype.kind == "c" and values.shape in (shape, (1, shape[1])):
                found[trace] = values.astype(np.complex128)
    return found


def reflection_names(parameter: str) -> list[str]:
    """The reflections at the two ports of a transmission."""
    return [] if parameter[1] == parameter[2] else [f"S{port}{port}" for port in sorted(parameter[1:])]


def comment(reflection: Reflection) -> str:
    """The first comment of a text file whose S11 is the antenna's."""
    return f"{_COMMENT}{_CALIBRATION_WORDS[_stated_calibration(reflection)]}."


def from_comment(head: bytes, recording: Recording) -> Reflection | None:
    """Return the file's S11, if a comment says that it is the antenna's."""
    sweeps = recording.values if recording.parameter == "S11" else recording.port_reflections.get("S11")
    if sweeps is None or sweeps.dtype.kind != "c" or not (found := _COMMENT_LINE.search(text.decode(head))):
        return None
    calibrated = next(state for state, words in _CALIBRATION_WORDS.items() if words == (found[1] or ""))
    return with_calibration(Reflection(recording.frequency_hz, averaged(sweeps)), calibrated)


def with_calibration(reflection: Reflection, calibrated: bool | None) -> Reflection:
    """Take the user's word, if there is one, over what the data suggests."""
    return reflection if calibrated is None else replace(reflection, calibrated=calibrated, confirmed=calibrated)


def _stated_calibration(reflection: Reflection) -> bool | None:
    return reflection.calibrated if reflection.confirmed or not reflection.calibrated else None


def describe_reflection(reflection: Reflection | None, source: str) -> dict[str, Any]:
    """What `inspect` says of it."""
    if reflection is None:
        return {}
    hz, fault = reflection.frequency_hz, calibration_fault(reflection)
    found = {"source": source, "points": len(hz), "start_hz": float(hz[0]), "stop_hz": float(hz[-1])}
    return {"reflection": found | {"calibrated": fault is None} | ({"note": fault} if fault else {})}
