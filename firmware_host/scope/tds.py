"""The Tektronix TDS 694C. It never resets the instrument, and spells every keyword in full, as its maker advises."""

import math
import time

import numpy as np

from firmware_host.errors import OutOfRange
from firmware_host.scope.protocol import Capture
from firmware_host.scope.settings import ScopeSettings
from firmware_host.scope.waveform import Waveform, fetch
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.protocol import Memory
from firmware_host.vna.scpi_driver import ScpiDriver
from firmware_host.waiting import Waiter

IDENTITY = r"TEKTRONIX,\s*TDS ?694C"
STEP_S, POINTS_PER_DIVISION = 1e-10, 50
PRETRIGGER_PERCENT = 10
MAX_AVERAGES = 1000
SCALES_V = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # a division
# The converter ends at 5.1 divisions. The margin is for an average, which can hide its clipped members.
MOST_DIVISIONS, AIM_DIVISIONS, LEAST_DIVISIONS = 4.5, 3.6, 1.2
ATTEMPTS = 12
INPUT = {"COUPLING": "DC", "IMPEDANCE": "FIFTY", "BANDWIDTH": "FULL", "OFFSET": "0", "POSITION": "0"}
HEADER, RUNNING, LEVEL = ":HEADER", ":ACQUIRE:STATE", ":TRIGGER:MAIN:LEVEL"
MODE, AVERAGES, SOURCE = ":ACQUIRE:MODE", ":ACQUIRE:NUMAVG", ":DATA:SOURCE"


def _set_up(settings: ScopeSettings) -> dict[str, str]:
    trigger = f"CH{settings.reference_channel}" if settings.trigger == "reference" else "AUXILIARY"
    return {
        ":ACQUIRE:STOPAFTER": "SEQUENCE",
        ":HORIZONTAL:MODE": "MAIN",
        ":HORIZONTAL:FITTOSCREEN": "0",
        ":HORIZONTAL:RECORDLENGTH": str(settings.record_points),
        ":HORIZONTAL:MAIN:SCALE": f"{STEP_S * POINTS_PER_DIVISION:.3G}",
        ":HORIZONTAL:TRIGGER:POSITION": str(PRETRIGGER_PERCENT),
        ":TRIGGER:MAIN:TYPE": "EDGE",
        ":TRIGGER:MAIN:MODE": "NORMAL",  # AUTO would make up a trigger when the generator is off
        ":TRIGGER:MAIN:EDGE:SOURCE": trigger,
        ":TRIGGER:MAIN:EDGE:SLOPE": "RISE",
        ":TRIGGER:MAIN:EDGE:COUPLING": "DC",
        ":DATA:ENCDG": "RIBINARY",
        ":DATA:WIDTH": "2",  # an average has more than 8 bits
        ":DATA:START": "1",
        ":DATA:STOP": str(settings.record_points),
    }


def _input(channel: int) -> dict[str, str]:
    return {f":SELECT:CH{channel}": "1", **{f":CH{channel}:{name}": value for name, value in INPUT.items()}}


class Tds(ScpiDriver):
    def __init__(self, settings: ScopeSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._settings = settings
        link = VisaLink("Tektronix scope", settings.address, settings.timeout_s, waiter, table="scope")
        super().__init__(link, waiter, memory)

    def _forget(self) -> None:
        self._scales_v: dict[int, float] = {}  # empty until in control
        self._averages = 0
        self._held: Waveform | None = None  # the reference, if the instrument is known to be holding it
        self._acquired: Capture | None = None

    def open(self) -> str:
        self._forget()
        return self._scpi.identify(IDENTITY, "not a TDS 694C. Check scope.address.").string

    def acquire(self, averages: int = 1) -> None:
        self._acquired = None
        if not 1 <= averages <= MAX_AVERAGES:
            raise OutOfRange(f"{self._link.name} cannot average {averages} captures. Choose 1 to {MAX_AVERAGES}.")
        if not self._link.is_open:
            raise self._scpi.error("it is not connected. Open it first.")
        with self._forget_on_failure():
            if not self._scales_v:
                self._take_control()
            if averages != self._averages:
                self._scpi.require(MODE, "AVERAGE" if averages > 1 else "SAMPLE")
                if averages > 1:
                    self._scpi.require(AVERAGES, str(averages))
                self._averages, self._held = averages, None
            self._acquired = self._usable_capture()

    def read(self) -> Capture:
        """Proving the capture fresh and unclipped took its data."""
        if self._acquired is None:
            raise self._scpi.error("there is no finished capture to read. Acquire one first.")
        return self._acquired

    def _plain_replies(self) -> None:
        """As it leaves the factory, it repeats the header in each reply."""
        scpi = self._scpi
        scpi.found.setdefault(HEADER, "0" if scpi.text(f"{HEADER}?") in ("0", "OFF") else "1")
        scpi.change(HEADER, "0")
        scpi.require(":VERBOSE", "1")

    def _take_control(self) -> None:
        scpi, settings = self._scpi, self._settings
        self._plain_replies()
        for header in (RUNNING, LEVEL, SOURCE):
            scpi.remember(header)
        scpi.change(RUNNING, "STOP")
        signal, reference = settings.signal_channel, settings.reference_channel
        for header, value in (_input(signal) | _input(reference) | _set_up(settings)).items():
            self._waiter.sleep(0)
            scpi.require(header, value)
        self._scale(signal, SCALES_V[0])
        # The trigger needs a level that is on the screen, and not lost in its middle.
        self._scale(reference, _scale_for(3 * settings.trigger_level_v))

    def _scale(self, channel: int, scale_v: float) -> None:
        self._scpi.require(f":CH{channel}:SCALE", f"{scale_v:g}")
        if channel == self._settings.reference_channel:  # the level is rounded and clipped by the scale
            self._scpi.change(LEVEL, f"{self._settings.trigger_level_v:g}")
        self._scales_v[channel], self._held = scale_v, None

    def _usable_capture(self) -> Capture:
        settings, problem = self._settings, ""
        for _ in range(ATTEMPTS):
            reference = self._fresh_reference()
            signal = fetch(self._scpi, settings.signal_channel, settings.record_points)
            if not all(math.isclose(each.step_s, STEP_S, rel_tol=1e-3) for each in (signal, reference)):
                raise self._scpi.error(
                    f"it took a sample every {signal.step_s * 1e9:g} ns, not {STEP_S * 1e9:g}. "
                    "Leave its front panel alone."
                )
            if self._rescale(settings.signal_channel, signal) | self._rescale(settings.reference_channel, reference):
                problem = "the level keeps changing, so no scale fits. Check the cables, and for interference."
            elif not _switches_on(reference):
                problem = (
                    f"CH{settings.reference_channel} does not show the carrier being switched on. Check the reference "
                    "cable, and set the generator to short bursts with long pauses."
                )
            else:
                return Capture(signal.step_s, signal.volts, reference.volts)
        raise self._scpi.error(problem)

    def _rescale(self, channel: int, waveform: Waveform) -> bool:
        """Whether the capture must be taken again, on a scale that suits it better."""
        present_v, peak_v = self._scales_v[channel], float(np.abs(waveform.volts).max())
        if waveform.divisions > MOST_DIVISIONS:
            if present_v == SCALES_V[-1]:
                raise self._scpi.error(f"CH{channel} clips even at {present_v:g} V a division. Add an attenuator.")
            self._scale(channel, max(_scale_for(peak_v), SCALES_V[SCALES_V.index(present_v) + 1]))
        elif waveform.divisions < LEAST_DIVISIONS and _scale_for(peak_v) < present_v:
            self._scale(channel, _scale_for(peak_v))
        else:
            return False
        return True

    def _fresh_reference(self) -> Waveform:
        """A stopped scope serves its last record for ever. But noise and jitter make each new one differ."""
        if self._held is None:
            self._held = self._run(None)  # before a first record there may be none to read
        old, self._held = self._held, None
        self._held = self._run(old)
        return self._held

    def _run(self, old: Waveform | None) -> Waveform:
        scpi, settings = self._scpi, self._settings
        limit_s = 5 * settings.capture_time_s * self._averages + settings.timeout_s
        self._waiter.sleep(0)
        deadline = time.monotonic() + limit_s
        self._link.write(f"{RUNNING} RUN")
        while True:
            # Not *OPC?, which would hold the link for as long as no trigger comes.
            if not scpi.number(":BUSY?") and scpi.number(":ACQUIRE:NUMACQ?") >= self._averages:
                reference = fetch(scpi, settings.reference_channel, settings.record_points)
                if old is None or not np.array_equal(reference.codes, old.codes):
                    return reference
            if time.monotonic() > deadline:
                raise scpi.error(
                    f"no fresh capture came within {limit_s:.3g} s. Check that the generator is on, its cable, and "
                    "scope.trigger_level_v; if it is only slow, raise scope.capture_time_s."
                )
            self._waiter.sleep(settings.poll_s)

    def _restore(self) -> None:
        scpi = self._scpi
        if not scpi.found:
            return
        self._plain_replies()  # it may have been restarted
        inputs = [header for channel in range(1, 5) for header in (*_input(channel), f":CH{channel}:SCALE")]
        for header in (*reversed(inputs), SOURCE, MODE, AVERAGES, *reversed(_set_up(self._settings))):
            scpi.restore(header)
        for header in (LEVEL, RUNNING, ":VERBOSE", HEADER):  # these need not read back as they were written
            if header in scpi.found:
                self._link.write(f"{header} {scpi.found[header]}")
        scpi.text("*IDN?")  # it has taken them
        scpi.found.clear()


def _scale_for(peak_v: float) -> float:
    return next((scale_v for scale_v in SCALES_V if peak_v <= AIM_DIVISIONS * scale_v), SCALES_V[-1])


def _switches_on(reference: Waveform) -> bool:
    """A scope that is armed during a burst triggers in its middle, where the echoes have long arrived."""
    quiet = len(reference.volts) * PRETRIGGER_PERCENT // 200
    return bool(reference.volts[:quiet].std() < 0.1 * reference.volts.std())
