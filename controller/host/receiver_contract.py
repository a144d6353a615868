"""Tries on the attached VNA or scope what a scan relies on, without taking the driver's word for it."""

import time
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from controller.acquisition.instruments import make_receiver
from controller.settings import Settings
from controller.store.records import CapturedSweep
from controller.units import show_hz
from firmware_host import Band, InstrumentError, Stimulus, Sweep, VnaInfo, Waiter
from firmware_host.vna.scpi import IDENTITY, same

SWEEPS = 3
MOST_REPEATED = 0.5  # the share of points; a coarse number format repeats a few by chance
RETRY_S = 0.5


class FoundSettings:
    """A driver's `Memory` that keeps the first value seen of each setting."""

    def __init__(self) -> None:
        self.values: dict[str, str] = {}

    def load(self) -> dict[str, str]:
        return {}

    def save(self, found: dict[str, str]) -> None:
        self.values = {name: value for name, value in found.items() if name != IDENTITY} | self.values


class ReceiverContract:
    """Each trial returns what it saw, or raises InstrumentError or OutOfRange."""

    def __init__(self, settings: Settings, choose_band: Callable[[VnaInfo], Band]) -> None:
        self._settings, self._choose_band = settings, choose_band
        self._stimulus = Stimulus(max_power_dbm=settings.limits.max_power_dbm)
        self._found = FoundSettings()
        self._receiver = make_receiver(settings, Waiter(), self._found)

    def trials(self) -> Generator[tuple[str, Callable[[], str]], None, None]:
        with closing(self._receiver):
            yield "fresh", self._fresh
            yield "axis", self._time_axis if self._settings.scope else self._frequency_axis
            yield "restore", self._restore

    def _open(self) -> None:
        """A VNA that was just sent back to another mode does not answer until it is there."""
        deadline = time.monotonic() + (self._settings.vna.mode_switch_s if self._settings.vna else 0)
        while True:
            try:
                info = self._receiver.open()
                break
            except InstrumentError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(RETRY_S)
        self._band = self._choose_band(info)

    def _sweep(self, band: Band) -> Sweep:
        self._receiver.acquire(band, self._stimulus)
        return self._receiver.read()

    def _fresh(self) -> str:
        self._open()
        before = self._sweep(self._band)
        for _ in range(SWEEPS - 1):
            sweep = self._sweep(self._band)
            if _is_repeated(before, sweep):
                raise InstrumentError(
                    "Two sweeps in a row gave the same numbers, noise included, so the second is not fresh. "
                    "Check that the trace is live, and is not a memory or a held trace."
                )
            before = sweep
        return f"{SWEEPS} sweeps in a row each brought new noise"

    def _inner_band(self) -> Band:
        start_hz, stop_hz = self._band.start_hz, self._band.stop_hz
        quarter_hz = (stop_hz - start_hz) / 4
        return Band(start_hz + quarter_hz, stop_hz - quarter_hz, self._band.points // 2 + 1)

    def _frequency_axis(self) -> str:
        for band in (self._band, self._inner_band()):
            axis_hz = self._sweep(band).frequency_hz
            told = f"{len(axis_hz)} points from {show_hz(axis_hz[0])} to {show_hz(axis_hz[-1])}"
            even_hz, step_hz = np.linspace(band.start_hz, band.stop_hz, max(len(axis_hz), 2), retstep=True)
            if np.abs(axis_hz - even_hz).max() > max(step_hz / 2, (band.stop_hz - band.start_hz) / 200):
                raise InstrumentError(
                    f"The axis read back, {told}, is not an even grid from {show_hz(band.start_hz)} to "
                    f"{show_hz(band.stop_hz)}. Choose a linear sweep on the VNA, with no frequency offset."
                )
        return f"the axis followed a change of band, and reads back as {told}"

    def _time_axis(self) -> str:
        """The driver itself refuses a record of the wrong length or step."""
        sweep = self._sweep(self._band)
        assert isinstance(sweep, CapturedSweep)
        return f"its axis reads back as {len(sweep.capture.signal)} samples, {sweep.capture.step_s * 1e9:g} ns apart"

    def _restore(self) -> str:
        """A second driver, which knows nothing of the first, must find the instrument as the first did."""
        self._receiver.release()
        self._receiver.close()
        first, again = self._found.values, FoundSettings()
        self._receiver = make_receiver(self._settings, Waiter(), again)
        with closing(self._receiver):
            self._open()
            self._sweep(self._band)
            if self._settings.vna:
                self._sweep(self._inner_band())
            self._receiver.release()
        changed = [
            f"{name} was {value} and is now {again.values.get(name, 'as quietzone set it')}"
            for name, value in first.items()
            if not same(value, again.values.get(name, ""))
        ]
        if changed:
            raise InstrumentError(f"Settings were not restored: {'; '.join(changed)}. Set them on the front panel.")
        if not first:
            return "it was released; no setting that it can report was changed"
        return f"a new connection found the settings as they were ({len(first)} compared)"


def _is_repeated(before: Sweep, after: Sweep) -> bool:
    if isinstance(before, CapturedSweep) and isinstance(after, CapturedSweep):
        return np.array_equal(before.capture.signal, after.capture.signal)  # 8-bit samples often repeat
    return before.s21.shape == after.s21.shape and bool(np.mean(before.s21 == after.s21) > MOST_REPEATED)
