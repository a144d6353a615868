"""The SCPI server of LibreVNA-GUI, in either dialect. What its guide leaves open is a switch in `Traps`."""

import math
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_mocks.vna.raw_socket import RawSocketServer
from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.scpi import NetworkMock, parse, short_forms
from hw_mocks.vna.server import Reply

START, STOP, POINTS, SINGLE = "VNA:FREQ:START", "VNA:FREQ:STOP", "VNA:ACQ:POINTS", "VNA:ACQ:SINGLE"
IFBW, POWER, AVERAGES, MODE = "VNA:ACQ:IFBW", "VNA:STIM:LVL", "VNA:ACQ:AVG", "DEV:MODE"
KEYWORDS = short_forms(
    "DEVice CONNect MODE STAtus ADCOVERload UNLOcked UNLEVel VNA FREQuency START STOP ACQuisition POINTS IFBW AVG "
    "SINGLE FINished RUN STIMulus LVL TRACe DATA LIST TYPE PAUSED PARAMeter CALibration ACTIVE SWEEP SWEEPTYPE"
)
COMMAND_ERROR = 32
DEFAULT_BANDWIDTH_HZ = 1000
TRACES = ("S11", "S12", "S21", "S22")

Traces = dict[str, tuple[NDArray[np.float64], NDArray[np.complex128]]]  # each one's frequencies and values


@dataclass
class Traps:
    """Times are nominal: the kit's speed divides them."""

    old_dialect: bool = False  # answers every command, and has no *ESR?, STOP or CAL:ACTIVE?
    has_stop: bool = True
    stale_flag_s: float = 0.1  # the finished flag keeps its old value this long after a trigger
    trigger_delay_s: float = 0.0  # and the old trace stays this long
    lingers_s: float = 0.1  # a sweep counts as running this long past its end, and triggers are ignored
    ignore_triggers: bool = False
    max_points: int = 4501
    min_power_dbm: float = -40.0
    if_bandwidths_hz: tuple[float, float] = (10, 50_000)
    plugged_in: bool = True
    overloaded: bool = False
    trace_type: str = "Overwrite"  # or MaxHold, or MinHold
    sweep: str = "FREQUENCY"  # or POWER
    spacing: str = "LIN"  # or LOG
    traces: tuple[str, ...] = TRACES  # a user may have deleted some


class OneClientServer(RawSocketServer):
    def _talk(self, client: socket.socket, stream: BufferedReader, dropped: threading.Event) -> None:
        with self._lock:
            for other in list(self._clients):
                if other is client:
                    break
                with suppress(OSError):
                    other.shutdown(socket.SHUT_RDWR)
        super()._talk(client, stream, dropped)


class LibreVnaMock(NetworkMock):
    def __init__(self, receiver: Receiver) -> None:
        self.server = OneClientServer(self._execute)
        super().__init__(receiver, self.server)
        self.traps = Traps()
        self.range_hz: tuple[float, float] = receiver.narrowed("LibreVNA", 100e3, 6e9)
        self.attached = False
        self._calibration = "None"
        self.state = {START: f"{self.range_hz[0]:.0f}", STOP: f"{self.range_hz[1]:.0f}", POINTS: "501"}
        self.state |= {IFBW: str(DEFAULT_BANDWIDTH_HZ), POWER: "-10", AVERAGES: "1", SINGLE: "FALSE", MODE: "VNA"}
        self._changes: list[Callable[[bytes], bytes]] = []
        self._errors = 0
        self._running, self._old_flag, self._old_traces = True, True, self._traces_now(0)
        self._halted: Traces | None = None  # as STOP left them
        self._began = self._cleared = self._stale_until = 0.0
        self._tune()

    @property
    def address(self) -> str:
        return f"TCPIP::127.0.0.1::{self.server.port}::SOCKET"

    def settings(self) -> dict[str, Any]:
        return {"driver": "librevna", "address": self.address, **self.timing()}

    @property
    def running(self) -> bool:
        """Whether it transmits."""
        return self._running and (self.state[SINGLE] == "FALSE" or self._counts_as_running())

    def press_stop(self) -> None:
        self._halted, self._running = self._traces(), False
        self.receiver.halt()

    def calibrate(self, *, through_only: bool = False, one_port: bool = False) -> None:
        self._calibration = "ThroughNormalization_12" if through_only else "OSL_1" if one_port else "SOLT_12"

    def garble(self, change: Callable[[bytes], bytes]) -> None:
        """Pass the next whole trace through `change`."""
        self._changes.append(change)

    def _execute(self, message: bytes) -> Reply | None:
        lines = []
        with self._lock:
            for header, argument in parse(message.decode("latin-1"), KEYWORDS):
                self.commands.append(f"{header} {argument}".strip())
                answer = self._query(header[:-1], argument) if header.endswith("?") else self._set(header, argument)
                if answer is None:
                    self._errors |= COMMAND_ERROR
                if answer or self.traps.old_dialect:
                    lines.append("ERROR" if answer is None else answer)
            data = "".join(f"{line}\n" for line in lines).encode()
            if self._changes and data.count(b"[") == int(self.state[POINTS]):
                data = self._changes.pop(0)(data)
        return Reply(data) if data and not self.silent else None

    def _query(self, header: str, argument: str) -> str | None:
        """None is a failure, here and in `_set`."""
        serial = "SIMULATED" if self.attached else "Not connected"
        answers = {"*IDN": "LibreVNA-GUI", "DEV:CONN": serial, "DEV:STA:UNLO": "FALSE", "DEV:STA:UNLEV": "FALSE"}
        answers |= {"DEV:STA:ADCOVER": str(self.traps.overloaded).upper(), "VNA:TRAC:LIST": ",".join(self.traps.traces)}
        answers |= {"VNA:SWEEP": self.traps.sweep, "VNA:SWEEPTYPE": self.traps.spacing}
        if self.traps.has_stop and not self.traps.old_dialect:
            answers["VNA:ACQ:RUN"] = str(self.running).upper()
        if not self.traps.old_dialect:
            answers |= {"*IDN": f"LibreVNA,LibreVNA-GUI,{serial},1.6.2", "*ESR": str(self._errors)}
            answers["VNA:CAL:ACTIVE"] = self._calibration
        if header == "*ESR":
            self._errors = 0
        if (argument := argument.upper()) in map(str.upper, self.traps.traces):
            if header == "VNA:TRAC:DATA":
                points = zip(*(each.tolist() for each in self._traces()[argument]), strict=True)
                return ",".join(f"[{hz:.0f},{value.real:.6g},{value.imag:.6g}]" for hz, value in points) or "EMPTY"
            answers |= {"VNA:TRAC:TYPE": self.traps.trace_type, "VNA:TRAC:PAUSED": "FALSE"}
        if header == "VNA:ACQ:FIN":
            return str(self._flag()).upper()
        return (answers | self.state).get(header)

    def _set(self, header: str, argument: str) -> str | None:
        traps = self.traps
        limits = {START: self.range_hz, STOP: self.range_hz, POINTS: (2, traps.max_points), AVERAGES: (1, 99)}
        limits |= {IFBW: traps.if_bandwidths_hz, POWER: (traps.min_power_dbm, 0)}
        if header == "DEV:CONN" and traps.plugged_in:
            self.attached = True
        elif header == MODE and argument in ("VNA", "SA", "GEN"):
            self.state[MODE] = argument
        elif header == "*RST":
            self._calibration = "None"
        elif self.state[MODE] != "VNA" or not self.attached:
            return None
        elif header in limits:
            return self._set_number(header, argument, *limits[header])
        elif header == SINGLE and argument in ("TRUE", "FALSE"):
            if argument == "FALSE" and not self.running and traps.has_stop and not traps.old_dialect:
                self.press_stop()  # only RUN starts it again
                self.state[SINGLE] = argument
            elif argument != self.state[SINGLE] or not (self._counts_as_running() or traps.ignore_triggers):
                self._restart(argument)
        elif header in ("VNA:ACQ:STOP", "VNA:ACQ:RUN") and traps.has_stop and not traps.old_dialect:
            if header.endswith("RUN"):
                self._restart(self.state[SINGLE])
            else:
                self.press_stop()
        else:
            return None
        return ""

    def _set_number(self, header: str, argument: str, low: float, high: float) -> str | None:
        try:
            value = min(max(float(argument), low), high)
        except ValueError:
            return None
        if math.isnan(value):
            return None
        self.state[header] = f"{value:g}" if header == POWER else f"{value:.0f}"
        if float(self.state[START]) > float(self.state[STOP]):
            self.state[START] = self.state[STOP] = self.state[header]
        if self._running:
            self._restart(self.state[SINGLE], retune=True)
        else:  # the old trace stays on the screen
            self._tune()
        return ""

    def _tune(self) -> None:
        self.receiver.set_bandwidth(float(self.state[IFBW]), DEFAULT_BANDWIDTH_HZ)
        self.receiver.tune(np.linspace(int(self.state[START]), int(self.state[STOP]), int(self.state[POINTS])).round())

    def _restart(self, single: str, *, retune: bool = False) -> None:
        now, speed = time.monotonic(), self.receiver.speed
        self._old_flag = self._flag()
        self._old_traces = self._traces() if self.traps.trigger_delay_s else self._traces_now(0)
        self.state[SINGLE], self._running, self._halted = single, True, None
        self._stale_until = now + self.traps.stale_flag_s / speed
        self._began = self._cleared = now + self.traps.trigger_delay_s / speed
        if retune:
            self._tune()
        if single == "TRUE":
            self._began = self.receiver.trigger(self._began - now)

    def _counts_as_running(self) -> bool:
        end = self._began + len(self.receiver.axis_hz) * self.receiver.point_time_s
        return self._running and time.monotonic() < end + self.traps.lingers_s / self.receiver.speed

    def _flag(self) -> bool:
        self.receiver.advance()
        if time.monotonic() < self._stale_until:
            return self._old_flag
        return self.receiver.finished or self.state[SINGLE] == "FALSE"

    def _traces(self) -> Traces:
        receiver, elapsed_s = self.receiver, time.monotonic() - self._began
        if self._halted is not None:
            return self._halted
        if time.monotonic() < self._cleared:
            return self._old_traces
        done = len(receiver.axis_hz)
        if self.state[SINGLE] == "FALSE":
            receiver.free_run()
        else:
            receiver.advance()
            if not receiver.finished:  # never whole, even if the receiver started a little after `_began`
                done = min(done - 1, max(int(elapsed_s / receiver.point_time_s) - 1, 0))
        return self._traces_now(done)

    def _traces_now(self, points: int) -> Traces:
        receiver = self.receiver
        if not points:
            return dict.fromkeys(TRACES, (np.empty(0), np.empty(0, dtype=complex)))
        values = dict.fromkeys(("S12", "S21"), receiver.trace())
        values |= {f"S{port}{port}": receiver.reflection(port, self._calibration == "SOLT_12") for port in (1, 2)}
        return {name: (receiver.axis_hz[:points], trace[:points]) for name, trace in values.items()}
