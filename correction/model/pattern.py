"""A corrected pattern, its JSON form, and the error between two patterns."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.beam_figures import beam_figures
from correction.model.errors import InputError, real_vector
from correction.model.mask_result import MaskResult
from correction.model.match import Match, gain_without_mismatch_dbi
from correction.model.room_response import RoomResponse

FLOOR_DB = -200.0  # stands for an exact null, since JSON has no infinity

_PER_ANGLE = ("angles_deg", "level_db", "raw_db", "low_db", "high_db", "reference_db", "delay_ns")
_NUMBERS = (
    "frequency_hz",
    "bandwidth_hz",
    "error_db",
    "raw_error_db",
    "gate_start_ns",
    "gate_stop_ns",
    "drift_db",
    "drift_deg",
    "reference_turn_deg",
    "level_doubt_db",
    "peak_gain_dbi",
)
POINTS = ("offset_m", "phase_centre_m")


@dataclass(frozen=True)
class Caveat:
    """A warning about a result. `ResultWarning` is another name for this class.

    Parameters
    ----------
    code : str
        A stable name for programs to test. `WARNINGS` describes every code.
    message : str
        What happened and what to do, for people to read.

    Examples
    --------
    >>> warning = correction.Caveat("angle_missing", "The scan has no sweep at 40°.")
    >>> correction.WARNINGS[warning.code].advice
    'Measure the missing angles.'
    """

    code: str
    message: str


ResultWarning = Caveat


@dataclass(frozen=True, eq=False)
class Pattern:
    """One corrected cut at one frequency, as `correct` returns it.

    Every array follows `angles_deg`, and each curve in dB peaks at 0. What is not known is None.

    Attributes
    ----------
    frequency_hz, bandwidth_hz : float
        The pattern's frequency, and the width of the band that was used, in Hz. The frequency is 0 for a finished
        pattern that states none.
    method : str
        The method that removed the echoes.
    angles_deg : array
        The angles, in degrees.
    level_db, raw_db, reference_db : array
        The pattern after correction, the pattern before it, and the reference, in dB.
    field : complex array
        The corrected S21 itself, as a linear ratio.
    low_db, high_db : array
        The 95 % confidence band around `level_db`, in dB.
    error_db, raw_error_db : float
        The error against the reference after and before correction, in dB. See `pattern_error_db`.
    reference_turn_deg : float
        How far the reference was turned to fit, in degrees.
    gate_start_ns, gate_stop_ns : float
        The delays that were kept, in ns.
    delay_ns : array
        The direct path's delay in ns, where the method follows it from angle to angle.
    drift_db, drift_deg : float
        The direct path's change from the start of the scan to its end, in dB and degrees.
    level_doubt_db : float
        How far the level of `field` may be off, in dB. `level_uncertainty_db` is the same.
    peak_gain_dbi, gain_method : float, str
        The realised gain in dBi, and how it was found.
    mask : MaskResult
        What `check_mask` found.
    match : Match
        The match, if the antenna's reflection is known.
    offset_m, phase_centre_m : tuple of float
        Where the antenna stands, and the point about which its main beam's phase is flattest. Both are (x, y) in metres
        from the turning axis, in the antenna's own frame: x points at the probe at 0°, and y at 90°.
    room_response : RoomResponse
        From `deconvolution`: the room's complex `weights` and their `level_db`, at its own `angles_deg`.
    label : str
        What tells it from a run's other patterns at the same frequency, such as its plane.
    warnings : tuple of Caveat
        Empty when nothing speaks against the pattern.

    Examples
    --------
    >>> pattern = correction.correct(scan, 4e9)
    >>> float(pattern.level_db.max())
    0.0
    >>> correction.Pattern.from_json(pattern.to_json()).method
    'auto'
    """

    frequency_hz: float
    method: str
    bandwidth_hz: float
    angles_deg: NDArray[np.float64]
    level_db: NDArray[np.float64]
    field: NDArray[np.complex128]
    raw_db: NDArray[np.float64]
    low_db: NDArray[np.float64] | None = None
    high_db: NDArray[np.float64] | None = None
    reference_db: NDArray[np.float64] | None = None
    error_db: float | None = None
    raw_error_db: float | None = None
    gate_start_ns: float | None = None
    gate_stop_ns: float | None = None
    delay_ns: NDArray[np.float64] | None = None
    drift_db: float | None = None
    drift_deg: float | None = None
    warnings: tuple[Caveat, ...] = ()
    reference_turn_deg: float | None = None
    level_doubt_db: float | None = None
    peak_gain_dbi: float | None = None
    gain_method: str | None = None
    mask: MaskResult | None = None
    match: Match | None = None
    offset_m: tuple[float, ...] | None = None
    phase_centre_m: tuple[float, ...] | None = None
    room_response: RoomResponse | None = None
    label: str | None = None

    @cached_property
    def figures(self) -> dict[str, Any]:
        """Beam direction, beamwidth and the like: those that this pattern has."""
        return beam_figures(self.angles_deg, self.level_db)

    @property
    def is_as_given(self) -> bool:
        """Whether it is a file's levels, taken as they are. `field` then has no phase."""
        return any(warning.code == "not_corrected" for warning in self.warnings)

    @property
    def gain_dbi(self) -> NDArray[np.float64] | None:
        """The realised gain at each angle, once a gain method has been applied."""
        return None if self.peak_gain_dbi is None else self.level_db + self.peak_gain_dbi

    @property
    def level_uncertainty_db(self) -> float | None:
        """How far the absolute level may be off, in dB. It is a plainer name for `level_doubt_db`."""
        return self.level_doubt_db

    @property
    def peak_gain_without_mismatch_dbi(self) -> float | None:
        """The realised gain plus the mismatch loss. It needs a calibrated match."""
        return gain_without_mismatch_dbi(self.peak_gain_dbi, self.match)

    def to_json(self) -> dict[str, Any]:
        """Return the pattern as plain JSON values, without the keys that it lacks."""
        data: dict[str, Any] = {"method": self.method} | ({"label": self.label} if self.label else {})
        data |= {key: float(value) for key in _NUMBERS if (value := getattr(self, key)) is not None}
        data |= {key: np.round(value, 6).tolist() for key in _PER_ANGLE if (value := getattr(self, key)) is not None}
        data |= {"field_re": self.field.real.tolist(), "field_im": self.field.imag.tolist()}
        data["figures"] = deepcopy(self.figures)
        if (gain_dbi := self.gain_dbi) is not None:
            data |= {"gain_method": self.gain_method, "gain_dbi": np.round(gain_dbi, 6).tolist()}
        data |= antenna_to_json(self)
        if self.mask:
            data["mask"] = self.mask.to_json()
        return data | {"warnings": [asdict(warning) for warning in self.warnings]}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Pattern":
        """Read back what `to_json` gave."""
        try:
            values: dict[str, Any] = {key: real_vector(data[key], key) for key in _PER_ANGLE if key in data}
            values["field"] = real_vector(data["field_re"], "field_re") + 1j * real_vector(data["field_im"], "field_im")
            if len({len(value) for value in values.values()}) > 1:
                raise InputError("its lists differ in length")
            values |= {key: float(data[key]) for key in _NUMBERS if key in data}
            values["gain_method"] = str(data["gain_method"]) if data.get("gain_method") else None
            values["label"] = str(data["label"]) if data.get("label") else None
            values["mask"] = MaskResult.from_json(data["mask"]) if "mask" in data else None
            values |= antenna_from_json(data, axes=2)
            return cls(method=str(data["method"]), **values)
        except KeyError as error:
            raise InputError(f"not a whole pattern: {error} is missing") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"not a pattern: {error}") from None


def antenna_to_json(pattern: Any) -> dict[str, Any]:
    """Return what a cut and a sphere both say of the set-up: the match, where the antenna stands, and the room."""
    data: dict[str, Any] = {
        key: (np.round(point, 6) + 0.0).tolist() for key in POINTS if (point := getattr(pattern, key)) is not None
    }
    if pattern.room_response:
        data["room_response"] = pattern.room_response.to_json()
    if pattern.match:
        data["match"] = pattern.match.to_json()
    if (gain_dbi := pattern.peak_gain_without_mismatch_dbi) is not None:
        data["peak_gain_without_mismatch_dbi"] = float(gain_dbi)
    return data


def antenna_from_json(data: Mapping[str, Any], axes: int) -> dict[str, Any]:
    """Read back what `antenna_to_json` gave, and the warnings."""
    values: dict[str, Any] = {key: tuple(real_vector(data[key], key).tolist()) for key in POINTS if key in data}
    for key, point in values.items():
        if len(point) != axes:
            raise InputError(f"{key} needs {axes} numbers")
    if "room_response" in data:
        values["room_response"] = RoomResponse.from_json(data["room_response"])
    values["warnings"] = tuple(Caveat(str(item["code"]), str(item["message"])) for item in data["warnings"])
    return values | ({"match": Match.from_json(data["match"])} if "match" in data else {})


def normalised_db(field: NDArray) -> NDArray[np.float64]:
    magnitude = np.abs(field)
    return 20 * np.log10(np.maximum(magnitude / magnitude.max(), 10 ** (FLOOR_DB / 20)))


def pattern_error_db(level_db: ArrayLike, reference_db: ArrayLike) -> float:
    """Return the RMS difference of two patterns as peak-normalised linear magnitudes, in dB.

    Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, eq. (8). Lower is better.

    Parameters
    ----------
    level_db, reference_db : array
        The two patterns at the same angles, in dB.

    Returns
    -------
    float
        The error, in dB.

    Examples
    --------
    >>> round(correction.pattern_error_db([0, -20], [0, -40]), 1)
    -23.9
    """
    level, reference = real_vector(level_db, "level_db"), real_vector(reference_db, "reference_db")
    if len(level) != len(reference):
        raise InputError(f"the patterns have {len(level)} and {len(reference)} angles; give both at the same angles")
    difference = 10 ** ((level - level.max()) / 20) - 10 ** ((reference - reference.max()) / 20)
    return float(10 * np.log10(max(np.mean(difference**2), 10 ** (FLOOR_DB / 10))))
