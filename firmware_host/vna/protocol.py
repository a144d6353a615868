"""What every VNA driver offers."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import OutOfRange


@dataclass(frozen=True)
class Band:
    """An even grid of frequencies."""

    start_hz: float
    stop_hz: float
    points: int


@dataclass(frozen=True)
class Stimulus:
    """How to sweep. None leaves a setting as the instrument has it."""

    if_bandwidth_hz: float | None = None  # the nearest that the instrument offers
    power_dbm: float | None = None  # the nearest that is not higher
    max_power_dbm: float | None = None  # a ceiling on the power found, too; OutOfRange if it cannot be kept
    averages: int = 1
    port: int = 2  # the one that receives: 3 measures S31


AS_FOUND = Stimulus()


@dataclass(frozen=True)
class SweepTiming:
    """The monotonic time at which each point was measured, and by how much any may be wrong either way.

    The times need not rise with frequency. A delay inside the instrument that never changes is not in the doubt.
    """

    time_s: NDArray[np.float64]
    doubt_s: float


@dataclass(frozen=True)
class Sweep:
    """S21, or the reflection if that was acquired, on the axis that the instrument reported."""

    frequency_hz: NDArray[np.float64]
    s21: NDArray[np.complex128]
    calibrated: bool | None = None  # whether the user's calibration was applied; None if it cannot be told
    if_bandwidth_hz: float | None = None  # these two as read back, where the instrument tells
    power_dbm: float | None = None
    timing: SweepTiming | None = field(default=None, compare=False)  # None if the driver does not tell


@dataclass(frozen=True)
class VnaInfo:
    """Which instrument answered, and what it can sweep."""

    identity: str
    min_hz: float
    max_hz: float
    max_points: int
    min_power_dbm: float | None = None  # None where the power cannot be set in dBm
    max_power_dbm: float | None = None
    ports: int = 2


class Memory(Protocol):
    """Keeps the user's settings beyond the end of the process. An empty dictionary means nothing to restore."""

    def load(self) -> dict[str, str]: ...

    def save(self, found: dict[str, str]) -> None: ...


class Vna(Protocol):
    """A network analyser's driver.

    After any InstrumentError or interruption, `close` and `open` bring the link back in step.
    """

    def open(self) -> VnaInfo:
        """Connect and identify. Changes no setting."""

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        """Take one provably fresh sweep, changing the set-up only if it differs. The antenna must be still."""

    def read(self) -> Sweep:
        """Fetch what `acquire` took. The antenna may be moving again."""

    def release(self) -> None:
        """Put every setting back as it was found, and keep the link."""

    def close(self) -> None:
        """Release if the link allows, and disconnect. Never raises. What was found is remembered until restored."""


@runtime_checkable
class ReflectionVna(Vna, Protocol):
    """A driver that also measures reflection. Every built-in one does; a kit can scan with one that does not."""

    def acquire_reflection(self, band: Band, port: int, stimulus: Stimulus = AS_FOUND) -> None:
        """As `acquire`, but of S11 or S22. `read` then gives it in the place of S21.

        That sweep's `calibrated` is true only if the calibration corrects this reflection, which a through does not.
        """


@runtime_checkable
class MovingVna(Vna, Protocol):
    """What `make_vna` returns, whatever the driver."""

    def acquire_moving(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        """As `acquire`, while the antenna turns: segments keep their order, and no join is measured again."""


def require_reflection(vna: Vna) -> ReflectionVna:
    if not isinstance(vna, ReflectionVna):
        raise OutOfRange(
            f"The driver {type(vna).__name__} cannot measure reflection. "
            "Give it the method acquire_reflection, or remove vna.antenna_port."
        )
    return vna
