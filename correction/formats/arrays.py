"""Make a scan of named arrays, as NumPy and MATLAB files hold them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from correction.formats import reflections, roles
from correction.formats.labels import split_label
from correction.formats.recording import Choices, Recording, is_reflection, stand_in_note
from correction.formats.unnamed_arrays import with_inferred_roles
from correction.model.errors import InputError, real_vector
from correction.model.scan import MAX_SAMPLES

KEYS = {"frequency": "frequency_hz", "angle": "angle_deg", "s21": "s21"}


def from_arrays(names: Sequence[str], load: Callable[[str], NDArray], choices: Choices, format_name: str) -> Recording:
    """`load` is asked only for the arrays that are used, unless their names leave a role open."""
    ours = set(KEYS.values()) <= set(names) and not choices.variables and choices.parameter in (None, "S21")
    columns = [split_label(name) for name in (KEYS.values() if ours else names)]
    choices, assumed = (choices, "") if ours else with_inferred_roles(names, load, choices)

    def equal(first: int, second: int) -> bool:
        return np.array_equal(load(columns[first].label), load(columns[second].label))

    found, angles, parameter = roles.find_roles(columns, choices, "array", equal=equal)
    parts = {role: (columns[index], _numbers(load, columns[index].label, role)) for role, index in found.items()}
    labels = {role: column.label for role, (column, _) in parts.items()}
    column, frequencies = parts.pop("frequency")
    frequency_hz, unit = roles.frequencies_hz(column, _vector(frequencies, column.label), choices)
    if len({values.shape for _, values in parts.values()}) > 1:
        raise InputError(f"{' and '.join(labels[role] for role in parts)} differ in shape; save them again")
    angle_deg, rows = None, choices.rows or ("angles" if ours else "")
    if angles:
        candidates = [(columns[at], _vector(load(columns[at].label), columns[at].label)) for at in angles]
        column, angle_deg = roles.turning(candidates, choices)
        labels["angle"] = column.label
    stored_shape = next(iter(parts.values()))[1].shape
    for role, (column, values) in parts.items():
        parts[role] = column, _by_angle(values, column.label, len(frequency_hz), rows)
    values, form = roles.combine(parts, choices)
    if angle_deg is None and len(values) > 1:
        if choices.angles_deg is None:
            if is_reflection(parameter) and not choices.parameter:  # naming the angles would not help
                raise roles.only_reflection_error(next(iter(parts.values()))[0].label)
            raise InputError("no array holds the angles; name it with --variable angle=NAME, or give them as --angles")
    elif angle_deg is not None and len(angle_deg) != len(values):
        raise InputError(f"it has {len(angle_deg)} angles and {len(values)} sweeps; every angle needs one whole sweep")
    facts = {"format": format_name, "variables": labels, "units": {"frequency": unit, "values": form}}
    problem = roles.problem_with(values, parameter, choices)
    recording = Recording(frequency_hz, values, parameter, facts, angle_deg, problem)
    recording.note(assumed)
    recording.note(stand_in_note(parameter, choices))
    recording.valid = valid_among(names, load, len(frequency_hz)) if set(KEYS.values()) <= set(names) else None
    if choices.reflection is None and not problem and reflections.reflection_names(parameter):
        recording.reflection, note = reflections.from_named_or_note(names, load, frequency_hz)
        recording.facts |= {"reflection_note": note} if note else {}
        turned = rows == "frequencies" or stored_shape != values.shape
        recording.port_reflections = reflections.traces_among(names, load, parameter, values.shape, turned)
    return recording


def valid_among(names: Sequence[str], load: Callable[[str], NDArray], points: int) -> NDArray[np.bool_] | None:
    """The marks of a corrected band. An array `valid` of any other form is the user's own, and is left alone."""
    marks = np.atleast_1d(load("valid").squeeze()) if "valid" in names else np.empty(0)
    return marks == 1 if marks.shape == (points,) and np.isin(marks, (0, 1)).all() else None


def _numbers(load: Callable[[str], NDArray], name: str, role: str) -> NDArray:
    values = load(name)
    if values.dtype.kind not in ("iufc" if role == "s21" else "iuf") or not values.size:
        raise InputError(f"{name} must hold {'complex' if role == 's21' else 'real'} numbers; save it again")
    if values.size > MAX_SAMPLES:
        raise InputError(f"{name} is over the limit of {MAX_SAMPLES:,} samples; split the scan")
    return values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)


def _vector(values: NDArray, name: str) -> NDArray[np.float64]:
    return real_vector(np.atleast_1d(values.squeeze()), name)


def _by_angle(values: NDArray, name: str, points: int, rows: str) -> NDArray:
    """Return the matrix with a sweep in each row."""
    shape, values = values.shape, values if values.ndim == 2 else np.atleast_2d(values.squeeze())
    if values.ndim != 2 or points not in shape:
        raise InputError(f"{name} has shape {shape}, but there are {points} frequencies; save angles × frequencies")
    if not rows and values.shape == (points, points) and points > 1:
        raise InputError(f"{name} is square, so its rows may be angles or frequencies; say which with --rows")
    turned = rows == "frequencies" if rows else values.shape[1] != points
    if values.shape[0 if turned else 1] != points:
        raise InputError(f"{name} has shape {shape} for {points} frequencies; transpose it, or set --rows")
    return values.T if turned else values
