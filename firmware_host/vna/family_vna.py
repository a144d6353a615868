"""One driver for every SCPI family in `families.py`. It never presets or resets."""

import logging
import math
import re
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import InstrumentError, OutOfRange
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.families import Family, NamedTraces
from firmware_host.vna.limits import allowed_power_dbm, nearest
from firmware_host.vna.protocol import AS_FOUND, Band, Memory, Stimulus, Sweep, VnaInfo
from firmware_host.vna.scpi import NOT_A_NUMBER, VALUE, same
from firmware_host.vna.scpi_driver import ScpiVna
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, poll_pause_s
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

OWN_TRACE, SELECTED = "QUIETZONE", ":CALC1:PAR:SEL"
MAX_PORTS = 9  # beyond that, the families spell a parameter in different ways
REFLECTIONS = ("S11", "S22")
OWN_TRACES = {
    **{f"S{port}1": f"{OWN_TRACE}{port}" for port in range(3, MAX_PORTS + 1)},
    **{parameter: f"{OWN_TRACE}_{parameter}" for parameter in REFLECTIONS},
    "S21": OWN_TRACE,
}


class FamilyVna(ScpiVna):
    def __init__(self, family: Family, settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._family, self._settings = family, settings
        self._axis_headers = f"{family.sense}:FREQ:STAR", f"{family.sense}:FREQ:STOP", f"{family.sense}:SWE:POIN"
        self._tells_correction = True
        self._trace_correction = family.trace_correction  # empty too once it has gone unanswered
        self._power_mode = family.power_mode  # None too once it has gone unanswered
        super().__init__(VisaLink(family.name, settings.address, settings.timeout_s, waiter), waiter, memory)

    def _forget(self) -> None:
        super()._forget()
        self._parameter = ""  # none chosen
        self._made: set[str] = set()  # the parameters whose named traces are known to be right
        self._held: NDArray[np.complex128] | None = None  # the trace, if the instrument is known to be holding it
        self._values: NDArray[np.complex128] = np.empty(0, complex)  # of the sweep that was acquired

    def open(self) -> VnaInfo:
        self._forget()
        family = self._family
        otherwise = f'not a {family.name}. Check vna.address, or set vna.driver = "auto".'
        identity = self._scpi.identify(family.identity, otherwise).string
        range_hz = family.range_hz(identity)
        self._tells_correction = True
        self._info = VnaInfo(identity, *range_hz, family.max_points, *family.power_dbm, self._count_ports(identity))
        return self._info

    def _count_ports(self, identity: str) -> int:
        family, ports = self._family, 2
        if family.ports_in_identity and (match := re.search(family.ports_in_identity, identity, re.IGNORECASE)):
            ports = int(match[1])
        elif family.ports_query:
            try:
                ports = round(self._scpi.number(family.ports_query))
            except InstrumentError as error:  # old firmware does not know the query, and says nothing
                self._reopen_after_silence(error)
                log.warning("%s does not answer %s, so it counts as a two-port.", self._link.name, family.ports_query)
        return min(max(ports, 2), MAX_PORTS)

    def _measure(self, band: Band, stimulus: Stimulus, parameter: str) -> None:
        if parameter != self._parameter:
            self._choose(parameter)
        stimulus = replace(stimulus, port=AS_FOUND.port)  # the rest of the set-up serves every port
        if (band, stimulus) != (self._band, self._stimulus):
            self._held = None
            if stimulus != self._stimulus:
                self._stimulate(stimulus)
            if band != self._band:
                self._tune(band)
        self._values = self._sweep()

    def read(self) -> Sweep:
        """Proving the sweep fresh took its data. What is left is to check that the data mean what they should."""
        scpi, family = self._scpi, self._family
        self._check_acquired()
        with self._forget_on_failure():
            axis_hz = scpi.numbers(family.axis, len(self._axis_hz), family.form)
            if not (np.array_equal(axis_hz, self._axis_hz) and self._reads_parameter()):
                raise scpi.error("its frequencies or its trace changed during the scan. Leave its front panel alone.")
            calibrated = bool(scpi.number(f"{family.correction}?")) if self._tells_correction else None
            if calibrated and self._parameter in REFLECTIONS:
                calibrated = self._corrects_reflection()
        return Sweep(axis_hz, self._values.copy(), calibrated, self._bandwidth_hz, self._power_dbm, self._timing)

    def _take_control(self) -> None:
        scpi, family = self._scpi, self._family
        if family.mode and not same(scpi.text(f"{family.mode[0]}?"), family.mode[1]):
            self._enter_mode(*family.mode)
        for header in self._axis_headers:
            self._keep_number(header)
        self._keep_correction()
        if family.error_queue:
            self._link.write("*CLS")
        for header, value in family.set_up.items():
            self._waiter.sleep(0)
            try:
                scpi.require(header, value)
            except InstrumentError as error:
                if self._last_error().startswith("-113"):
                    raise scpi.error(f"its firmware does not know {header}. Update the firmware.") from error
                raise
        if family.select:
            self._link.write(family.select)

    def _keep_correction(self) -> None:
        """Not every manual promises this query, and one that is unknown gets no reply."""
        header = self._family.correction
        if not self._tells_correction:
            return
        try:
            self._keep_number(header)
        except InstrumentError as error:
            if header in self._scpi.found:
                raise
            self._reopen_after_silence(error)
            self._tells_correction = False
            log.warning("%s does not answer %s?. Check its calibration after the scan.", self._link.name, header)

    def _corrects_reflection(self) -> bool | None:
        """None if the instrument cannot tell a calibration of this port from one of the through alone."""
        if not self._trace_correction:
            return None
        try:
            for told in self._trace_correction:
                if not re.match(told.corrects_reflection, self._names(told.query)[0], re.IGNORECASE):
                    return False
        except InstrumentError as error:
            self._reopen_after_silence(error)
            self._trace_correction = ()
            log.warning("%s does not answer %s, so the match counts as not calibrated.", self._link.name, told.query)
            return None
        return True

    def _reopen_after_silence(self, error: InstrumentError) -> None:
        """Carry on after a query that got no reply. Any other error is raised again."""
        if not isinstance(error.__cause__, OSError):
            raise error
        self._link.open()
        self._scpi.text("*IDN?")  # fails if the fault was the link's

    def _last_error(self) -> str:
        """The instrument's own account of a failure, if it has one."""
        if self._family.error_queue:
            with suppress(InstrumentError):  # the caller reports the failure itself
                if not self._link.is_open:
                    self._link.open()
                return self._scpi.text("SYST:ERR?")
        return ""

    def _names(self, query: str) -> list[str]:
        return [name.strip("'\" ") for name in self._link.query(query).decode("latin-1").strip().split(",")]

    def _traces(self, traces: NamedTraces) -> dict[str, str]:
        """What each trace measures."""
        names = [name.upper() for name in self._names(traces.catalogue)]
        return dict(zip(names[::2], names[1::2], strict=False))

    @property
    def _definitions(self) -> list[str]:
        return [header for header in self._family.set_up if header.endswith(":DEF")]

    def _choose(self, parameter: str) -> None:
        """Its trace may hold an old sweep, so the next is compared with that, not with the last parameter's."""
        self._parameter, self._held = parameter, None
        if self._family.traces:
            self._select_trace(self._family.traces)
        for header in self._definitions:
            self._scpi.require(header, self._parameter)

    def _select_trace(self, traces: NamedTraces) -> None:
        """A trace of our own for each parameter leaves the user's as they are."""
        scpi, name, new = self._scpi, OWN_TRACES[self._parameter], self._parameter not in self._made
        if SELECTED not in scpi.found:
            selected = self._names(f"{SELECTED}?")[0]
            scpi.found[SELECTED] = selected if VALUE.fullmatch(selected) else OWN_TRACE
        if new and name not in self._traces(traces):
            scpi.change(*traces.create.format(name, self._parameter).split())
        scpi.change(SELECTED, f"'{name}'")
        if (new and self._traces(traces).get(name) != self._parameter) or not self._reads_parameter():
            raise scpi.error(
                f"it did not make an {self._parameter} trace named {name}. Delete a trace, that one if it exists."
            )
        self._made.add(self._parameter)

    def _reads_parameter(self) -> bool:
        if self._family.traces:
            return self._names(f"{SELECTED}?")[0].upper() == OWN_TRACES[self._parameter]
        return all(same(self._scpi.text(f"{header}?"), self._parameter) for header in self._definitions)

    def _stimulate(self, stimulus: Stimulus) -> None:
        family = self._family
        bandwidth_hz = self._keep_number(family.bandwidth)
        if stimulus.if_bandwidth_hz is not None:
            bandwidth_hz = nearest(family.bandwidths_hz, stimulus.if_bandwidth_hz)
        self._power_dbm = self._set_power(stimulus)
        self._bandwidth_hz = self._offer(family.bandwidth, bandwidth_hz)
        self._stimulus = stimulus

    def _found_level_dbm(self) -> float | None:
        """The most that the power mode which was found can give, or None if the power setting counts."""
        if (header := self._power_mode) is None:
            return None
        try:
            self._scpi.remember(header)
        except InstrumentError as error:
            if header in self._scpi.found:
                raise
            self._reopen_after_silence(error)
            self._power_mode = None
            log.warning("%s does not answer %s?. Check its output power on its front panel.", self._link.name, header)
            return None
        mode = self._scpi.found[header]
        return None if same(mode, "MAN") else self._family.power_dbm[0 if same(mode, "LOW") else 1]

    def _set_power(self, stimulus: Stimulus) -> float | None:
        """Returns the power as read back, or None if it is left at a level that varies with frequency."""
        scpi, family = self._scpi, self._family
        found_dbm, level_dbm = self._keep_number(family.power), self._found_level_dbm()
        power_dbm = allowed_dbm = allowed_power_dbm(stimulus, found_dbm if level_dbm is None else level_dbm)
        if self._power_mode:
            if stimulus.power_dbm is None and allowed_dbm == level_dbm:
                self._offer(family.power, found_dbm)
                scpi.require(self._power_mode, scpi.found[self._power_mode])
                return None
            scpi.require(self._power_mode, "MAN")
        if power_dbm != found_dbm:
            # Rounded down here, so that the instrument does not round up.
            power_dbm = math.floor(round(10 * min(power_dbm, family.power_dbm[1]), 6)) / 10
        taken_dbm = self._offer(family.power, power_dbm)
        if taken_dbm > allowed_dbm + 1e-3:
            raise OutOfRange(
                f"{self._link.name} was asked for {allowed_dbm:g} dBm but set {taken_dbm:g} dBm. "
                "Choose that or more, and add an attenuator if it is too much."
            )
        return taken_dbm

    def _tune(self, band: Band) -> None:
        axis_hz = self._set_axis(band, self._family.axis, self._family.form)
        gaps_hz = np.diff(axis_hz)
        if np.ptp(gaps_hz) > max(2.0, 0.01 * gaps_hz.mean()):
            raise self._scpi.error("its frequencies are not evenly spaced. Choose a linear sweep on its front panel.")
        self._band, self._axis_hz = band, axis_hz

    def _sweep(self) -> NDArray[np.complex128]:
        """Trigger, and return the trace once every point of it has been measured anew.

        *OPC? can answer early, and a trigger can be ignored. But noise makes each measurement differ from the last.
        """
        settings = self._settings
        point_s = max(settings.point_time_s, 1 / max(self._bandwidth_hz, 1))
        limit_s = 5 * len(self._axis_hz) * point_s + 2 * settings.stale_flag_s
        self._waiter.sleep(0)
        set_up = self._band, (self._stimulus, self._parameter)
        expected_s = self._clock.expected_s(set_up)
        old = self._fetch() if self._held is None else self._held
        self._held, last_point, only_sweep = None, old[-1], True
        trigger, answered = self._trigger(limit_s, expected_s)
        began, running_at = trigger.earliest, None
        while True:
            asked = time.monotonic()
            values = self._fetch()
            size = np.abs(values)
            fresh = (values != old) & (size > self._family.unmeasured) & (size < NOT_A_NUMBER)
            if fresh.all():
                break
            running_at = asked
            if time.monotonic() - began > limit_s + settings.timeout_s:
                raise self._scpi.error(
                    f"no fresh sweep ended within {limit_s + settings.timeout_s:.3g} s of {self._family.trigger}. "
                    "Restart it; if it is only slow, raise vna.point_time_s."
                )
            if fresh[-1] and values[-1] != last_point:  # an older sweep has ended, and may have swallowed the trigger
                last_point, only_sweep = values[-1], False
                self._trigger(limit_s, expected_s)
            else:
                self._sleep(poll_pause_s(settings.poll_s, began + expected_s - time.monotonic()))
        if running_at is None:  # *OPC? was right, unless the sweep ended just as the fetch began
            end = Bracket(answered - self._link.round_trip_s, asked + self._link.round_trip_s / 2)
        else:
            end = Bracket(running_at, time.monotonic())
        if only_sweep:
            self._held = values
            self._timing = self._clock.time(set_up, len(values), trigger, end, polled=running_at is not None)
        else:
            self._timing = self._clock.guess(set_up, len(values), trigger, end)
        return values

    def _trigger(self, limit_s: float, expected_s: float) -> tuple[Bracket, float]:
        """When it was triggered, and when it answered *OPC?."""
        trigger = self._send_trigger(self._family.trigger)
        self._waiter.sleep(0)
        self._sleep(trigger.earliest + 0.8 * expected_s - time.monotonic())  # an abort during *OPC? would cost the link
        if (reply := self._link.query("*OPC?", extra_s=limit_s).strip()) not in (b"1", b"+1"):
            raise self._scpi.bad_reply("*OPC?", f"is not 1: {reply[:40]!r}")
        return trigger, time.monotonic()

    def _fetch(self) -> NDArray[np.complex128]:
        query = self._family.data.format(self._parameter)
        return self._scpi.array(query, 2 * len(self._axis_hz), self._family.form).view(np.complex128)

    def _restore(self) -> None:
        scpi, family, found = self._scpi, self._family, self._scpi.found
        # After a reboot it may be in another mode, where these settings cannot be reached.
        if found and (not family.mode or same(scpi.text(f"{family.mode[0]}?"), family.mode[1])):
            if family.traces and SELECTED in found:
                own = set(OWN_TRACES.values())
                for name in sorted(own & self._traces(family.traces).keys()):
                    self._link.write(f"{SELECTED} '{name}'")  # a PNA deletes only while some trace is selected
                    self._link.write(f":CALC1:PAR:DEL '{name}'")
                if found[SELECTED] not in own:
                    self._link.write(f"{SELECTED} '{found[SELECTED]}'")
                del found[SELECTED]
            self._restore_axis()
            scpi.restore(family.bandwidth)
            scpi.restore(family.power)
            if family.power_mode:
                scpi.restore(family.power_mode)
            for header in reversed(family.set_up):
                scpi.restore(header)
            self._restore_correction(family.correction)
        if family.mode and family.mode[0] in found:
            self._link.write(f'{family.mode[0]} "{found[family.mode[0]]}"')
            del found[family.mode[0]]
