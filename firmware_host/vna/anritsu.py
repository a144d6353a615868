"""Anritsu VNA Master MS20xxC, after its programming manual (10580-00306).

It has no *OPC? and no error queue, so reading back is the only check. *RST would reset its network address.
"""

import re
import time

import numpy as np
from numpy.typing import NDArray

from firmware_host.transport.visa import VisaLink
from firmware_host.vna.limits import allowed_power_dbm, nearest, steps
from firmware_host.vna.protocol import Band, Memory, Stimulus, Sweep, VnaInfo
from firmware_host.vna.scpi import same
from firmware_host.vna.scpi_driver import ScpiVna
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, poll_pause_s
from firmware_host.waiting import Waiter

IDENTITY = r"Anritsu,\s*MS20[23]([678])C"
MIN_HZ, MAX_POINTS = 5e3, 4001
MAX_HZ = {"6": 6e9, "7": 15e9, "8": 20e9}  # by the model's last digit
TRIGGER, SWEEP_DONE = ":INIT:IMM", 256
MODE, VNA_MODE = ":INST:NSEL", "26"
CORRECTION, TRACES = ":SENS:CORR:STAT", ":SENS:TRAC:TOT"
BANDWIDTH, BANDWIDTHS_HZ = ":SENS:SWE:IFBW", steps((1, 2, 5), 10, 1e5)
POWER, LEVELS_DBM = ":SOUR:POW", {"LOW": -15.0, "HIGH": 3.0}  # the most that each gives at any frequency
DATA, SHOWN, AXIS = ":CALC3:DATA? SDAT", ":CALC3:DATA? FDAT", ":SENS3:FREQ:DATA?"
PARAMETER, SWEEP_TYPE = ":SENS:TRAC3:SPAR", ":SENS:SWE:TYPE"
PREAMBLE, ACTIVE = ":TRAC:PRE?", "ACTIVE_TRACE"  # a field of the preamble, and its key among the settings found
MATHS = ":CALC:MATH:FUNC"  # of the active trace
CALIBRATION_BITS = {"S11": 1, "S21": 4, "S22": 8}  # of :SENS:CAL:STAT?
MAX_RAW_REFLECTION_DB = 20.0  # without a calibration, a total reflection can read well above 0 dB
# Trace 3 is S21 as shipped, so most of these need no writing.
SET_UP = {
    SWEEP_TYPE: "SING",
    PARAMETER: "S21",
    ":SENS:TRAC3:DOM": "FREQ",
    ":SENS:AVER:COUN": "1",
    MATHS: "NORM",
    ":CALC3:FORM": "LMAG",  # for the check of the scale; a Smith or polar graph gives two numbers a point
    ":CALC3:SMO:APER": "0",
    ":FORM:DATA": "ASC",
}
SCALES = (1.0, 1e6)  # the manuals of related models disagree on the unit of the data


class Anritsu(ScpiVna):
    _axis_headers = ":SENS:FREQ:STAR", ":SENS:FREQ:STOP", ":SENS:SWE:POIN"

    def __init__(self, settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._settings = settings
        super().__init__(VisaLink("Anritsu VNA", settings.address, settings.timeout_s, waiter), waiter, memory)
        self._scpi.read_back_s = settings.read_back_s

    def _forget(self) -> None:
        super()._forget()
        self._parameter = SET_UP[PARAMETER]
        self._calibrated = False
        self._point_time_s = self._settings.point_time_s
        self._scale: float | None = None
        self._idle = False  # known to be holding, with the flag set
        self._proven: NDArray[np.complex128] | None = None  # the sweep, if proving it fresh took fetching it
        self._last_point: complex | None = None  # of the trace that it holds, if that was fetched

    def open(self) -> VnaInfo:
        self._forget()
        match = self._scpi.identify(IDENTITY, "not an MS20xxC. Check vna.address and vna.driver.")
        self._info = VnaInfo(match.string, MIN_HZ, MAX_HZ[match[1]], MAX_POINTS, LEVELS_DBM["LOW"], LEVELS_DBM["HIGH"])
        return self._info

    def _measure(self, band: Band, stimulus: Stimulus, parameter: str) -> None:
        changed = (band, stimulus, parameter) != (self._band, self._stimulus, self._parameter)
        if parameter != self._parameter:
            self._scpi.require(PARAMETER, parameter)
            self._parameter, self._last_point = parameter, None
        if stimulus != self._stimulus:
            self._stimulate(stimulus)
        if band != self._band:
            self._tune(band)
        if changed:
            number, bit = self._scpi.number, CALIBRATION_BITS[parameter]
            self._calibrated = bool(number(f"{CORRECTION}?") and int(number(":SENS:CAL:STAT?")) & bit)
        self._sweep(band)

    def read(self) -> Sweep:
        self._check_acquired()
        with self._forget_on_failure():
            values = self._fetch() if self._proven is None else self._proven
            if not np.array_equal(self._scpi.numbers(AXIS, len(values)), self._axis_hz):
                raise self._scpi.error(f"{AXIS} changed during the scan. Leave its front panel alone.")
            if self._scale is None:
                self._scale = self._find_scale(values)
        self._last_point = values[-1]
        return Sweep(
            self._axis_hz.copy(),
            values / self._scale,
            self._calibrated,
            self._bandwidth_hz,
            self._power_dbm,
            self._timing,
        )

    def _restore(self) -> None:
        scpi, found = self._scpi, self._scpi.found
        # After a reboot it may be in another mode, where these settings cannot be reached.
        if found.keys() - {MODE} and same(scpi.text(f"{MODE}?"), VNA_MODE):
            self._restore_axis()
            scpi.restore(BANDWIDTH)
            scpi.restore(POWER)
            self._restore_correction(CORRECTION)
            self._restore_traces()
            self._restore_sweep_type()
        if MODE in found:
            self._link.write(f"{MODE} {found[MODE]}")  # takes a minute, which nobody need wait for
            del found[MODE]

    def _restore_traces(self) -> None:
        scpi, found = self._scpi, self._scpi.found
        if ACTIVE in found and MATHS in found and scpi.number(f"{TRACES}?") >= 3:
            self._select(3)
        for header in reversed(SET_UP):
            if header != SWEEP_TYPE:
                scpi.restore(header)
        if ACTIVE in found:
            self._select(int(found[ACTIVE]))
            del found[ACTIVE]
        scpi.restore(TRACES)

    def _restore_sweep_type(self) -> None:
        """Single sweeps put it in Hold, and it stays there when the type is changed back."""
        scpi = self._scpi
        if (sweep_type := scpi.found.get(SWEEP_TYPE)) and not same(sweep_type, "SING"):
            scpi.require(SWEEP_TYPE, sweep_type)
            self._link.write(":INIT:HOLD OFF")
        scpi.restore(SWEEP_TYPE)

    def _active_trace(self) -> int:
        if not (match := re.search(rf"\b{ACTIVE}=\s*([0-3])\b", self._scpi.block(PREAMBLE).decode("latin-1"))):
            raise self._scpi.bad_reply(PREAMBLE, "does not name the active trace")
        return int(match[1]) + 1

    def _select(self, trace: int) -> None:
        scpi = self._scpi
        if (active := self._active_trace()) != trace:
            scpi.change(f":SENS:TRAC{trace}:SEL")
            if not scpi.settles(lambda: self._active_trace() == trace):
                raise scpi.error(f"it stayed on trace {active}. Make trace {trace} active on its front panel.")

    def _take_control(self) -> None:
        scpi = self._scpi
        if scpi.number(f"{MODE}?") != float(VNA_MODE):
            self._enter_mode(MODE, VNA_MODE)
        for header in (*self._axis_headers, CORRECTION):
            self._keep_number(header)
        if scpi.number(f"{TRACES}?") < 3:
            scpi.require(TRACES, "3")
        scpi.found.setdefault(ACTIVE, str(self._active_trace()))
        self._select(3)
        for header, value in SET_UP.items():
            self._waiter.sleep(0)
            scpi.require(header, value)

    def _stimulate(self, stimulus: Stimulus) -> None:
        scpi = self._scpi
        bandwidth_hz = self._keep_number(BANDWIDTH)
        if (level := scpi.text(f"{POWER}?").upper()) not in LEVELS_DBM:
            raise scpi.bad_reply(f"{POWER}?", f"is neither HIGH nor LOW: {level[:40]!r}")
        allowed_dbm = allowed_power_dbm(stimulus, LEVELS_DBM[scpi.found.setdefault(POWER, level)])
        level = "HIGH" if allowed_dbm >= LEVELS_DBM["HIGH"] else "LOW"
        if stimulus.if_bandwidth_hz is not None:
            bandwidth_hz = nearest(BANDWIDTHS_HZ, stimulus.if_bandwidth_hz)
        scpi.require(POWER, level)
        scpi.require(BANDWIDTH, f"{bandwidth_hz:.15g}")
        self._stimulus, self._bandwidth_hz, self._power_dbm = stimulus, bandwidth_hz, LEVELS_DBM[level]
        self._point_time_s = max(self._settings.point_time_s, 1 / max(bandwidth_hz, 10))
        self._last_point = None

    def _tune(self, band: Band) -> None:
        axis_hz = self._set_axis(band, AXIS)
        self._band, self._axis_hz, self._last_point = band, axis_hz, None
        self._idle = self._idle and self._flag()

    def _sweep(self, band: Band) -> None:
        """Trigger, and return once the flag has fallen and risen again, or else the last point has changed.

        A set flag alone proves nothing, as it can be left from the sweep before.
        """
        stale_s = self._settings.stale_flag_s
        limit_s = 5 * len(self._axis_hz) * self._point_time_s + 2 * stale_s + self._settings.timeout_s
        self._proven = None
        old_point, self._last_point = self._last_point, None
        fell = False
        self._waiter.sleep(0)
        set_up, was_idle = (band, (self._stimulus, self._parameter)), self._idle
        expected_s = self._clock.expected_s(set_up)
        trigger = self._send_trigger(TRIGGER)
        began = running_at = trigger.earliest
        triggered = time.monotonic()
        while True:
            asked = time.monotonic()
            may_be_stale = asked - triggered < stale_s
            pause_s = self._settings.poll_s
            if not self._flag():
                fell, running_at = True, asked
                due_in_s = began + expected_s - time.monotonic()
                # Asking is pointless until it is nearly due.
                pause_s = max(poll_pause_s(pause_s, due_in_s), due_in_s - 0.1 * expected_s)
            elif fell:
                # Unless it was idle, this rise could be the end of a sweep that was already running.
                if self._idle or not may_be_stale:
                    break
            elif not may_be_stale:
                values = self._fetch()
                if old_point is None:
                    old_point, self._idle, triggered = values[-1], False, self._send_trigger(TRIGGER).latest
                elif values[-1] != old_point:  # noise makes every measurement differ
                    self._proven = values
                    break
            if asked - began > limit_s:
                raise self._scpi.error(
                    f"no fresh sweep ended within {limit_s:.3g} s of {TRIGGER}. "
                    "Restart it; if it is only slow, raise vna.point_time_s."
                )
            self._sleep(pause_s)
        brackets = trigger, Bracket(running_at, time.monotonic())
        if was_idle and self._idle:
            self._timing = self._clock.time(set_up, len(self._axis_hz), *brackets, polled=True)
        else:
            self._timing = self._clock.guess(set_up, len(self._axis_hz), *brackets)
        self._idle = True

    def _flag(self) -> bool:
        return bool(int(self._scpi.number(":STAT:OPER?")) & SWEEP_DONE)

    def _fetch(self) -> NDArray[np.complex128]:
        return self._scpi.numbers(DATA, 2 * len(self._axis_hz)).view(np.complex128)

    def _find_scale(self, values: NDArray[np.complex128]) -> float:
        """The factor between the data and S21, from the decibels on the instrument's screen."""
        shown = self._scpi.numbers(SHOWN, len(values))
        level_db = 20 * np.log10(np.maximum(np.abs(values), 1e-30))
        for shown_scale in SCALES:
            offset_db = level_db - shown / shown_scale
            typical_db = float(np.median(offset_db))
            if np.median(np.abs(offset_db - typical_db)) > 0.01:
                continue
            for scale in SCALES:
                if abs(typical_db - 20 * np.log10(scale)) < 0.1:
                    return scale
            if shown_scale == 1:
                raise self._scpi.error(
                    f"{DATA} is {typical_db:+.1f} dB off {SHOWN}. Leave trace 3 in Log Mag, with no offset."
                )
        # The screen shows something else. Two antennas cannot amplify, so small numbers are unscaled.
        if level_db.max() <= (0 if self._parameter == "S21" else MAX_RAW_REFLECTION_DB):
            return 1.0
        raise self._scpi.error(f"the scale of {DATA} cannot be checked against {SHOWN}. Leave trace 3 in Log Mag.")
