"""`driver = "auto"`: ask the instrument what it is, and hand over to that driver."""

import re
from collections.abc import Callable, Mapping

from firmware_host.errors import InstrumentError
from firmware_host.transport.visa import VisaLink
from firmware_host.vna import anritsu
from firmware_host.vna.families import FAMILIES
from firmware_host.vna.protocol import (
    AS_FOUND,
    Band,
    Memory,
    Stimulus,
    Sweep,
    Vna,
    VnaInfo,
    require_reflection,
)
from firmware_host.vna.scpi import ScpiInstrument
from firmware_host.vna.settings import VnaSettings
from firmware_host.waiting import Waiter

IDENTITIES = {
    "anritsu": anritsu.IDENTITY,
    "librevna": "LibreVNA",
    **{name: family.identity for name, family in FAMILIES.items()},
}


def _spelt_out(settings: VnaSettings) -> VnaSettings:
    """`host:port` is a raw socket, whichever driver takes over."""
    short = re.fullmatch(r"([\w.-]+):(\d+)", settings.address)
    return settings.model_copy(update={"address": f"TCPIP::{short[1]}::{short[2]}::SOCKET"}) if short else settings


def identify(settings: VnaSettings, waiter: Waiter) -> str:
    """The name of the driver for the instrument at this address. Changes no setting."""
    if "::" not in settings.address and re.match(r"/|\.+/|COM\d", settings.address):
        from firmware_host.vna import nanovna

        return nanovna.identify(settings, waiter)
    scpi = ScpiInstrument(VisaLink("VNA", _spelt_out(settings).address, settings.timeout_s, waiter))
    try:
        scpi.link.open()
        identity = scpi.text("*IDN?")
    finally:
        scpi.link.close()
    for name, pattern in IDENTITIES.items():
        if re.match(pattern, identity, re.IGNORECASE):
            return name
    raise scpi.error(f"*IDN? says {identity!r}, which no driver knows. Check vna.address against docs/build/vnas.md.")


class AutoVna:
    def __init__(
        self,
        drivers: Mapping[str, Callable[[VnaSettings, Waiter, Memory | None], Vna]],
        settings: VnaSettings,
        waiter: Waiter,
        memory: Memory | None = None,
    ) -> None:
        self._drivers, self._settings, self._waiter, self._memory = drivers, settings, waiter, memory
        self._made: dict[str, Vna] = {}  # kept, because each remembers what it has yet to restore
        self._vna: Vna | None = None

    def open(self) -> VnaInfo:
        if self._vna is None:  # after a close, as the instrument may have been swapped
            name = identify(self._settings, self._waiter)
            if name not in self._made:
                settings = _spelt_out(self._settings).model_copy(update={"driver": name})
                self._made[name] = self._drivers[name](settings, self._waiter, self._memory)
            self._vna = self._made[name]
        return self._vna.open()

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._opened().acquire(band, stimulus)

    def acquire_reflection(self, band: Band, port: int, stimulus: Stimulus = AS_FOUND) -> None:
        require_reflection(self._opened()).acquire_reflection(band, port, stimulus)

    def read(self) -> Sweep:
        return self._opened().read()

    def release(self) -> None:
        if self._vna is not None:
            self._vna.release()

    def close(self) -> None:
        vna, self._vna = self._vna, None
        if vna is not None:
            vna.close()

    def _opened(self) -> Vna:
        if self._vna is None:
            raise InstrumentError(f"VNA at {self._settings.address}: it is not connected. Open it first.")
        return self._vna
