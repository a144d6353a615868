"""Tell by their names which columns or variables hold the frequency, the angle and S21."""

import re
from collections.abc import Callable, Mapping, Sequence, Set

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS, Column
from correction.formats.recording import Choices, agreed_unit, in_degrees, in_hertz, lacking_trace, only_transmission
from correction.model.errors import InputError

SURELY_HZ = 3e8  # in any larger unit this is past what a VNA measures
MAX_COPIES = 4
ANGLE_WORDS = "angles?|angs?|azimuths?|azi?m?|phi|theta|elevation|elev|el|rotation|rot|turntable|position|pos|winkel"

_PARAMETER = re.compile(r"s ?([1-9]) ?([1-9])(?!\d)")
_FREQUENCY = re.compile(r"\b(f|frq|fre[qck]\w*|fréq\w*|stimulus)\b")
_ANGLE = re.compile(rf"\b({ANGLE_WORDS})\b")
_PARTS = {
    "re": re.compile(r"\b(re|real)\b"),
    "im": re.compile(r"\b(im|imag|imaginary)\b"),
    "phase": re.compile(r"\b(phase|phs|pha|ph|arg)\b|∠"),
    "db": re.compile(r"\b(log ?mag\w*|mlog)\b"),
    "mag": re.compile(r"\b(mag|magn|magnitude|abs|amp|ampl|amplitude|linmag|mlin)\b"),
}
_LOSS = re.compile(r"loss\b|\b(il|att|atten|attenuation|dämpfung)\b")
_REFLECTION = re.compile(r"\b(return ?loss|rl|refl|reflection)\b")
_MATCH = re.compile(rf"{_REFLECTION.pattern}|\b(v?swr|s ?(?P<port>[1-9]) ?(?P=port))\b")
_VALUE_OPTIONS = {
    "column": "--variable re=NAME --variable im=NAME, or the same for db and phase",
    "array": "--variable s21=NAME, or the same for re and im, or db and phase",
}
_AXES = ("frequency", "angle")
_FORMS = (("s21",), ("re", "im"), ("db", "phase"), ("mag", "phase"), ("db",), ("mag",))


def role_of(column: Column) -> tuple[str, str]:
    """Return the role, or nothing; and the S-parameter that the name states, or nothing."""
    found = _PARAMETER.search(column.name)
    parameter, name = (f"S{found[1]}{found[2]}" if found else ""), _PARAMETER.sub(" ", column.name).strip()
    if not parameter and _REFLECTION.search(name):
        parameter = "S11"
    if part := next((part for part, words in _PARTS.items() if words.search(name)), ""):
        return "db" if part == "mag" and column.unit == "db" else part, parameter
    if column.unit in ("db", "lin") or (parameter and name == "db"):
        return "mag" if column.unit == "lin" else "db", parameter
    if parameter and (column.unit in ANGLE_UNITS or _ANGLE.search(name) or name in ANGLE_UNITS):
        return "phase", parameter
    if parameter:
        return "mag" if column.label.count("|") == 2 else "s21", parameter
    if _FREQUENCY.search(name) or (column.unit in FREQUENCY_UNITS and name in ("", "x")):
        return "frequency", ""
    return "angle" if _ANGLE.search(name) or (column.unit in ANGLE_UNITS and not name) else "", ""


def names_reflection(column: Column) -> bool:
    """Whether the name is that of a reflection, be it as S11, return loss or VSWR."""
    is_gain = column.unit in ("dbi", "dbd") or re.search("gain|directivity", column.name)
    return not is_gain and _MATCH.search(column.name) is not None


def only_reflection_error(label: str) -> InputError:
    return InputError(
        f"it holds only a reflection ({label[:60]!r}), which is not the antenna's pattern; "
        "save the gain, or the transmission between the two antennas"
    )


def find_roles(
    columns: Sequence[Column],
    choices: Choices,
    noun: str,
    complex_columns: Set[int] = frozenset(),
    equal: Callable[[int, int], bool] | None = None,
) -> tuple[dict[str, int], list[int], str]:
    """Return the index for each role, the indices that may be the angle, and the parameter that was found.

    `equal` says whether two columns hold the same numbers, so that copies of a trace count as one.
    """
    named = {role: _index(columns, name, noun) for role, name in (choices.variables or {}).items()}
    free = {index: role_of(column) for index, column in enumerate(columns) if index not in named.values()}
    if noun == "column":  # a bare S21 whose cells are real is a level, unless another column is
        for at, (role, owner) in list(free.items()):
            if role == "s21" and at not in complex_columns:
                has_level = any(role_of(columns[other]) == ("mag", owner) for other in free)
                free[at] = "" if has_level else "mag", owner
        free |= _phases_by_place(columns, free)
        if "s21" in named and named["s21"] not in complex_columns:
            named["mag"] = named.pop("s21")
    wanted = choices.parameter or "S21"
    stated = [parameter for _, parameter in free.values() if parameter]
    chosen = named.keys() - {"frequency", "angle"}
    parameter = wanted
    if stated and wanted not in stated and not chosen:
        parameter = only_transmission(stated) or stated[0]
        if not only_transmission(stated) and any(name[1] != name[2] for name in stated):
            raise InputError(lacking_trace(wanted, stated))

    def holders(role: str) -> list[int]:
        if role in named:
            return [named[role]]
        # Beside S11_re, a bare "re" is not known to be S21's.
        for owner in (parameter, "") if parameter in stated or not stated or role in _AXES else (parameter,):
            if found := [index for index, each in free.items() if each == (role, owner)]:
                exact = [index for index in found if columns[index].name in (role, role[:4])]
                return exact or found
        return []

    forms = [form for form in _FORMS if chosen <= set(form) and all(map(holders, form))]
    # What names its parameter outranks what does not, such as a cable's "phase".
    bare = {index for index, (_, owner) in free.items() if not owner}
    forms.sort(key=lambda form: (form in _FORMS[-2:], any(holders(role)[0] in bare for role in form)))
    held = ", ".join(repr(column.label[:30]) for column in columns[:20]) or "none"
    if not holders("frequency"):
        others = [column for at, column in enumerate(columns) if column.label and at not in holders("angle")]
        if holders("angle") and others and not (chosen or choices.parameter) and all(map(names_reflection, others)):
            raise only_reflection_error(others[0].label)
        also = "" if forms else f", and name the transmission with {_VALUE_OPTIONS[noun]}"
        raise InputError(
            f"no {noun} is the frequency (it has {held}); name it frequency_hz, or add --variable frequency=NAME{also}"
        )
    if not forms:
        trace = (choices.parameter or "S21").lower()
        whole = "" if noun == "column" else f"the array {trace}, or "
        raise InputError(
            f"it lacks {whole}the pair {trace}_re and {trace}_im, or {trace}_db and {trace}_phase_deg (it has {held}); "
            f"rename them, or add {_VALUE_OPTIONS[noun]}"
        )
    form = forms[0]
    for role in ("frequency", *form):
        found = holders(role)
        if len(found) > 1 and not (equal and len(found) <= MAX_COPIES and all(equal(found[0], at) for at in found[1:])):
            both = " and ".join(repr(columns[index].label[:30]) for index in found[:2])
            raise InputError(f"{both} may each be {role}; remove one, or choose with --variable {role}=NAME")
    if "phase" in form and (phase := holders("phase")[0]) in bare:
        follows_level = noun == "column" and phase == holders(form[0])[0] + 1
        if not follows_level and (rivals := _lacking_phase(free) - {parameter}):
            raise InputError(
                f"{columns[phase].label[:30]!r} may be the phase of {parameter} or of {min(rivals)}; "
                f"if it is {parameter}'s, name it like {parameter}_phase_deg, or add --variable phase=NAME"
            )
    return {role: holders(role)[0] for role in ("frequency", *form)}, holders("angle"), parameter


def _lacking_phase(free: Mapping[int, tuple[str, str]]) -> set[str]:
    """The parameters that have a level, and no phase under their own name."""
    return {owner for role, owner in free.values() if role in ("db", "mag") and owner} - {
        owner for role, owner in free.values() if role == "phase"
    }


def _phases_by_place(columns: Sequence[Column], free: Mapping[int, tuple[str, str]]) -> dict[int, tuple[str, str]]:
    """Where names cannot tell, a phase belongs to the level on its left: `S11 (dB), Phase, S21 (dB), Phase`."""
    owners = {at + 1: parameter for at, (role, parameter) in free.items() if role in ("db", "mag")}
    phases = [at for at, (role, _) in free.items() if role == "phase"]
    if len(phases) > 1 and all(owners.get(at) and not free[at][1] for at in phases):
        return {at: ("phase", owners[at]) for at in phases}
    angles = [at for at, (role, _) in free.items() if role == "angle"]
    if not phases and len(angles) > 1:  # as in Theta, Magnitude, Angle
        return {at: ("phase", owners[at]) for at in angles if at in owners and columns[at].name in ("angle", "ang")}
    return {}


def _index(columns: Sequence[Column], name: str, noun: str) -> int:
    for spell in (str, str.lower):
        if len(found := [at for at, column in enumerate(columns) if spell(column.label) == spell(name.strip())]) == 1:
            return found[0]
    held = ", ".join(repr(column.label[:30]) for column in columns[:20])
    raise InputError(f"--variable: it has no one {noun} named {name[:40]!r}; choose from {held}")


def turning(candidates: Sequence[tuple[Column, NDArray]], choices: Choices) -> tuple[Column, NDArray[np.float64]]:
    """Of columns such as theta and phi, return the one that varies, in degrees."""
    varying = [each for each in candidates if np.ptp(each[1])]
    if len(varying) > 1:
        raise InputError(
            f"{varying[0][0].label!r} and {varying[1][0].label!r} both vary; "
            "keep one cut, and name its angle with --variable angle=NAME"
        )
    column, angles = (varying or candidates)[0]
    unit = agreed_unit(_unit_among(column, ANGLE_UNITS), choices.angle_unit, column.label, "--angle-unit")
    return column, in_degrees(angles, unit, repr(column.label))


def _unit_among(column: Column, units: Mapping[str, float]) -> str:
    glued = _PARAMETER.sub("", column.name)  # as in S21rad
    return column.unit if column.unit in units else glued if glued in units else ""


def frequencies_hz(column: Column, values: NDArray, choices: Choices) -> tuple[NDArray[np.float64], str]:
    unit = agreed_unit(_unit_among(column, FREQUENCY_UNITS), choices.frequency_unit, column.label, "--frequency-unit")
    if not unit and not values.max() >= SURELY_HZ:
        raise InputError(f"{column.label!r} has no unit; name it like freq_GHz, or add --frequency-unit")
    return in_hertz(values, unit or "hz"), unit or "hz"


def combine(parts: Mapping[str, tuple[Column, NDArray]], choices: Choices) -> tuple[NDArray, str]:
    """Return complex values, or levels in dB if there is no phase; and the form that they had."""
    if "s21" in parts:
        return parts["s21"][1], "complex"
    if "re" in parts:
        return parts["re"][1] + 1j * parts["im"][1], "ri"
    column, level = parts.get("db") or parts["mag"]
    in_db = "db" in parts or column.unit.startswith("db") or (column.unit != "lin" and (level < 0).mean() > 0.5)
    if not in_db and (level.min() < 0 or (level.max() > 1 and column.unit != "lin")):
        raise InputError(f"{column.label!r} may be linear or in dB; name it s21_lin or s21_db")
    # A loss of 40 dB is an S21 of -40 dB, though some people write the minus under that name too.
    if in_db and _LOSS.search(column.name) and np.median(level) > 0:
        level = -level
    if "phase" not in parts:
        return level if in_db else 20 * np.log10(np.maximum(level, 1e-20)), "db" if in_db else "lin"
    column, phase = parts["phase"]
    unit = agreed_unit(_unit_among(column, ANGLE_UNITS), choices.phase_unit, column.label, "--phase-unit")
    # Unwrapped radians grow as large as degrees do, but only degrees jump by a turn.
    if not unit and not (np.abs(phase).max() <= 360 and _wraps(phase)):
        raise InputError(f"{column.label!r} has no unit; name it like phase_deg, or add --phase-unit deg or rad")
    radians = phase if unit == "rad" else np.radians(phase)
    form = f"{'db' if in_db else 'lin'}, {unit or 'deg'}"
    return (10 ** (level / 20) if in_db else level) * np.exp(1j * radians), form


def _wraps(phase: NDArray[np.float64]) -> bool:
    return bool((np.abs(np.diff(phase)) > 180).any() and np.ptp(phase) <= 360)


def problem_with(values: NDArray, parameter: str, choices: Choices) -> str:
    if parameter != (wanted := choices.parameter or only_transmission([parameter]) or "S21"):
        return lacking_trace(wanted, [parameter])
    if values.dtype.kind != "c" and choices.needs_phase:
        return (
            f"{parameter} has no phase, and echoes cannot be told apart without it; "
            "save it as Touchstone, or with real and imaginary parts"
        )
    return ""
