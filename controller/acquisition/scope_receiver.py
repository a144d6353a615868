"""An oscilloscope in the VNA's place."""

import numpy as np

from controller.store.records import CapturedSweep
from correction import ungated_s21
from firmware_host import Band, ScopeSettings, Stimulus, VnaInfo, Waiter, make_scope
from firmware_host.vna.protocol import AS_FOUND, Memory


class ScopeReceiver:
    """Its sweep is one point, the ungated S21 at the carrier, and brings the capture along for gating."""

    def __init__(self, settings: ScopeSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._carrier_hz = settings.carrier_hz
        self._scope = make_scope(settings, waiter, memory)

    def open(self) -> VnaInfo:
        return VnaInfo(self._scope.open(), self._carrier_hz, self._carrier_hz, 1)

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._scope.acquire(stimulus.averages)

    def read(self) -> CapturedSweep:
        capture = self._scope.read()
        s21 = ungated_s21(capture.signal, capture.reference, capture.step_s, self._carrier_hz)
        return CapturedSweep(np.array([self._carrier_hz]), np.array([s21]), capture=capture)

    def release(self) -> None:
        self._scope.release()

    def close(self) -> None:
        self._scope.close()
