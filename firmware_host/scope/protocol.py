"""What every oscilloscope driver offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Capture:
    """Both channels in volts, sampled together from before the carrier is switched on."""

    step_s: float
    signal: NDArray[np.float64]
    reference: NDArray[np.float64]


class Scope(Protocol):
    """An oscilloscope's driver.

    After any InstrumentError or interruption, `close` and `open` bring the link back in step.
    """

    def open(self) -> str:
        """Connect, and return the instrument's identity. Changes no setting."""

    def acquire(self, averages: int = 1) -> None:
        """Take one provably fresh, unclipped capture. The antenna must be still."""

    def read(self) -> Capture:
        """Return what `acquire` took. The antenna may be moving again."""

    def release(self) -> None:
        """Put every setting back as it was found, and keep the link."""

    def close(self) -> None:
        """Release if the link allows, and disconnect. Never raises. What was found is remembered until restored."""
