"""What every scan reader takes and gives: the user's choices, and the sweeps that were understood."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import ANGLE_UNITS, FREQUENCY_UNITS, split_label
from correction.model.errors import InputError, real_vector
from correction.model.reflection import Reflection
from correction.model.scan import Scan

ROLES = ("frequency", "angle", "s21", "re", "im", "db", "mag", "phase")
PLACEHOLDER_LEVEL = 1.001e-10  # instruments write -200 dB for what they did not measure
_ALIASES = {"freq": "frequency", "frequency_hz": "frequency", "angle_deg": "angle", "s21_re": "re", "s21_im": "im"}

Progress = Callable[[int, int], None]


@dataclass
class Choices:
    """What the user says where a file does not. `load_scan` explains each."""

    angles_deg: Sequence[float] | NDArray[np.float64] | None = None
    variables: Mapping[str, str] | None = None
    parameter: str | None = None
    frequency_unit: str | None = None
    angle_unit: str | None = None
    phase_unit: str | None = None
    rows: str | None = None
    files: str | None = None
    name_pattern: str | None = None
    progress: Progress | None = None
    antenna_port: int | None = None
    reflection: Reflection | str | PathLike[str] | None = None
    reflection_calibrated: bool | None = None
    needs_phase: bool = True

    def __post_init__(self) -> None:
        if self.antenna_port is not None:
            if str(self.antenna_port) not in tuple("123456789"):
                raise InputError(f"--antenna-port: {self.antenna_port!r:.20} is not a port; give 1 or 2")
            self.antenna_port = int(self.antenna_port)
        if self.reflection_calibrated not in (None, True, False):
            raise InputError("reflection_calibrated must be True, False or None")
        if self.angles_deg is not None:
            self.angles_deg = real_vector(self.angles_deg, "angles_deg")
        if not isinstance(self.variables or {}, Mapping):
            raise InputError('variables maps roles to names, like {"angle": "az"}')
        given = {str(role).lower(): str(name) for role, name in (self.variables or {}).items()}
        self.variables = {_one_of(_ALIASES.get(role, role), ROLES, "--variable"): name for role, name in given.items()}
        if self.parameter is not None:
            self.parameter = str(self.parameter).strip().upper()
            if not re.fullmatch("S[1-9][1-9]", self.parameter):
                raise InputError(f"--parameter: {self.parameter!r:.20} is not an S-parameter; write it like S12")
        self.frequency_unit = _unit(self.frequency_unit, FREQUENCY_UNITS, "--frequency-unit")
        self.angle_unit = _unit(self.angle_unit, ANGLE_UNITS, "--angle-unit")
        self.phase_unit = _unit(self.phase_unit, ANGLE_UNITS, "--phase-unit")
        self.rows = self.rows and _one_of(self.rows, ("angles", "frequencies"), "--rows")
        if self.name_pattern is not None and self.name_pattern.count("{angle}") != 1:
            raise InputError("--name-pattern needs {angle} once, like az-{angle}deg")


def _unit(given: str | None, units: Mapping[str, float], option: str) -> str | None:
    return None if given is None else _one_of(split_label(str(given)).unit or given, tuple(units), option)


def _one_of(given: str, known: tuple[str, ...], option: str) -> str:
    if given not in known:
        raise InputError(f"{option}: {given!r:.40} is not known; choose from {', '.join(known)}")
    return given


@dataclass(eq=False)
class Recording:
    """One sweep or many. With a `problem` it can be described, but cannot serve as a scan."""

    frequency_hz: NDArray[np.float64]
    values: NDArray  # a sweep in each row: complex, or levels in dB where there is no phase
    parameter: str
    facts: dict[str, Any] = field(default_factory=dict)
    angle_deg: NDArray[np.float64] | None = None
    problem: str = ""
    reflection: Reflection | None = None  # the turning antenna's
    port_reflections: dict[str, NDArray[np.complex128]] = field(default_factory=dict)  # like `values`, by name
    valid: NDArray[np.bool_] | None = None  # for each frequency, if it is a corrected band

    def note(self, text: str) -> None:
        """Keep a sentence for the user on what was assumed or mended."""
        if text:
            self.facts.setdefault("notes", []).append(text)

    def scan(self) -> Scan:
        if self.problem:
            raise InputError(self.problem)
        if self.angle_deg is None:
            raise InputError(
                "it holds one sweep and no angle; give the folder that has a file for each angle, "
                "or name a column of angles with --variable angle=NAME"
            )
        return Scan(self.frequency_hz, self.angle_deg, self.values, self.reflection, self.valid)


def given_angles_deg(choices: Choices, sweeps: int) -> NDArray[np.float64]:
    angles_deg = np.asarray(choices.angles_deg, float)
    if len(angles_deg) != sweeps:
        raise InputError(f"--angles gives {len(angles_deg)} angles for {sweeps} sweeps; give one for each")
    return angles_deg


def agreed_unit(stated: str, chosen: str | None, label: str, option: str) -> str:
    if stated and chosen and stated != chosen:
        raise InputError(f"{label} is in {stated}, but {option} says {chosen}; drop the option, or mend the file")
    return stated or chosen or ""


def may_be_radians(angles: NDArray[np.float64]) -> bool:
    return bool(len(angles) > 1 and np.ptp(angles) < 6.3 and (angles * 2 % 1).any())


def in_degrees(angles: NDArray[np.float64], unit: str, label: str) -> NDArray[np.float64]:
    """Angles with no unit are degrees, unless they could as well be radians."""
    if not unit and may_be_radians(angles):
        raise InputError(f"{label} may be degrees or radians; say which with --angle-unit deg or rad")
    return np.round(angles * ANGLE_UNITS[unit], 9) if unit == "rad" else angles


def in_hertz(frequencies: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    """Round to a millihertz, so that 4.1 GHz and 4100 MHz are the same number."""
    return frequencies if unit == "hz" else np.round(frequencies * FREQUENCY_UNITS[unit], 3)


def is_reflection(parameter: str) -> bool:
    return bool(parameter) and parameter[1] == parameter[2]


def only_transmission(parameters: Iterable[str]) -> str | None:
    """Return the transmission, if all join the same two ports. Of S34 and S43 it is S43, which is like S21."""
    found = {name for name in parameters if not is_reflection(name)}
    return max(found) if len({frozenset(name) for name in found}) == 1 else None


def lacking_trace(wanted: str, held: Iterable[str]) -> str:
    """Say that a trace is missing. A reflection is never offered in its place."""
    held = list(dict.fromkeys(held))[:16]
    options = " or ".join(f"--parameter {name}" for name in held if not is_reflection(name))
    if options and not is_reflection(wanted):
        return f"it has no {wanted}, only {', '.join(held)}; choose the transmission with {options}"
    if is_reflection(wanted):
        return f"it has no {wanted}, only {', '.join(held)}; save that trace"
    return f"it has no {wanted}, only a reflection ({', '.join(held)}); save the transmission between the two antennas"


def stand_in_note(parameter: str, choices: Choices) -> str:
    if choices.parameter or parameter == "S21" or is_reflection(parameter):
        return ""
    return f"it has no measured S21, so {parameter} is taken as the transmission"


def from_matrix(frequency_hz: NDArray[np.float64], traces: Mapping[str, NDArray], choices: Choices) -> Recording:
    """Pick the wanted parameter of a sweep that holds several, and notice if it was never measured."""
    measured = [name for name, trace in traces.items() if (trace != trace[0]).any()]
    wanted = choices.parameter or "S21"
    if not choices.parameter and (wanted not in traces or (np.abs(traces[wanted]) <= PLACEHOLDER_LEVEL).all()):
        wanted = only_transmission(measured) or only_transmission(traces) or wanted
    if wanted not in traces:
        held = next(iter(traces))
        return Recording(frequency_hz, traces[held][None], held, problem=lacking_trace(wanted, traces))
    recording = Recording(frequency_hz, traces[wanted][None].copy(), wanted)
    recording.note(stand_in_note(wanted, choices))
    if wanted[1] != wanted[2]:
        at_ports = (f"S{port}{port}" for port in wanted[1:])
        recording.port_reflections = {name: traces[name][None].copy() for name in at_ports if name in traces}
    transmissions = [name for name in measured if name[1] != name[2]]
    stands_in = len(frequency_hz) > 2 and transmissions and not choices.parameter
    if wanted not in measured and (abs(traces[wanted][0]) <= PLACEHOLDER_LEVEL or stands_in):
        fix = f"if {transmissions[0]} was measured, add --parameter {transmissions[0]}" if transmissions else ""
        recording.problem = f"{wanted} is a placeholder, the same at every frequency; {fix or 'measure it again'}"
    return recording
