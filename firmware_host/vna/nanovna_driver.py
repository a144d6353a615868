"""What the drivers of both kinds of NanoVNA do alike: check a request, and hold its sweep until it is read."""

from abc import abstractmethod

from firmware_host.errors import OutOfRange
from firmware_host.transport.usb_serial import NANOVNA_CABLING, UsbSerial
from firmware_host.vna.limits import check_request
from firmware_host.vna.protocol import AS_FOUND, Band, Stimulus, Sweep, VnaInfo
from firmware_host.vna.restoring import RestoringDriver


class NanoVnaDriver(RestoringDriver):
    _link: UsbSerial
    _info: VnaInfo | None = None
    _sweep: Sweep | None = None

    @abstractmethod
    def _measure(self, band: Band, stimulus: Stimulus, reflection: bool) -> Sweep: ...

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._acquire(band, stimulus, reflection=False)

    def acquire_reflection(self, band: Band, port: int, stimulus: Stimulus = AS_FOUND) -> None:
        if port != 1:
            raise OutOfRange(NANOVNA_CABLING)
        self._acquire(band, stimulus, reflection=True)

    def read(self) -> Sweep:
        if self._sweep is None:
            raise self._link.error("there is no finished sweep to read. Acquire one first.")
        return self._sweep

    def _acquire(self, band: Band, stimulus: Stimulus, reflection: bool) -> None:
        """Both kinds have drive levels, and no figure in dBm for them."""
        self._sweep, name = None, self._link.name
        if self._info is None:
            raise self._link.error("it is not connected. Open it first.")
        if stimulus.power_dbm is not None:
            raise OutOfRange(
                f"{name} cannot set its power in dBm. Leave power_dbm out, and fit an attenuator for less."
            )
        if stimulus.max_power_dbm is not None:
            raise OutOfRange(
                f"{name} does not tell its power, so it cannot be kept under {stimulus.max_power_dbm:g} dBm. "
                "Remove limits.max_power_dbm, and keep to the limit with an attenuator."
            )
        check_request(name, self._info, band, stimulus)
        self._sweep = self._measure(band, stimulus, reflection)
