"""LibreVNA, through the SCPI server of its GUI program."""

import math
import re
import time

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import InstrumentError, OutOfRange
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.protocol import Band, Memory, Stimulus, Sweep, VnaInfo
from firmware_host.vna.scpi import same
from firmware_host.vna.scpi_driver import ScpiVna
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, poll_pause_s
from firmware_host.waiting import Waiter

PORT = 19542
MIN_HZ, MAX_HZ, MAX_POINTS = 100e3, 6e9, 4501
MIN_DBM, MAX_DBM = -40.0, 0.0
START, STOP, POINTS = ":VNA:FREQ:START", ":VNA:FREQ:STOP", ":VNA:ACQ:POINTS"
IFBW, POWER, AVERAGES = ":VNA:ACQ:IFBW", ":VNA:STIM:LVL", ":VNA:ACQ:AVG"
MODE, SINGLE, HALT = ":DEV:MODE", ":VNA:ACQ:SINGLE", ":VNA:ACQ:STOP"
RUN = ":VNA:ACQ:RUN"
LINEAR_SWEEP = {":VNA:SWEEP?": "FREQUENCY", ":VNA:SWEEPTYPE?": "LIN"}
HEALTH = {
    ":DEV:STA:ADCOVER?": "its receiver is overloaded. Lower the power, or fit an attenuator.",
    ":DEV:STA:UNLO?": "its synthesiser is unlocked. Check its supply and reference clock.",
}


class GuiLink(VisaLink):
    """Speaks both dialects: old versions answer every command, and current ones not even a failed query."""

    answers_all = False

    def open(self) -> None:
        super().open()
        self.answers_all = self._before_identity("*CLS") is not None

    def write(self, command: str) -> None:
        if not self.answers_all:
            super().write(command)
        elif reply := self.query(command).strip():
            self.abandon()
            raise InstrumentError(f"{self.name}: it answered {command} with {reply[:40]!r}. Update LibreVNA-GUI.")

    def optional(self, query: str) -> str | None:
        """The reply to a query that this version may lack."""
        reply = self._before_identity(query)
        return None if reply == "ERROR" else reply

    def _before_identity(self, command: str) -> str | None:
        """*IDN? always gets a line, so what comes before that line, if anything, belongs to `command`."""
        first = self.query(f"{command}\n*IDN?").decode("ascii", "replace").strip()
        if "LibreVNA-GUI" in first:
            return None
        if first.count(",") < 3:  # otherwise it is another instrument's identity
            with self._exchange(f"no answer to *IDN? after {command}", "Check vna.address and vna.driver.") as wire:
                if b"LibreVNA-GUI" in wire.read():
                    return first
        self.abandon()
        raise InstrumentError(f"{self.name}: it says {first[:80]!r}, not LibreVNA. Check vna.address and vna.driver.")


def _resource(address: str) -> str:
    """A VISA name for `host` or `host:port`."""
    plain = re.fullmatch(r"([^:]+)(?::(\d+))?", address)
    return f"TCPIP::{plain[1]}::{plain[2] or PORT}::SOCKET" if plain else address


def _corrects(calibration: str, parameter: str) -> bool:
    """The GUI names a calibration by its kind and its ports, as in SOLT_12, OSL_1 or ThroughNormalization_12."""
    kind, _, ports = calibration.upper().partition("_")
    if parameter == "S21":
        return kind not in ("", "NONE", "OSL") and {"1", "2"} <= set(ports)
    return kind.startswith(("OSL", "SOLT", "TRL")) and parameter[1] in ports


class LibreVna(ScpiVna):
    _link: GuiLink
    _axis_headers = START, STOP, POINTS

    def __init__(self, settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._settings = settings
        super().__init__(GuiLink("LibreVNA", _resource(settings.address), settings.timeout_s, waiter), waiter, memory)

    def _forget(self) -> None:
        super()._forget()
        self._can_halt = False
        self._parameter = ""  # also the name of its trace
        self._calibrated: bool | None = None
        self._held = b""  # the trace that it shows while no sweep runs
        self._table: NDArray[np.float64] = np.empty((0, 3))  # of the sweep that was acquired

    def open(self) -> VnaInfo:
        self._forget()
        self._link.open()
        if self._scpi.text(":DEV:CONN?") == "Not connected":
            self._link.optional(":DEV:CONN")  # it fails if no device is plugged in
            if self._scpi.text(":DEV:CONN?") == "Not connected":
                self._link.close()
                raise self._scpi.error("LibreVNA-GUI runs, but finds no device. Plug the LibreVNA in.")
        identity = self._scpi.text("*IDN?")
        self._scpi.recognise(identity)
        self._info = VnaInfo(identity, MIN_HZ, MAX_HZ, MAX_POINTS, MIN_DBM, MAX_DBM)
        return self._info

    def _measure(self, band: Band, stimulus: Stimulus, parameter: str) -> None:
        if parameter != self._parameter:
            self._choose(parameter)
        if (band, stimulus) != (self._band, self._stimulus):
            self._tune(band, stimulus)
            self._come_to_rest()
        self._table = self._fresh_trace(self._held)

    def read(self) -> Sweep:
        self._check_acquired()
        for query, fault in HEALTH.items():
            if self._link.optional(query) == "TRUE":
                raise self._scpi.error(fault)
        axis_hz, real, imaginary = self._table.T
        return Sweep(
            axis_hz, real + 1j * imaginary, self._calibrated, self._bandwidth_hz, self._power_dbm, self._timing
        )

    def _restore(self) -> None:
        scpi, found = self._scpi, self._scpi.found
        if found.keys() - {MODE}:
            scpi.require(MODE, "VNA")
        self._restore_axis()
        was_running = found.get(RUN, "TRUE") == "TRUE" and found.get(SINGLE) == "FALSE"
        for header in (IFBW, POWER, AVERAGES, SINGLE):
            scpi.restore(header)
        if was_running:
            self._link.optional(RUN)
        elif found.get(RUN) == "FALSE":
            self._link.optional(HALT)
        found.pop(RUN, None)
        scpi.restore(MODE)

    def _take_control(self) -> None:
        scpi, link = self._scpi, self._link
        scpi.require(MODE, "VNA")
        for query, wanted in LINEAR_SWEEP.items():
            if (kind := link.optional(query)) is not None and not same(kind, wanted):
                raise scpi.error(f"it is set to a {kind} sweep. Choose a linear frequency sweep in LibreVNA-GUI.")
        if (running := link.optional(f"{RUN}?")) in ("TRUE", "FALSE"):
            scpi.found.setdefault(RUN, running)
        for header in (START, STOP, POINTS, IFBW, POWER, SINGLE):
            scpi.remember(header)
        scpi.require(AVERAGES, "1")
        if not link.answers_all:
            link.optional("*ESR?")  # reading clears it
            scpi.change(HALT, "")
            self._can_halt = link.optional("*ESR?") == "0"

    def _choose(self, trace: str) -> None:
        scpi = self._scpi
        if trace not in scpi.text(":VNA:TRAC:LIST?").upper().split(","):
            raise scpi.error(f"it has no trace named {trace}. Add one in LibreVNA-GUI.")
        for name, wanted in {"TYPE": "OVERWRITE", "PAUSED": "FALSE", "PARAM": trace}.items():
            value = self._link.optional(f":VNA:TRAC:{name}? {trace}")
            if value is not None and not same(value, wanted):
                fix = f"Make it a live, running {trace} trace in LibreVNA-GUI."
                raise scpi.error(f"trace {trace} has {name} {value}. {fix}")
        self._parameter, self._band = trace, None  # what is known to be held was the other trace's

    @property
    def _data_query(self) -> str:
        return f":VNA:TRAC:DATA? {self._parameter}"

    def _stimulate(self, stimulus: Stimulus) -> None:
        scpi = self._scpi
        asked_dbm = [level for level in (stimulus.power_dbm, stimulus.max_power_dbm) if level is not None]
        found_dbm = float(scpi.found[POWER]) if stimulus.power_dbm is None else MAX_DBM
        self._power_dbm = self._offer(POWER, min([found_dbm, *asked_dbm]))
        if asked_dbm and self._power_dbm > min(asked_dbm) + 1e-3:
            raise OutOfRange(
                f"{self._link.name} set {self._power_dbm:g} dBm when asked for {min(asked_dbm):g}. "
                "Allow that much, and fit an attenuator."
            )
        self._bandwidth_hz = self._offer(IFBW, round(stimulus.if_bandwidth_hz or float(scpi.found[IFBW])))

    def _tune(self, band: Band, stimulus: Stimulus) -> None:
        scpi = self._scpi
        if stimulus != self._stimulus:
            self._stimulate(stimulus)
        start_hz, stop_hz = math.ceil(band.start_hz), math.floor(band.stop_hz)
        if start_hz >= scpi.number(f"{STOP}?"):
            self._offer(STOP, stop_hz)
        taken = self._offer(START, start_hz), self._offer(STOP, stop_hz), round(self._offer(POINTS, band.points))
        slack_hz = (stop_hz - start_hz) / (band.points - 1) / 2
        if max(abs(taken[0] - start_hz), abs(taken[1] - stop_hz)) > slack_hz or taken[0] >= taken[1] or taken[2] < 2:
            raise OutOfRange(
                f"{self._link.name} set {taken[0] / 1e9:g} to {taken[1] / 1e9:g} GHz when asked for "
                f"{start_hz / 1e9:g} to {stop_hz / 1e9:g} GHz. Choose a band within its range."
            )
        self._axis_hz = np.linspace(*taken)
        calibration = self._link.optional(":VNA:CAL:ACTIVE?")
        self._calibrated = None if calibration is None else _corrects(calibration, self._parameter)
        self._band, self._stimulus = band, stimulus

    def _come_to_rest(self) -> None:
        """Make sure that no sweep of unknown age is running, since it would swallow the trigger."""
        if self._can_halt:
            self._link.write(HALT)
            self._held = self._link.query(self._data_query)
        else:
            self._fresh_trace(None)

    def _trigger(self) -> Bracket:
        if self._can_halt:
            self._link.write(HALT)
        sent = time.monotonic()
        self._scpi.change(SINGLE, "TRUE")
        return Bracket(sent, max(time.monotonic(), sent + self._link.round_trip_s))

    def _fresh_trace(self, old: bytes | None) -> NDArray[np.float64]:
        """Trigger, and wait for a whole trace that is not `old`; without one, wait out a stale flag.

        The flag alone proves nothing: it lags, and stays set if the trigger is ignored (jankae/LibreVNA#190).
        """
        settings = self._settings
        sweep_s = len(self._axis_hz) * max(settings.point_time_s, 1 / max(self._bandwidth_hz, 1))
        set_up = self._band, (self._stimulus, self._parameter)
        expected_s = self._clock.expected_s(set_up)
        trigger, fell = self._trigger(), False
        running_at = trigger.earliest
        allowed_s = settings.timeout_s + 5 * sweep_s + 2 * settings.stale_flag_s
        deadline = trigger.latest + allowed_s
        while (now := time.monotonic()) < deadline:
            overdue = now - trigger.latest > settings.stale_flag_s
            if self._scpi.text(":VNA:ACQ:FIN?") != "TRUE":
                fell, running_at = True, now
            elif old is not None or fell or overdue:
                flagged = time.monotonic()
                trace = self._link.query(self._data_query)
                if trace == old and not fell:
                    trigger, running_at = self._trigger() if overdue else trigger, now
                elif (table := self._whole(trace)) is not None:
                    self._held = trace
                    if old is not None:
                        end = Bracket(running_at, flagged if fell else time.monotonic())
                        self._timing = self._clock.time(set_up, len(table), trigger, end, polled=True)
                    return table
            self._waiter.sleep(poll_pause_s(settings.poll_s, trigger.earliest + expected_s - time.monotonic()))
        raise self._scpi.error(
            f"no fresh sweep of the band came within {allowed_s:.3g} s of {SINGLE} TRUE. "
            "Check its USB cable, and that LibreVNA-GUI is set to a linear frequency sweep."
        )

    def _whole(self, trace: bytes) -> NDArray[np.float64] | None:
        """Rows of frequency, real part and imaginary part, unless the trace is short or of another band."""
        if trace.strip() == b"EMPTY":
            return None
        try:
            rows = trace.strip().removeprefix(b"[").removesuffix(b"]").split(b"],[")
            table = np.array([[float(field) for field in row.split(b",")] for row in rows])
        except ValueError:  # refused below
            table = np.empty(0)
        if table.shape[1:] != (3,) or not np.isfinite(table).all() or not trace.rstrip().endswith(b"]"):
            raise self._scpi.bad_reply(self._data_query, f"is garbled: {trace[:40]!r}")
        axis_hz = self._axis_hz
        if len(table) != len(axis_hz) or np.abs(table[:, 0] - axis_hz).max() > (axis_hz[1] - axis_hz[0]) / 5 + 1:
            return None
        return table
