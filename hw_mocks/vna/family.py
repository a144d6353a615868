"""A bench SCPI analyzer. A dialect sets the class attributes and adds its own commands in `special`."""

import re
import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.scpi import ScpiMock, short_forms

START, STOP, POINTS, POWER = "SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN", "SOUR:POW"
BOOLEAN, PARAMETERS = ("0", "1"), ("S11", "S12", "S21", "S22")
ALIASES = {"FORM:DATA": "FORM", "INIT:IMM": "INIT", "SENS:AVER": "SENS:AVER:STAT", "SENS:BAND": "SENS:BWID"}
BANDWIDTH, DEFAULT_BANDWIDTH_HZ = "SENS:BWID", 10_000
ERRORS = {-113: "Undefined header", -213: "Init ignored", -222: "Data out of range", -224: "Illegal parameter value"}


@dataclass
class Traps:
    """What the manuals leave open, and faults seen in the field. Times are nominal: the kit's speed divides them."""

    max_points: int
    power_dbm: tuple[float, float]
    opc_fraction: float = 1.0  # *OPC? answers after this much of the sweep
    trigger_delay_s: float = 0.0  # the sweep starts this long after its trigger
    ignore_triggers: bool = False
    busy_ignores_trigger: bool = True  # otherwise a trigger restarts a running sweep
    clips: bool = True  # otherwise a value out of range leaves the setting as it was
    frequency_step_hz: float = 1.0
    logarithmic: bool = False  # the sweep type chosen on the front panel
    interpolates: bool = True  # the calibration stays on within the calibrated band
    extrapolates: bool = False  # and outside it
    discards_calibration: bool = False  # once off, it cannot be switched on again
    unknown: tuple[str, ...] = ()  # headers that start so are rejected
    plus_signs: bool = False
    binary: bool = True  # whether binary formats are allowed
    obeys_byte_order: bool = True
    mode_switch_s: float = 5.0


class FamilyMock(ScpiMock):
    keywords = short_forms(
        "SENSe FREQuency STARt STOP SWEep POINts BWIDth BANDwidth SOURce POWer AVERage COUNt CLEar STATe MODE TIME "
        "FORMat DATA BORDer INITiate CONTinuous IMMediate TRIGger SINGle CALCulate PARameter DEFine SDEFine SELect "
        "DELete CATalog EXTended SDATa STIMulus CORRection USER SYSTem ERRor PRESet INSTrument X "
        "SERVice PORT CAPability HARDware TYPE INDicator SSTate ALC"
    )
    driver: str
    identity: str
    model_range_hz: tuple[float, float]
    bandwidths_hz: tuple[float, ...]
    usual_traps: Traps
    choices: ClassVar[dict[str, tuple[str, ...]]]  # each plain setting's values; the first is its default
    formats: ClassVar[dict[str, str]]  # the NumPy type of each binary format
    data_queries: tuple[str, ...]
    axis_queries: tuple[str, ...] = ("SENS:FREQ:DATA?",)
    trigger_command: str
    armed_by: ClassVar[dict[str, tuple[str, ...]]]  # the settings in which that command starts a sweep
    correction = "SENS:CORR:STAT"
    trace_correction_query: str | None = None  # what corrects one trace
    trace_corrections: tuple[str, str] = ("", "")  # its replies for nothing, and for a full calibration
    four_port_model: tuple[str, str] | None = None  # the two-port model in `identity`, and its sibling
    ports_query: str | None = None
    socket_only = False
    block_digits = 0
    placeholder: complex | None = None  # for points not yet measured; None leaves the sweep before

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self.traps = replace(self.usual_traps)
        self.parameters: tuple[str, ...] = (*PARAMETERS, "S31") if receiver.second_port else PARAMETERS
        if receiver.second_port and self.four_port_model:
            self.identity = self.identity.replace(*self.four_port_model)
        self.range_hz = receiver.narrowed(f"simulated {self.driver}", *self.model_range_hz)
        self.power_on()

    @property
    def address(self) -> str:
        return self.socket_address if self.socket_only else super().address

    def settings(self) -> dict[str, Any]:
        return {"driver": self.driver, "address": self.address, **self.timing()}

    def power_on(self) -> None:
        self.state = {header: values[0] for header, values in self.choices.items()}
        self.state |= {START: str(self.range_hz[0]), STOP: str(self.range_hz[1]), POINTS: "201", POWER: "-5"}
        self.state |= {BANDWIDTH: str(DEFAULT_BANDWIDTH_HZ), "SENS:AVER:COUN": "1", self.correction: "0"}
        self.errors: deque[int] = deque(maxlen=100)
        self._calibrated_for: tuple[int, ...] | None = None
        self._through_only = False
        self._began = self._ends = self._complete = 0.0
        self._retune()

    def calibrate(self, *, through_only: bool = False) -> None:
        """Do as a user who calibrates the present sweep on the front panel."""
        self._calibrated_for, self._through_only = self._grid(), through_only
        self.state[self.correction] = "1"

    @property
    def sweeping(self) -> bool:
        return time.monotonic() < self._ends

    def free_running(self) -> bool:
        return self.state["INIT:CONT"] == "1" and self.state.get("TRIG:SOUR", "INT") == "INT"

    def parameter(self) -> str | None:
        """What the selected trace measures."""
        return self.state["CALC:PAR:DEF"]

    def corrects(self, parameter: str | None) -> bool:
        return self.state[self.correction] == "1" and (parameter == "S21" or not self._through_only)

    def special(self, header: str, argument: str) -> bytes | None:
        """Commands that only this dialect has."""
        self.errors.append(-113)
        return None

    def handle(self, header: str, argument: str) -> bytes | None:
        asks = header.endswith("?")
        name = re.sub(r"(?<=[A-Z])1\b", "", header.removesuffix("?"))  # channel 1 and trace 1 are the defaults
        name = ALIASES.get(name, name)
        header = name + "?" * asks
        command = f"{header} {argument}".strip()
        if header.startswith(self.traps.unknown):
            self.errors.append(-113)
        elif header == "*IDN?":
            return self.identity.encode()
        elif header == self.ports_query:
            return b"+" * self.traps.plus_signs + (b"4" if self.receiver.second_port else b"2")
        elif header == self.trace_correction_query:
            trace = self.state.get("CALC:PAR:DEF") or self.parameter()  # trace 1 where traces have numbers
            return self.trace_corrections[self.corrects(trace)].encode()
        elif header == "*OPC?":
            self.reply_at = self._complete
            return b"+1" if self.traps.plus_signs else b"1"
        elif header == "SYST:ERR?":
            code = self.errors.popleft() if self.errors else 0
            return f'{"+" * (self.traps.plus_signs and not code)}{code},"{ERRORS.get(code, "No error")}"'.encode()
        elif header == "*CLS":
            self.errors.clear()
        elif header in ("*RST", "SYST:PRES"):
            self.power_on()
        elif command == self.trigger_command:
            self._trigger()
        elif re.sub(r"S\d\d$", "S21", command) in self.data_queries:
            return self._data(argument if re.fullmatch(r"S\d\d", argument) else self.parameter())
        elif command in self.axis_queries:
            return self._array(self.receiver.axis_hz)
        elif name not in self.state:
            return self.special(header, argument)
        elif asks:
            return self.show(name).encode()
        else:
            self.set(name, {"ON": "1", "OFF": "0"}.get(argument, argument))
        return None

    def show(self, name: str) -> str:
        value = self.state[name]
        if not self.traps.plus_signs:
            return value
        return f"{float(value):+.11E}" if name in (START, STOP, POWER, BANDWIDTH) else value.replace(",", ",+")

    def set(self, name: str, value: str) -> None:
        if name == self.correction:
            self.state[name] = str(int(value == "1" and self._calibration_fits()))
        elif name == "CALC:PAR:DEF" and value in self.parameters:
            self.state[name] = value
        elif name not in self.choices:
            self._set_number(name, value)
        elif (value := value.replace("+", "")) not in self.choices[name] or (
            value in self.formats and not self.traps.binary
        ):
            self.errors.append(-224)
        else:
            if self.free_running():
                self.receiver.free_run()  # holding leaves an old sweep on the screen
            self.state[name] = value
            if self.free_running():
                self.halt()

    def halt(self) -> None:
        self.receiver.halt()
        self._began = self._ends = self._complete = 0.0

    def _set_number(self, name: str, text: str) -> None:
        low, high, step = {
            START: (*self.range_hz, self.traps.frequency_step_hz),
            STOP: (*self.range_hz, self.traps.frequency_step_hz),
            POINTS: (2, self.traps.max_points, 1),
            POWER: (*self.traps.power_dbm, 0.05),
            BANDWIDTH: (self.bandwidths_hz[0], self.bandwidths_hz[-1], 0.5),
        }.get(name, (1, 999, 1))
        try:
            value = round(float(text) / step) * step
        except (ValueError, OverflowError):
            self.errors.append(-224)
            return
        if not low <= value <= high:
            self.errors.append(-222)
            if not self.traps.clips:
                return
        value = min(max(value, low), high)
        if name == BANDWIDTH:
            value = next(offered for offered in self.bandwidths_hz if offered >= value)
        self.state[name] = f"{value:.12g}"
        if float(self.state[START]) > float(self.state[STOP]):  # one end pushes the other along
            self.state[START] = self.state[STOP] = self.state[name]
        if not self._calibration_fits():
            self.state[self.correction] = "0"
            if self.traps.discards_calibration:
                self._calibrated_for = None
        self._retune()

    def _grid(self) -> tuple[int, ...]:
        return tuple(round(float(self.state[name])) for name in (START, STOP, POINTS))

    def _calibration_fits(self) -> bool:
        made, grid = self._calibrated_for, self._grid()
        if made is None:
            return False
        inside = made[0] <= grid[0] and grid[1] <= made[1]
        return made == grid or self.traps.extrapolates or (self.traps.interpolates and inside)

    def _retune(self) -> None:
        self.halt()
        self.receiver.set_bandwidth(float(self.state[BANDWIDTH]), DEFAULT_BANDWIDTH_HZ)
        start_hz, stop_hz, points = self._grid()
        self.receiver.tune((np.geomspace if self.traps.logarithmic else np.linspace)(start_hz, stop_hz, points))

    def _trigger(self) -> None:
        armed = all(self.state[name] in values for name, values in self.armed_by.items())
        if not armed or self.traps.ignore_triggers or (self.sweeping and self.traps.busy_ignores_trigger):
            self.errors.append(-213)
            return
        if self.trigger_command.startswith("SENS:SWE:MODE"):
            self.state["SENS:SWE:MODE"] = "HOLD"
        self._began = self.receiver.trigger(self.traps.trigger_delay_s / self.receiver.speed)
        now, self._ends = time.monotonic(), self._began + len(self.receiver.axis_hz) * self.receiver.point_time_s
        self._complete = now + self.traps.opc_fraction * (self._ends - now)

    def _data(self, parameter: str | None) -> bytes | None:
        if parameter not in self.parameters:
            self.errors.append(-224)
            return None
        if self.free_running():
            self.receiver.free_run()
        now, values = time.monotonic(), self.receiver.trace(3 if parameter == "S31" else 2)
        if parameter in ("S11", "S22"):
            values = self.receiver.reflection(int(parameter[1]), self.corrects(parameter))
        if self.placeholder is not None:
            if self._began <= now < self._ends:
                values[int((now - self._began) / self.receiver.point_time_s) :] = self.placeholder
            values[values == 0] = self.placeholder
        return self._array(values.view(np.float64))

    def _array(self, values: NDArray[np.float64]) -> bytes:
        if self.state["FORM"] not in self.formats:
            return (",".join(["%+.11E"] * len(values)) % tuple(values.tolist())).encode()
        swapped = self.state["FORM:BORD"] == "SWAP" and self.traps.obeys_byte_order
        payload = values.astype(("<" if swapped else ">") + self.formats[self.state["FORM"]]).tobytes()
        length = str(len(payload)).zfill(self.block_digits)
        return f"#{len(length)}{length}".encode() + payload
