"""What every SCPI driver does alike: change mode, set the axis, and leave the instrument as it was found."""

import logging
import time
from abc import abstractmethod
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import InstrumentError
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.limits import check_axis, check_request, reflection_parameter
from firmware_host.vna.protocol import AS_FOUND, Band, Memory, Stimulus, SweepTiming, VnaInfo
from firmware_host.vna.restoring import RestoringDriver
from firmware_host.vna.scpi import ScpiInstrument, same
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, SweepClock
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

LONGEST_SLEEP_S = 0.5
MAX_KNOWN_BANDS = 256


class ScpiDriver(RestoringDriver):
    """Of a VNA or a scope."""

    _link: VisaLink

    def __init__(self, link: VisaLink, waiter: Waiter, memory: Memory | None) -> None:
        self._link, self._waiter = link, waiter
        self._scpi = ScpiInstrument(link, memory)
        self._forget()

    @abstractmethod
    def _restore(self) -> None: ...

    def release(self) -> None:
        self._forget()
        try:
            self._restore()
        finally:
            self._scpi.forget_restored()

    def _must_restore(self) -> bool:
        return bool(self._scpi.found)


class ScpiVna(ScpiDriver):
    _settings: VnaSettings
    _axis_headers: tuple[str, str, str]  # start, stop and points
    _info: VnaInfo | None = None

    def _forget(self) -> None:
        self._in_control = self._acquired = False
        self._band: Band | None = None
        self._stimulus: Stimulus | None = None
        self._axis_hz: NDArray[np.float64] = np.empty(0)
        self._bandwidth_hz = 0.0
        self._power_dbm: float | None = None
        self._known_axes_hz: dict[Band, NDArray[np.float64]] = {}  # what it made of each band so far
        self._clock = SweepClock()
        self._timing: SweepTiming | None = None  # of the sweep that was acquired

    @abstractmethod
    def _take_control(self) -> None: ...

    @abstractmethod
    def _measure(self, band: Band, stimulus: Stimulus, parameter: str) -> None:
        """Change what differs in the set-up, and take one fresh sweep."""

    def acquire(self, band: Band, stimulus: Stimulus = AS_FOUND) -> None:
        self._acquire(band, stimulus, f"S{stimulus.port}1")

    def acquire_reflection(self, band: Band, port: int, stimulus: Stimulus = AS_FOUND) -> None:
        self._acquire(band, stimulus, reflection_parameter(self._link.name, port))

    def _acquire(self, band: Band, stimulus: Stimulus, parameter: str) -> None:
        self._acquired = False
        if self._info is None:
            raise self._scpi.error("it is not connected. Open it first.")
        check_request(self._link.name, self._info, band, stimulus)
        with self._forget_on_failure():
            if not self._in_control:
                self._take_control()
                self._in_control = True
            self._measure(band, stimulus, parameter)
        self._acquired = True

    def _check_acquired(self) -> None:
        if not self._acquired:
            raise self._scpi.error("there is no finished sweep to read. Acquire one first.")

    def _send_trigger(self, command: str) -> Bracket:
        """When the instrument got it. On a raw socket the write returns before that."""
        sent = time.monotonic()
        self._link.write(command)
        return Bracket(sent, max(time.monotonic(), sent + self._link.round_trip_s))

    def _enter_mode(self, header: str, mode: str) -> None:
        self._scpi.remember(header)
        self._scpi.change(header, mode)
        deadline = time.monotonic() + self._settings.mode_switch_s
        while time.monotonic() < deadline:
            self._sleep(10 * self._settings.poll_s)
            with suppress(InstrumentError):  # it may not answer while it switches
                if not self._link.is_open:
                    self._link.open()
                if same(self._scpi.text(f"{header}?"), mode):
                    return
        raise self._scpi.error(
            f"it is not in VNA mode {self._settings.mode_switch_s:g} s after {header} {mode}. "
            "Choose that mode on its front panel, or raise vna.mode_switch_s."
        )

    def _keep_number(self, header: str) -> float:
        """Note a numeric setting as the one to restore, unless one is noted. Returns the noted one."""
        return float(self._scpi.found.setdefault(header, f"{self._scpi.number(f'{header}?'):.15g}"))

    def _offer(self, header: str, value: float) -> float:
        """Write a number that the instrument may round or clip, and return what it took."""
        if self._scpi.number(f"{header}?") == value:
            return value
        self._scpi.change(header, f"{value:.15g}")
        return self._scpi.number(f"{header}?")

    def _set_axis(self, band: Band, axis_query: str, form: str = "block") -> NDArray[np.float64]:
        """Write what differs, and return the axis that the instrument made of it."""
        scpi = self._scpi
        if self._return_to(band, axis_query, form):
            return self._known_axes_hz[band]
        start, stop, points = self._axis_headers
        wanted = {start: round(band.start_hz), stop: round(band.stop_hz), points: band.points}
        present = {header: scpi.number(f"{header}?") for header in wanted}
        # Start may not pass stop, even for a moment.
        for header in (stop, start, points) if wanted[start] >= present[stop] else (start, stop, points):
            if wanted[header] != present[header]:
                self._move(header, wanted[header], present[header])
        axis_hz = scpi.numbers(axis_query, round(scpi.number(f"{points}?")), form)
        if len(axis_hz) < 2 or np.any(np.diff(axis_hz) < 0):
            raise scpi.bad_reply(axis_query, "is not a rising axis")
        check_axis(self._link.name, band, axis_hz)
        if len(self._known_axes_hz) < MAX_KNOWN_BANDS:
            self._known_axes_hz[band] = axis_hz
        return axis_hz

    def _return_to(self, band: Band, axis_query: str, form: str) -> bool:
        """Go back to a band in two writes. One query proves them both, as the axis that they must give is known."""
        scpi, known_hz, present = self._scpi, self._known_axes_hz.get(band), self._band
        if known_hz is None or present is None or band.points != present.points or len(known_hz) != len(self._axis_hz):
            return False
        ends = list(zip(self._axis_headers, (band.start_hz, band.stop_hz), strict=False))
        for header, value_hz in reversed(ends) if band.start_hz >= present.stop_hz else ends:
            scpi.change(header, round(value_hz))
        return scpi.settles(lambda: np.array_equal(scpi.numbers(axis_query, len(known_hz), form), known_hz))

    def _move(self, header: str, value: int, present: float) -> None:
        """The value may be rounded or clipped, so any change shows that it was taken."""
        scpi = self._scpi
        scpi.change(header, value)
        if scpi.read_back_s:
            scpi.settles(lambda: scpi.number(f"{header}?") != present)

    def _restore_axis(self) -> None:
        scpi, (start, stop, _) = self._scpi, self._axis_headers
        if start in scpi.found and stop in scpi.found and float(scpi.found[start]) >= scpi.number(f"{stop}?"):
            scpi.restore(stop)
        for header in self._axis_headers:
            scpi.restore(header)

    def _restore_correction(self, header: str) -> None:
        try:
            self._scpi.restore(header)
        except InstrumentError:
            if not self._link.is_open:
                raise
            log.warning("%s: its calibration did not come back on. Recall or repeat it.", self._link.name)
            del self._scpi.found[header]

    def _sleep(self, duration_s: float) -> None:
        while duration_s > 0:
            self._waiter.sleep(min(duration_s, LONGEST_SLEEP_S))
            duration_s -= LONGEST_SLEEP_S
