"""An Anritsu MS2038C. What its manual leaves open is a switch in `Traps`."""

import math
import re
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.scpi import ScpiMock, short_forms

START, STOP, POINTS = "SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN"
TYPE, CORRECTION, MODE = "SENS:SWE:TYPE", "SENS:CORR:STAT", "INST:NSEL"
BANDWIDTH, HOLD, ACTIVE = "SENS:SWE:IFBW", "INIT:HOLD", "active trace"
PARAMETERS = ("S11", "S12", "S21", "S22")
GRAPHS = ("LMAG", "LM/2", "PHAS", "SMIT", "POL")
# Each plain setting with its default and the values that it takes.
CHOICES: dict[str, tuple[str, Any]] = {
    TYPE: ("CONT", ("SING", "CONT", "EXT")),
    BANDWIDTH: ("10000", [str(m * 10**e) for e in range(1, 5) for m in (1, 2, 5)] + ["100000"]),
    "SOUR:POW": ("HIGH", ("HIGH", "LOW")),
    "SENS:AVER:COUN": ("1", range(1, 65536)),
    "SENS:TRAC:TOT": ("4", range(1, 5)),
    "SENS:RFON": ("1", ("0", "1")),
    "FORM:DATA": ("ASC", ("ASC", "INT,32", "REAL,32")),
    HOLD: ("0", ("0", "1")),
    **{f"maths {n}": ("NORM", ("NORM", "ADD", "SUBT", "MULT", "DIV")) for n in range(1, 5)},
    **{f"CALC{n}:FORM": ("LMAG", GRAPHS) for n in range(1, 5)},
    **{f"SENS:TRAC{n}:SPAR": (name, PARAMETERS) for n, name in enumerate(PARAMETERS, 1)},
    **{f"SENS:TRAC{n}:DOM": ("FREQ", ("FREQ", "TIME", "DIST", "FGT")) for n in range(1, 5)},
    **{f"CALC{n}:SMO:APER": ("0", range(21)) for n in range(1, 5)},
}


@dataclass
class Traps:
    """Times are nominal: the kit's speed divides them."""

    stale_flag_s: float = 0.1  # the finished flag keeps its old value this long after a trigger
    trigger_delay_s: float = 0.0  # the sweep starts this long after its trigger
    setting_delay_s: float = 0.0  # a setting takes effect, and reads back, this late
    ignore_triggers: bool = False
    ignore_selection: bool = False  # of the active trace
    data_scale: float = 1.0
    log_magnitude: bool = True  # otherwise formatted data are the phase, whatever the graph type
    frequency_step_hz: float = 1.0  # start and stop are rounded to this
    max_points: int = 4001
    interpolates: bool = False  # as after a Flex calibration, which serves any sweep within its own
    mode_switch_s: float = 60.0
    quoted_identity: bool = False
    trailing_comma: bool = False
    header_digits: int = 0  # block lengths are padded with zeros to this


class AnritsuMock(ScpiMock):
    keywords = short_forms(
        "SENSe FREQuency STARt STOP SWEep POINts IFBW TYPE SOURce POWer AVERage COUNt CLEar TRACe SPARams TOTal "
        "DOMain FORMat DATA INITiate CONTinuous IMMediate HOLD STATus STATe OPERation CALCulate MATH FUNCtion "
        "SMOothing APERture CALibration CORRection INSTrument NSELect SYSTem PRESet RFON SELect PREamble"
    )

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self.traps = Traps()
        self.range_hz = receiver.narrowed("Anritsu", 5e3, 20e9)
        self.power_on()

    def settings(self) -> dict[str, Any]:
        return {"driver": "anritsu", "address": self.address, "read_back_s": 2 / self.receiver.speed, **self.timing()}

    def power_on(self) -> None:
        self.state = {header: default for header, (default, _) in CHOICES.items()}
        self.state |= {START: str(self.range_hz[0]), STOP: str(self.range_hz[1]), POINTS: "201"}
        self.state |= {CORRECTION: "0", MODE: "26", ACTIVE: "1"}
        self._pending: deque[tuple[float, str, str]] = deque()
        self._calibrated_for: list[str] | None = None
        self._calibrated_parameters: tuple[str, ...] = ()
        self._stale_until = self._switching_until = 0.0
        self._old_flag = False
        self._old_mode = "26"
        self._pace()
        self._retune()

    def calibrate(self, *, through_only: bool = False) -> None:
        """Do as a user who calibrates the present sweep on the front panel."""
        self._calibrated_parameters = ("S21",) if through_only else PARAMETERS
        self._calibrated_for = self._stimulus()
        self.state[CORRECTION] = "1"

    def handle(self, header: str, argument: str) -> bytes | None:
        while self._pending and self._pending[0][0] <= time.monotonic():
            self._set(*self._pending.popleft()[1:])
        header = header.replace("CALC:MATH:FUNC", f"maths {self.state[ACTIVE]}")
        switching = time.monotonic() < self._switching_until
        if header == "*IDN?":
            identity = b"Anritsu,MS2038C/10/2,SIMULATED,1.23"
            return b'"%s"' % identity if self.traps.quoted_identity else identity
        if header == f"{MODE}?":
            return (self._old_mode if switching else self.state[MODE]).encode()
        if header == "*RST":
            self.reboot(down_s=math.inf)  # it comes back at another address
        elif header == MODE:
            if argument in ("1", "26", "102") and argument != self.state[MODE]:
                self._old_mode, self.state[MODE] = self.state[MODE], argument
                self._switching_until = time.monotonic() + self.traps.mode_switch_s / self.receiver.speed
        elif self.state[MODE] == "26" and not switching:
            if header.endswith("?"):
                return self._query(header[:-1], argument)
            value = {"ON": "1", "OFF": "0"}.get(argument, argument)
            if self.traps.setting_delay_s and not header.startswith("INIT"):
                due = time.monotonic() + self.traps.setting_delay_s / self.receiver.speed
                self._pending.append((due, header, value))
            else:
                self._set(header, value)
        return None

    def _query(self, header: str, argument: str) -> bytes | None:
        if header in self.state:
            return self.state[header].encode()
        if header == "STAT:OPER":
            return b"256" if self._flag() else b"0"
        if header == "TRAC:PRE":
            fields = f"SN=SIMULATED,UNIT_NAME=,ACTIVE_TRACE={int(self.state[ACTIVE]) - 1:f},TYPE=DATA"
            return f"#4{len(fields):04}{fields}".encode()
        if header == "INIT:CONT":
            return b"1" if self.state[TYPE] == "CONT" else b"0"
        if header == "SENS:CAL:STAT":
            return b"%d" % sum(2 ** PARAMETERS.index(name) for name in self._calibrated_parameters)
        if re.fullmatch("SENS[1-4]?:FREQ:DATA", header):
            return self._block(self.receiver.axis_hz, "%.11E")
        if header == "TRAC:DATA" and argument in ("1", "2", "3", "4"):
            return self._data(int(argument), formatted=False)
        if (match := re.fullmatch("CALC([1-4]?):DATA", header)) and re.fullmatch("[SF]DATA?", argument):
            return self._data(int(match[1] or 1), formatted=argument.startswith("F"))
        return None

    def _set(self, header: str, value: str) -> None:
        if header == "INIT:CONT":
            header, value = TYPE, {"0": "SING", "1": "CONT"}.get(value, "")
        if header in ("INIT", "INIT:IMM") or (header, value, self.state[TYPE]) == (HOLD, "0", "SING"):
            self._trigger()
        elif match := re.fullmatch("SENS:TRAC([1-4]):SEL", header):
            if match[1] <= self.state["SENS:TRAC:TOT"] and not self.traps.ignore_selection:
                self.state[ACTIVE] = match[1]
        elif header == "SYST:PRES":
            self.power_on()
        elif header in (START, STOP, POINTS):
            self._set_stimulus(header, value)
        elif header == CORRECTION:
            self.state[header] = str(int(value == "1" and self._calibration_fits()))
        elif header in CHOICES:
            allowed = CHOICES[header][1]
            if (int(value) if isinstance(allowed, range) and re.fullmatch("[0-9]{1,9}", value) else value) in allowed:
                if header == TYPE and self.state[TYPE] == "CONT":
                    self.receiver.free_run()  # holding leaves an old sweep on the screen, and the flag set
                self.state[header] = value
                if (header, value) == (TYPE, "SING"):
                    self.state[HOLD] = "1"  # which choosing CONT does not undo
                if header == BANDWIDTH:
                    self._pace()

    def _set_stimulus(self, header: str, text: str) -> None:
        try:
            step = 1 if header == POINTS else self.traps.frequency_step_hz
            value = round(round(float(text) / step) * step)
        except (ValueError, OverflowError):
            return
        low, high = {
            START: (self.range_hz[0], int(self.state[STOP])),
            STOP: (int(self.state[START]), self.range_hz[1]),
            POINTS: (2, self.traps.max_points),
        }[header]
        self.state[header] = str(min(max(value, low), high))
        if not (self.traps.interpolates and self._calibration_fits()):
            self.state[CORRECTION] = "0"
        self._retune()

    def _calibration_fits(self) -> bool:
        made, now = self._calibrated_for, self._stimulus()
        if made is None or not self.traps.interpolates:
            return made == now
        return int(made[0]) <= int(now[0]) and int(now[1]) <= int(made[1])

    def _pace(self) -> None:
        self.receiver.set_bandwidth(float(self.state[BANDWIDTH]), float(CHOICES[BANDWIDTH][0]))

    def _stimulus(self) -> list[str]:
        return [self.state[header] for header in (START, STOP, POINTS)]

    def _retune(self) -> None:
        start_hz, stop_hz, points = map(int, self._stimulus())
        self.receiver.tune(np.linspace(start_hz, stop_hz, points))

    def _trigger(self) -> None:
        if not self.traps.ignore_triggers:
            self._old_flag = self._flag()
            self._stale_until = time.monotonic() + self.traps.stale_flag_s / self.receiver.speed
            self.receiver.trigger(self.traps.trigger_delay_s / self.receiver.speed)

    def _flag(self) -> bool:
        self.receiver.advance()
        return self._old_flag if time.monotonic() < self._stale_until else self.receiver.finished

    def _data(self, trace: int, *, formatted: bool) -> bytes | None:
        if trace > int(self.state["SENS:TRAC:TOT"]):
            return None
        if (self.state[TYPE], self.state[HOLD]) == ("CONT", "0"):
            self.receiver.free_run()
        values = self.receiver.trace()
        if (parameter := self.state[f"SENS:TRAC{trace}:SPAR"]) in ("S11", "S22"):
            corrected = self.state[CORRECTION] == "1" and parameter in self._calibrated_parameters
            values = self.receiver.reflection(int(parameter[1]), corrected)
        if self.state[f"SENS:TRAC{trace}:DOM"] in ("TIME", "DIST"):
            values = np.fft.ifft(values)
        if self.state[f"maths {trace}"] != "NORM":
            values = values / 2  # stands for any sum with the trace's memory
        graph = self.state[f"CALC{trace}:FORM"]
        if formatted and graph in ("SMIT", "POL"):
            ohms = 50 * (1 + values) / (1 - values)
            pairs = (ohms.real, ohms.imag) if graph == "SMIT" else (np.abs(values), np.angle(values, deg=True))
            return self._block(np.column_stack(pairs).ravel(), "%.6E")
        if not formatted:
            return self._block(np.c_[values.real, values.imag].ravel() * self.traps.data_scale, "%.8E")
        if self.traps.log_magnitude and graph != "PHAS":
            return self._block(20 * np.log10(np.maximum(np.abs(values), 1e-15)), "%.6E")
        return self._block(np.angle(values, deg=True), "%.6E")

    def _block(self, values: NDArray[np.float64], style: str) -> bytes:
        if self.state["FORM:DATA"] == "ASC":
            text = ",".join([style] * len(values)) % tuple(values.tolist())
            payload = text.encode() + b"," * self.traps.trailing_comma
        elif self.state["FORM:DATA"] == "REAL,32":
            payload = values.astype("<f4").tobytes()
        else:
            payload = np.clip(np.round(values), -(2**31), 2**31 - 1).astype("<i4").tobytes()
        length = str(len(payload)).zfill(self.traps.header_digits)
        return f"#{len(length)}{length}".encode() + payload
