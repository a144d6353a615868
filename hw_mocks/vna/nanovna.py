"""A NanoVNA's text shell. What differs between firmware builds is a switch in `Traps`.

It follows `main.c` of DiSlord/NanoVNA-D (versions from 1.0) and ttrftech/NanoVNA (before), and flyoob/NanoVNA-F.
The F V2's firmware is closed, so its limits are those that NanoVNA-Saver keeps to.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.usb_serial import UsbSerialMock

CR, MAX_ARGUMENTS = 13, 4
BANDWIDTHS_HZ = ("10", "30", "100", "300", "1000")
DEFAULT_BANDWIDTH_HZ = 1000
NO_DELAY, NO_OFFSET = 16, 32  # bits of a scan's mask
TOP_HZ = {"NanoVNA-F_V2": 3e9, "NanoVNA-F_V3": 6.3e9}


@dataclass
class Traps:
    board: str = "NanoVNA-H"
    version: tuple[int, int, int] = (1, 2, 27)  # `scan` came with 0.2.0, and its mask with 0.7.1
    min_points: int = 1
    max_points: int = 101
    line_length: int = 47
    bandwidth: str = "divider"  # or "hz", or "none"
    first_point_spike: float = 0.0  # added to the first S21 of each scan
    screen_sweep_s: float = 0.0  # real time that `cal` waits for the screen's own sweep, unless that is paused
    electrical_delay_s: float = 0.0  # this and the next two are choices on the screen
    s21_offset_db: float = 0.0
    enhanced_response: bool = False
    source_match: float = 0.2  # the error term with which Enhanced Response corrects S21
    first_f_firmware: bool = False  # the NanoVNA-F's open firmware, which has no `scan`, `info` or `version`


class NanoVnaMock(UsbSerialMock):
    driver = "nanovna"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self.traps = Traps()
        self.state = {"bandwidth": 3, "paused": False, "calibrated": False, "points": 101}
        self.commands: deque[str] = deque(maxlen=4096)
        self._line = ""
        self._axis_hz = np.linspace(*self.range_hz, 101).round()
        self._s11, self._s21 = np.zeros((2, 101), dtype=complex)
        self._through_only = self._one_port = False
        self._screen_hz = [50_000, 900_000_000]

    @property
    def range_hz(self) -> tuple[int, int]:
        return self.receiver.narrowed("NanoVNA", 50e3, TOP_HZ.get(self.traps.board, 1.5e9))

    def calibrate(self, *, through_only: bool = False, one_port: bool = False) -> None:
        self.state["calibrated"], self._through_only, self._one_port = True, through_only, one_port

    def receive(self, data: bytes) -> None:
        echo = b""
        for byte in data:
            if byte == CR:
                self.send(echo + b"\r\n")
                words, self._line, echo = self._line.split(), "", b""
                lines = self._execute(words[0], words[1:]) if words else []
                self.send("".join(f"{line}\r\n" for line in lines).encode() + b"ch> ", measured=len(lines) > 2)
            elif 32 <= byte < 127 and len(self._line) < self.traps.line_length:
                self._line += chr(byte)
                echo += bytes([byte])
        self.send(echo)

    def _execute(self, name: str, arguments: list[str]) -> list[str]:
        self.commands.append(" ".join([name, *arguments]))
        if len(arguments) > MAX_ARGUMENTS:
            return [f"too many arguments, max {MAX_ARGUMENTS}"]
        if self.traps.first_f_firmware and name in ("scan", "info", "version", "bandwidth"):
            return ["Command not recognised."]
        match name, arguments:
            case "help", _:
                return [f"Commands: help data frequencies {'' if self.traps.first_f_firmware else 'scan '}sweep cal"]
            case "sweep", []:
                return [" ".join(map(str, [*self._screen_hz, self.state["points"]]))]
            case "sweep", [start, stop, points] if (start + stop + points).isdigit():
                self._screen_hz = [int(start), int(stop)]
                if self.traps.version >= (1, 0, 0):
                    self.state["points"] = min(max(int(points), 21), self.traps.max_points)
            case "info", _ if self.traps.version != (0, 7, 0):
                return [f"Board: {self.traps.board}", "Simulated"]
            case "version", _:
                return [".".join(map(str, self.traps.version))]
            case "scan", _ if self.traps.version >= (0, 2, 0):
                return self._scan(arguments)
            case "frequencies", _:
                return [f"{each:.0f}" for each in self._axis_hz]
            case "data", _:
                values = self._s21 if arguments == ["1"] else self._s11
                return [f"{value.real:.9f} {value.imag:.9f}" for value in values]
            case "bandwidth", _ if self.traps.bandwidth != "none":
                return self._bandwidth(arguments)
            case "cal", []:
                if not self.state["paused"]:
                    self._stopping.wait(self.traps.screen_sweep_s)
                terms = "Et" if self._through_only else "load Es Er" if self._one_port else "load isoln Es Er Et"
                return [f"{terms} cal'ed " if self.state["calibrated"] else ""]
            case (("cal" | "recall" | "clearconfig" | "reset"), _):
                self.state["calibrated"] = False
            case (("pause" | "resume"), _):
                self.state["paused"] = name == "pause"
            case _:
                return [f"{name} ?" if self.traps.version < (0, 7, 0) else f"{name}?"]
        return []

    def _bandwidth(self, arguments: list[str]) -> list[str]:
        value = arguments[0] if arguments else ""
        if self.traps.bandwidth == "hz":
            if value not in BANDWIDTHS_HZ:
                return [f"usage: bandwidth {{{'|'.join(BANDWIDTHS_HZ)}}}"]
            self.state["bandwidth"] = int(value)
            return []
        if value.isdigit():
            self.state["bandwidth"] = int(value) % 512
        return [f"bandwidth {self.state['bandwidth']} ({4000 // (self.state['bandwidth'] + 1)}Hz)"]

    def _bandwidth_hz(self) -> float:
        value = self.state["bandwidth"]
        if self.traps.bandwidth == "divider":
            return 4000 / (value + 1)
        return value if str(value) in BANDWIDTHS_HZ else DEFAULT_BANDWIDTH_HZ

    def _scan(self, arguments: list[str]) -> list[str]:
        most = 4 if self.traps.version >= (0, 7, 1) else 3
        if not 3 <= len(arguments) <= most or not all(word.isdigit() for word in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points]"]
        start_hz, stop_hz, points, mask = [*map(int, arguments), 0][:4]
        if not self.range_hz[0] <= start_hz <= stop_hz <= self.range_hz[1]:
            return ["frequency range is invalid"]
        if not self.traps.min_points <= points <= self.traps.max_points:
            return [f"sweep points exceeds range {self.traps.max_points}"]
        self.state["paused"] = True
        if self.traps.version >= (1, 0, 0):
            self.state["points"] = points
        self._axis_hz = np.linspace(start_hz, stop_hz, points).round()
        self.receiver.set_bandwidth(self._bandwidth_hz(), DEFAULT_BANDWIDTH_HZ)
        self._s21 = self.measure(self._axis_hz)
        self._s21[0] += self.traps.first_point_spike
        self._s11 = self.receiver.reflection(1, bool(self.state["calibrated"]) and not self._through_only)
        self._apply_screen_choices(mask)
        style = "{0:.0f} " * (mask & 1) + "{1.real:.9f} {1.imag:.9f} " * bool(mask & 2)
        style += "{2.real:.9f} {2.imag:.9f} " * bool(mask & 4)
        rows = zip(self._axis_hz.tolist(), self._s11.tolist(), self._s21.tolist(), strict=True)
        return [style.format(*row) for row in rows if style]

    def _apply_screen_choices(self, mask: int) -> None:
        traps = self.traps
        if traps.enhanced_response and not mask & 2:  # S11 was not measured, so its part of the correction is missing
            self._s21 /= 1 - traps.source_match * self._s11
        if not mask & NO_DELAY:
            self._s21 *= np.exp(2j * np.pi * self._axis_hz * traps.electrical_delay_s)
        if not mask & NO_OFFSET:
            self._s21 *= 10 ** (traps.s21_offset_db / 20)
