"""Measure the turning antenna's reflection. A failure is recorded, and never stops the run."""

import logging
from typing import NamedTuple

from controller.acquisition.instruments import Instruments
from controller.planning.plan import Plan
from correction import InputError, Reflection
from firmware_host import Band, InstrumentError, OutOfRange, Stimulus, Vna
from firmware_host.vna.protocol import require_reflection

log = logging.getLogger(__name__)

ATTEMPTS = 2  # a dropped link is mended by the second


class ReflectionOutcome(NamedTuple):
    port: int
    reflections: tuple[Reflection, ...] = ()  # one for each band, or none
    error: str | None = None

    @property
    def facts(self) -> dict[str, object]:
        """None removes what an earlier try of the run recorded."""
        calibrated = all(each.calibrated for each in self.reflections)
        state = "not measured" if self.error else "calibrated" if calibrated else "not calibrated"
        return {"antenna_port": self.port, "reflection": state, "reflection_error": self.error}


def measure_reflections(instruments: Instruments, plan: Plan, port: int) -> ReflectionOutcome:
    """With the towers at rest."""
    bands = plan.reflection_bands or plan.bands
    for _ in range(ATTEMPTS):
        try:
            with instruments.vna() as vna:
                return ReflectionOutcome(port, tuple(sweep_reflection(vna, b, port, plan.stimulus) for b in bands))
        except InstrumentError as error:
            why = str(error)
        except OutOfRange as error:
            why = str(error)
            break
    log.warning("the antenna's reflection was not measured: %s", why)
    return ReflectionOutcome(port, error=why)


def sweep_reflection(vna: Vna, band: Band, port: int, stimulus: Stimulus) -> Reflection:
    """A calibration that the VNA cannot vouch for counts as none."""
    require_reflection(vna).acquire_reflection(band, port, stimulus)
    sweep = vna.read()
    try:
        return Reflection(sweep.frequency_hz, sweep.s21, bool(sweep.calibrated))
    except InputError as error:
        raise InstrumentError(f"The VNA's {error}") from None
