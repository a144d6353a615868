"""NanoVNA, and its H and F models: a text shell on a USB serial port."""

import logging
import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import OutOfRange
from firmware_host.transport.usb_serial import PROMPT, Kind, UsbSerial
from firmware_host.vna.limits import nearest
from firmware_host.vna.nanovna_driver import NanoVnaDriver
from firmware_host.vna.protocol import Band, Memory, Stimulus, Sweep, SweepTiming, VnaInfo
from firmware_host.vna.scpi import IDENTITY
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, SweepClock
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)


class Model(NamedTuple):
    max_hz: float = 1.5e9
    max_points: int = 101
    min_points: int = 2


# By what `info` says; the first match counts. The F models' limits are those of NanoVNA-Saver.
MODELS = {
    "NanoVNA-F V3": Model(6.3e9, 801, 11),
    "NanoVNA-F V2": Model(3e9, 201, 11),
    "NanoVNA-H 4": Model(max_points=401),
    "NanoVNA-H": Model(),
    "NanoVNA": Model(),
}
MIN_HZ = 50e3
REFLECTION, TRANSMISSION = 0, 1  # its channels
# Frequency, S11 and S21, without the screen's electrical delay and S21 offset. Enhanced Response corrects S21 by S11.
MASK = 1 | 2 | 4 | 16 | 32
# What `cal` lists when a channel is corrected. The terms Es and Er come from an open and a short, Et from a through.
CORRECTED = {REFLECTION: {"cal'ed", "Es", "Er"}, TRANSMISSION: {"cal'ed", "Et"}}
FIRST_WITH_SCAN, FIRST_WITH_MASK = (0, 2, 0), (0, 7, 1)
DIVIDER = re.compile(r"bandwidth (\d+) \((\d+)Hz\)")
UNKNOWN = re.compile(r"\w+ ?\?|Command not recognised.*")  # how each firmware answers a command that it lacks
KEPT = {"bandwidth": re.compile(r"\d+", re.ASCII), "sweep": re.compile(r"\d+ \d+ \d+", re.ASCII)}
SLOWEST_POINT_S = 0.2  # two channels at 10 Hz
MAX_DIVIDER = 255
USUAL_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000)  # of firmware that takes hertz and lists none


def identify(settings: VnaSettings, waiter: Waiter) -> Kind:
    """The driver for the NanoVNA on this serial port. Changes nothing, and leaves the port closed."""
    link = UsbSerial("NanoVNA", settings, waiter)
    try:
        return link.open()
    finally:
        link.close()


class NanoVna(NanoVnaDriver):
    def __init__(self, settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._settings, self._memory = settings, memory
        self._link = UsbSerial("NanoVNA", settings, waiter)
        self._found: dict[str, str] = {}  # the user's arguments of each command in KEPT, until they are restored
        self._model = Model()
        self._point_limit = 801  # lowered if the firmware refuses that many
        self._has_mask = self._paused = False
        self._forget()

    def _forget(self) -> None:
        self._stimulus: Stimulus | None = None
        self._sweep = None
        self._calibration: set[str] | None = None
        self._if_bandwidth_hz: float | None = None
        self._hides_bandwidth = False
        self._clock = SweepClock()
        self._echo_bytes = 0  # of the last reply, up to the end of its echo

    def open(self) -> VnaInfo:
        self._forget()
        self._link.open("nanovna")
        about, version = " ".join(self._ask("info")), " ".join(self._ask("version"))[:60]
        numbers = re.search(r"(\d+)\.(\d+)(?:\.(\d+))?", version)
        release = tuple(int(part or 0) for part in numbers.groups()) if numbers else FIRST_WITH_SCAN
        model = self._recognise(about)
        if release < FIRST_WITH_SCAN:
            self._link.close()
            raise self._link.error(f"firmware {version} cannot take a fresh sweep. Update it to 0.2.0 or later.")
        self._has_mask = release >= FIRST_WITH_MASK
        identity = f"{model}, firmware {version}"
        if self._info is None or self._info.identity != identity:
            kept = self._memory.load() if self._memory is not None else {}
            ours = kept if kept.get(IDENTITY) == identity else {}
            self._found = {name: str(ours[name]) for name in KEPT if KEPT[name].fullmatch(str(ours.get(name)))}
        self._model = MODELS[model]
        self._info = VnaInfo(identity, MIN_HZ, self._model.max_hz, min(self._point_limit, self._model.max_points))
        return self._info

    def _recognise(self, about: str) -> str:
        """The model's name, from the reply to `info`."""
        if UNKNOWN.fullmatch(about):  # as on 0.7.0
            if {"scan", "frequencies", "cal"} <= set(" ".join(self._ask("help")).split()):
                return "NanoVNA"
            fault = "it has no scan command. If it is a NanoVNA, update its firmware; otherwise check vna.address."
        elif model := next((name for name in MODELS if name in about.replace("_", " ")), None):
            return model
        else:
            fault = f"info says {about[:80]!r}, not a NanoVNA. Check vna.address and vna.driver."
        self._link.close()
        raise self._link.error(fault)

    def _measure(self, band: Band, stimulus: Stimulus, reflection: bool) -> Sweep:
        channel = REFLECTION if reflection else TRANSMISSION
        if stimulus != self._stimulus:
            self._stimulus = None
            self._pause()
            # The original firmware ends the sweep that it has begun before it answers.
            status = " ".join(self._ask("cal", Model().max_points * SLOWEST_POINT_S))
            self._calibration = None if UNKNOWN.fullmatch(status) else set(status.split())
            self._if_bandwidth_hz = self._set_bandwidth(stimulus.if_bandwidth_hz)
            self._stimulus = stimulus
        stride = math.ceil((self._model.min_points - 1) / (band.points - 1))  # over 1 if it takes no sweep so short
        points = (band.points - 1) * stride + 1
        table, timing = self._scan(math.ceil(band.start_hz), math.floor(band.stop_hz), points, channel)
        table, timing = table[::stride], SweepTiming(timing.time_s[::stride], timing.doubt_s)
        calibrated = None if self._calibration is None else CORRECTED[channel] <= self._calibration
        return Sweep(table[:, 0], table[:, 1] + 1j * table[:, 2], calibrated, self._if_bandwidth_hz, timing=timing)

    def release(self) -> None:
        self._forget()
        if "bandwidth" in self._found:
            self._set_divider(int(self._found["bandwidth"]))
        if "sweep" in self._found and self._ask("sweep") != [self._found["sweep"]]:
            self._ask(f"sweep {self._found['sweep']}")
        if self._found:
            self._keep({})
        if self._paused:
            self._ask("resume")
            self._paused = False

    def _must_restore(self) -> bool:
        return self._paused or bool(self._found)

    def _pause(self) -> None:
        """Stop the screen's sweep, for which some commands wait, and note its point count, which `scan` overwrites."""
        self._paused = True
        self._ask("pause")
        if "sweep" not in self._found and KEPT["sweep"].fullmatch(screen := " ".join(self._ask("sweep"))):
            self._keep(self._found | {"sweep": screen})

    def _ask(self, command: str, work_s: float = 0.0) -> list[str]:
        """The lines between a command's echo and the next prompt. What precedes the echo is left over."""
        echo = command.encode("ascii") + b"\r\n"
        reply = self._link.ask(echo[:-1], command, lambda data: data.endswith(PROMPT) and echo in data, work_s)
        self._echo_bytes = reply.index(echo) + len(echo)
        text = reply.partition(echo)[2].removesuffix(PROMPT).decode("ascii", "replace")
        return [line.strip() for line in text.splitlines() if line.strip()]

    def _scan(self, start_hz: int, stop_hz: int, points: int, channel: int) -> tuple[NDArray[np.float64], SweepTiming]:
        """Rows of frequency, real part and imaginary part, and their times."""
        if stop_hz - start_hz < points - 1:
            raise OutOfRange(f"{self._link.name} cannot space {points} points under 1 Hz apart. Widen the band.")
        command = f"scan {start_hz} {stop_hz} {points}" + f" {MASK}" * self._has_mask
        point_s = max(self._settings.point_time_s, 1 / (self._if_bandwidth_hz or math.inf))
        lines = self._ask(command, points * max(10 * point_s, 2 * SLOWEST_POINT_S * self._hides_bandwidth))
        if lines == ["frequency range is invalid"]:
            raise OutOfRange(
                f"{self._link.name} refuses {start_hz / 1e9:g} to {stop_hz / 1e9:g} GHz. Choose a band in its range."
            )
        if lines and (limit := re.fullmatch(r"sweep points exceeds range (\d+)", lines[0])):
            self._point_limit = max(int(limit[1]), 3)
            raise self._link.error(f"its firmware takes only {limit[1]} points. Open it again to sweep in segments.")
        # It echoes the command, sweeps in silence, and only then prints.
        trigger = Bracket(self._link.sent_at, self._link.arrived_at(self._echo_bytes))
        printed = self._link.arrived_at(self._echo_bytes + 1)
        end = Bracket(printed - 2 * trigger.doubt_s, printed)
        timing = self._clock.time((command, self._stimulus), points, trigger, end, polled=False)
        if self._has_mask:
            table = self._table(command, lines, (points, 5))[:, [0, 1 + 2 * channel, 2 + 2 * channel]]
        else:
            axis_hz = self._table("frequencies", self._ask("frequencies")[:points], (points, 1))
            query = f"data {channel}"
            table = np.c_[axis_hz, self._table(query, self._ask(query)[:points], (points, 2))]
        wanted_hz, step_hz = np.linspace(start_hz, stop_hz, points, retstep=True)
        if np.abs(table[:, 0] - wanted_hz).max() > max(step_hz / 5, 1):
            raise self._link.bad_reply(command, "has other frequencies than were asked for")
        return table, timing

    def _table(self, command: str, lines: list[str], shape: tuple[int, int]) -> NDArray[np.float64]:
        try:
            table = np.array([[float(word) for word in line.split()] for line in lines])
        except ValueError:  # refused below
            table = np.empty(0)
        if table.shape != shape or not np.isfinite(table).all():
            raise self._link.bad_reply(command, f"is not {shape[0]} rows of numbers: {' '.join(lines)[:60]!r}")
        return table

    def _set_bandwidth(self, wanted_hz: float | None) -> float | None:
        """Choose the nearest IF bandwidth, and return the one in force if the firmware tells."""
        reply = " ".join(self._ask("bandwidth"))
        if now := DIVIDER.search(reply):
            divider, present_hz = int(now[1]), max(int(now[2]), 1)
            if wanted_hz is None:
                wanted = int(self._found.get("bandwidth", divider))
            else:
                offered_hz = round(present_hz * (divider + 1), -3) / np.arange(1, MAX_DIVIDER + 2)
                wanted = int(np.abs(np.log(offered_hz / wanted_hz)).argmin())
            if wanted == divider:
                return float(present_hz)
            if "bandwidth" not in self._found:
                self._keep(self._found | {"bandwidth": now[1]})
            return self._set_divider(wanted)
        self._hides_bandwidth = wanted_hz is None and not UNKNOWN.fullmatch(reply)
        if wanted_hz is None:
            return None
        if UNKNOWN.fullmatch(reply):
            raise OutOfRange(f"{self._link.name} has no IF bandwidth setting. Leave if_bandwidth_hz out, and average.")
        listed = [int(word) for word in re.findall(r"[1-9]\d*", reply)] if "|" in reply else []
        nearest_hz = round(nearest(listed or USUAL_BANDWIDTHS_HZ, wanted_hz))
        if "usage" in " ".join(self._ask(f"bandwidth {nearest_hz}")):
            raise OutOfRange(f"{self._link.name} refuses an IF bandwidth of {nearest_hz} Hz. Leave it out.")
        log.warning("%s does not tell its IF bandwidth, so it will stay at %d Hz.", self._link.name, nearest_hz)
        return float(nearest_hz)

    def _set_divider(self, divider: int) -> float:
        self._ask(f"bandwidth {divider}")
        taken = DIVIDER.search(" ".join(self._ask("bandwidth")))
        if not taken or int(taken[1]) != divider:
            raise self._link.error(f"it did not take bandwidth {divider}. Set the IF bandwidth on its screen.")
        return float(taken[2])

    def _keep(self, found: dict[str, str]) -> None:
        if self._memory is not None and self._info:
            self._memory.save({IDENTITY: self._info.identity, **found} if found else {})
        self._found = found
