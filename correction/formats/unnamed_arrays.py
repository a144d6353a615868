"""Tell the data, the frequencies and the angles by shape, type and range, where the arrays' names do not."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.formats import roles
from correction.formats.access import MAX_FILE_BYTES
from correction.formats.labels import FREQUENCY_UNITS, split_label
from correction.formats.names import MAX_ANGLE_DEG
from correction.formats.recording import Choices, is_reflection, may_be_radians
from correction.model.errors import InputError

MAX_ARRAYS = 200
_AXES = ("frequency", "angle")
_NO_AXIS = re.compile(r"\b(t|times?|timestamps?|temp|temperatures?|index|idx|valid)\b")
_WORDS = {"s21": "the transmission", "frequency": "the frequencies", "angle": "the angles"}


def with_inferred_roles(names: Sequence[str], load: Callable[[str], NDArray], choices: Choices) -> tuple[Choices, str]:
    """Return the choices with the roles that no name gives, and a note of what was assumed.

    Whatever is left open is asked for in one error. If nothing fits, the choices come back as they were.
    """
    given = dict(choices.variables or {})
    by_name = {name: roles.role_of(split_label(name)) for name in names}
    spelled = {name.lower(): name for name in names}
    known = {
        role: name
        for name, (role, owner) in by_name.items()
        if role and (owner == choices.parameter or not is_reflection(owner))
    }
    known |= {role: name if name in by_name else spelled.get(name.lower(), "") for role, name in given.items()}
    data = next((name for role, name in known.items() if role not in _AXES), None)
    needs_angles = "angle" not in known and choices.angles_deg is None
    if "" in known.values() or len(names) > MAX_ARRAYS or (data and "frequency" in known and not needs_angles):
        return choices, ""
    free = [name for name in names if by_name[name] == ("", "") and name not in known.values()]
    shapes, vectors, matrices = _survey([*dict.fromkeys([*known.values(), *free])], load)
    axes = [name for name in free if name in vectors and not _NO_AXIS.search(split_label(name).name)]
    frequencies = [known["frequency"]] if "frequency" in known else _frequencies(axes, vectors)
    angles = [known["angle"]] if "angle" in known else [name for name in axes if _may_be_angles(vectors[name])]
    counts = {name: len(vectors[name]) for name in angles if name in vectors}
    if "angle" not in known and choices.angles_deg is not None:
        counts = {"": len(choices.angles_deg)}
    fits = [
        {"s21": matrix, "frequency": frequency, "angle": angle}
        for matrix in ([data] if data else [name for name in matrices if name in free])
        for frequency in frequencies
        for angle, count in counts.items()
        if frequency != angle and sorted(shapes.get(matrix, ())) == sorted((len(vectors.get(frequency, ())), count))
    ]
    if not fits:
        if not data and not matrices:
            _refuse_levels(shapes, has_frequencies=bool(frequencies))
        return choices, ""
    options = {role: list(dict.fromkeys(fit[role] for fit in fits)) for role in _WORDS}
    open_roles = ["s21"] * (not data) + ["frequency"] * ("frequency" not in known) + ["angle"] * needs_angles
    if asks := _questions(options, shapes, vectors, choices):
        held = ", ".join(f"{name[:30]!r} ({' × '.join(map(str, shapes[name]))})" for name in list(shapes)[:20])
        raise InputError(f"its arrays {held} can be read in more than one way; add {', and '.join(asks)}")
    inferred = {role: options[role][0] for role in open_roles}
    said = ", ".join(f"{name!r} as {_WORDS[role]}" for role, name in inferred.items())
    note = f"going by shape and range, it takes {said}; if that is wrong, add --variable ROLE=NAME"
    return replace(choices, variables=given | inferred), note


def _refuse_levels(shapes: dict[str, tuple[int, ...]], *, has_frequencies: bool) -> None:
    """Refuse what no --variable could open: a grid of three or more axes, or numbers with no axis at all."""
    grids = any(len(shape) > 2 for shape in shapes.values()) and all(len(shape) != 2 for shape in shapes.values())
    if grids or (len(shapes) == 1 and not has_frequencies):
        held = ", ".join(f"{name[:30]!r} ({' × '.join(map(str, shapes[name]))})" for name in list(shapes)[:8])
        raise InputError(
            f"it holds {held}, and nothing says which angle each value is for; "
            "save a pattern as CSV with the columns angle_deg,level_db, or theta_deg,phi_deg,level_db"
        )


def _survey(
    names: Sequence[str], load: Callable[[str], NDArray]
) -> tuple[dict[str, tuple[int, ...]], dict[str, NDArray[np.float64]], list[str]]:
    """Return the shapes of the numeric arrays, the real vectors, and the names of the complex matrices."""
    shapes, vectors, matrices, room = {}, {}, [], MAX_FILE_BYTES
    for name in names:
        try:
            values = load(name).squeeze()
        except ValueError:  # a pickle or a damaged array is no candidate
            continue
        if (room := room - values.nbytes) < 0:
            raise InputError(f"its arrays are over the limit of {MAX_FILE_BYTES / 1e6:g} MB; save only the scan")
        if values.dtype.kind in "iufc" and values.size > 1:
            shapes[name] = values.shape
            if values.ndim == 1 and values.dtype.kind != "c":
                vectors[name] = values.astype(np.float64)
            elif values.ndim == 2 and values.dtype.kind == "c":
                matrices.append(name)
    return shapes, vectors, matrices


def _frequencies(names: Sequence[str], vectors: dict[str, NDArray[np.float64]]) -> list[str]:
    rising = [name for name in names if vectors[name][0] > 0 and (np.diff(vectors[name]) > 0).all()]
    return [name for name in rising if vectors[name][-1] >= roles.SURELY_HZ] or rising


def _may_be_angles(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values)
    counts = values[0] in (0, 1) and (steps == 1).all() and len(values) not in (181, 360, 361)
    one_way = max((steps > 0).sum(), (steps < 0).sum()) >= len(steps) - 1  # it may wrap once, from 355 to 0
    return bool(np.abs(values).max() <= MAX_ANGLE_DEG and steps.all() and one_way and not counts)


def _questions(
    options: dict[str, list[str]],
    shapes: dict[str, tuple[int, ...]],
    vectors: dict[str, NDArray[np.float64]],
    choices: Choices,
) -> list[str]:
    asks = [
        " or ".join(f"--variable {role}={name[:30]}" for name in names[:6])
        for role, names in options.items()
        if len(names) > 1
    ]
    unitless = [name for name in options["frequency"] if split_label(name).unit not in FREQUENCY_UNITS]
    if not choices.frequency_unit and any(vectors[name].max() < roles.SURELY_HZ for name in unitless):
        asks.append("--frequency-unit Hz, kHz, MHz or GHz")
    unitless = [name for name in options["angle"] if name and not split_label(name).unit]
    if not choices.angle_unit and all(may_be_radians(vectors[name]) for name in unitless) and unitless:
        asks.append("--angle-unit deg or rad")
    if not choices.rows and any(len(set(shapes[name])) == 1 for name in options["s21"]):
        asks.append("--rows angles or frequencies, since the matrix is square")
    return asks
