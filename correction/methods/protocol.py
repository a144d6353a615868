"""What a method is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band
from correction.model.errors import InputError, positive, real_vector
from correction.model.pattern import Caveat
from correction.model.room_response import RoomResponse
from correction.model.scan import Scan
from correction.model.solver_field import SolverField
from correction.model.time_gate import TimeGate

MAX_DELAY_NS = 1e6


@dataclass(frozen=True)
class MethodOptions:
    """What a method needs besides the scan. A method refuses an option that it cannot use.

    Parameters
    ----------
    calibration : Calibration, optional
        For `gate`: the site's gate, from `calibrate`.
    gate_ns : pair of float, optional
        For `gate`, in place of a calibration: its start and stop, in ns.
    range_m : float, optional
        The distance between the antennas, in metres. Every method takes it, and `gate-distances` needs it.
    echo_path_m : float, optional
        For `gate-distances`: the length of the shortest reflected path, in metres.
    cable_delay_ns : float, optional
        For `gate-distances`: the delay of cables that the VNA's calibration leaves, in ns.
    known, known_free : Scan or sequence of Scan, optional
        For `deconvolution`: a known antenna's scans in this room, and in free space. `known_free` may be a
        `SolverField` instead.

    Examples
    --------
    >>> correction.MethodOptions(gate_ns=(3, 11)).gate_ns
    (3.0, 11.0)
    """

    calibration: TimeGate | None = None
    gate_ns: tuple[float, float] | None = None
    range_m: float | None = None
    echo_path_m: float | None = None
    cable_delay_ns: float | None = None
    known: Scan | Sequence[Scan] | None = None
    known_free: Scan | Sequence[Scan] | SolverField | None = None

    def __post_init__(self) -> None:
        if self.gate_ns is not None:
            bounds = real_vector(self.gate_ns, "gate_ns").tolist()
            if len(bounds) != 2 or not -MAX_DELAY_NS < bounds[0] < bounds[1] < MAX_DELAY_NS:
                raise InputError(f"gate_ns must be a start and a later stop, in ns and under 1 ms; got {bounds!r:.60}")
            object.__setattr__(self, "gate_ns", tuple(bounds))
        for name in ("range_m", "echo_path_m"):
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)
        if self.range_m and self.echo_path_m and self.echo_path_m <= self.range_m:
            raise InputError(
                f"echo_path_m ({self.echo_path_m:g}) must be longer than range_m ({self.range_m:g}); "
                "measure from one antenna to the reflector and on to the other"
            )
        if (delay := self.cable_delay_ns) is not None and not (isinstance(delay, Real) and 0 <= delay < MAX_DELAY_NS):
            raise InputError(f"cable_delay_ns must be a number from 0 to {MAX_DELAY_NS:g}, got {delay!r:.40}")


@dataclass(frozen=True)
class Options(MethodOptions):
    """The caller's options, and what a method keeps while it works on one scan."""

    fits: dict[Any, Any] = field(default_factory=dict)  # what a method keeps between the frequencies of one scan


@dataclass(frozen=True, eq=False)
class Estimate:
    """The direct path's S21 at the band's centre, for each angle.

    `low_db` and `high_db` bound the peak-normalised pattern, and `bandwidth_hz` is given by a method
    that may use less than the whole band.
    """

    field: NDArray[np.complex128]
    warnings: tuple[Caveat, ...] = ()
    gate_start_ns: float | None = None
    gate_stop_ns: float | None = None
    delay_ns: NDArray[np.float64] | None = None
    low_db: NDArray[np.float64] | None = None
    high_db: NDArray[np.float64] | None = None
    bandwidth_hz: float | None = None
    level_doubt_db: float | None = None  # how far the level of `field` may be off
    offset_m: tuple[float, ...] | None = None
    phase_centre_m: tuple[float, ...] | None = None
    room_response: RoomResponse | None = None


@dataclass(frozen=True)
class Method:
    estimate: Callable[[Band, Options], Estimate]
    needs: tuple[tuple[str, ...], ...] = ()  # names in Options: exactly one of each group
    takes: tuple[str, ...] = ()  # those that it can do without
    chooses_band: bool = False  # given no bandwidth, it gets the whole sweep
