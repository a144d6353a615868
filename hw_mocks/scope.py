"""A Tektronix TDS 694C with the probe on CH1, and a sample of the switched carrier on CH2."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw_mocks.polarised_room import PolarisedRoom
from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.scpi import ScpiMock, short_forms

CARRIER_HZ = 1.7e9
SHOT_S = 0.1  # nominal, for one trigger
RISE_S = 0.07e-9  # the generator's time constant: 150 ps from 10 to 90 %
NOISE_V, NOISE_DIVISIONS = 3e-4, 0.015  # rms, at the input and in the converter
CODES_PER_DIVISION = 25
BOOLEAN = ("0", "1")
CHANNELS = tuple(f"CH{number}" for number in range(1, 5))
# Each setting's values, spelt as in the manual. The first is the one found.
CHOICES = {
    "HEAD": ("1", "0"),
    "VERB": ("1", "0"),
    "ACQ:MOD": ("SAMple", "AVErage", "ENVelope", "PEAKdetect"),
    "ACQ:STOPA": ("RUNSTop", "SEQuence"),
    "HOR:MOD": ("MAIn", "DELAYEd"),
    "HOR:FIT": BOOLEAN,
    "HOR:RECO": ("500", "1000", "2500", "5000", "15000", "30000"),
    "TRIG:MAI:TYP": ("EDGE", "LOGIc", "PULse"),
    "TRIG:MAI:MOD": ("AUTO", "NORMal"),
    "TRIG:MAI:EDGE:SOU": (*CHANNELS, "AUXiliary", "LINE"),
    "TRIG:MAI:EDGE:SLO": ("RISe", "FALL"),
    "TRIG:MAI:EDGE:COUP": ("DC", "AC", "HFRej"),
    "DAT:SOU": CHANNELS,
    "DAT:ENC": ("RIBinary", "SRIbinary"),
    "DAT:WID": ("1", "2"),
    **{f"SEL:{name}": ("1", "0") if name == "CH1" else BOOLEAN for name in CHANNELS},
    **{f"{name}:COUP": ("DC", "GND") for name in CHANNELS},
    **{f"{name}:IMP": ("FIFty",) for name in CHANNELS},
    **{f"{name}:BAN": ("FULl",) for name in CHANNELS},
}
# As (found, least, most). A number out of range is clipped.
NUMBERS = {
    "ACQ:NUMAV": (16, 2, 10_000),
    "HOR:MAI:SCA": (5e-4, 1e-10, 10),
    "HOR:TRIG:POS": (50, 0, 100),
    "TRIG:MAI:LEV": (0, -12, 12),
    "DAT:STAR": (1, 1, 30_000),
    "DAT:STOP": (500, 1, 30_000),
    **{f"{name}:SCA": (0.1, 0.01, 1) for name in CHANNELS},
    **{f"{name}:POS": (0, -5, 5) for name in CHANNELS},
    **{f"{name}:OFFS": (0, -0.25, 0.25) for name in CHANNELS},
}


@dataclass
class Traps:
    """The bench around the scope, and its faults."""

    carrier_hz: float = CARRIER_HZ
    amplitude_v: float = 3.16  # 20 dBm, both at the antenna and at CH2; 0 for a generator that is off
    settle_s: float = 4e-9  # of the two antennas, to 1 %
    jitter_s: float = 30e-12  # rms, of the trigger
    mid_burst: int = 0  # this many triggers come when the carrier has long been on
    stale_polls: int = 1  # after RUN, BUSY? and the count tell of the record before for this many polls
    ignore_run: bool = False


@dataclass(frozen=True)
class _Record:
    codes: NDArray[np.float64]  # whole numbers, unless averaged
    step_s: float
    code_v: float
    position_codes: float
    offset_v: float


class TdsMock(ScpiMock):
    keywords = short_forms(
        "HEADer VERBose ACQuire MODe STOPAfter STATE NUMAVg NUMACq BUSY HORizontal MAIn SCAle FITtoscreen RECOrdlength "
        "TRIGger POSition TYPe EDGE SOUrce SLOpe COUPling LEVel DATa ENCdg WIDth STARt STOP SELect CH IMPedance "
        "BANdwidth OFFSet WFMPre CURVe"
    )

    def __init__(self, receiver: Receiver, room: PolarisedRoom, seed: int) -> None:
        super().__init__(receiver)
        self.traps = Traps()
        self.range_hz = round(CARRIER_HZ), round(CARRIER_HZ)
        self._room, self._random = room, np.random.default_rng(seed)
        receiver.tune(np.array([CARRIER_HZ]))  # it keeps the time and the towers' angles: a capture is one point
        self.power_on()

    def settings(self) -> dict[str, Any]:
        timing = self.timing()
        return {
            "address": self.address,
            "carrier_hz": CARRIER_HZ,
            "record_points": 500,
            "trigger_level_v": 1.0,
            "timeout_s": timing["timeout_s"],
            "poll_s": timing["poll_s"],
            "capture_time_s": SHOT_S / self.receiver.speed,
        }

    def power_on(self) -> None:
        self.receiver.halt()
        self.state = {name: values[0] for name, values in CHOICES.items()}
        self.state |= {name: f"{found:G}" for name, (found, _, _) in NUMBERS.items()} | {"ACQ:STATE": "1"}
        self.events: deque[int] = deque(maxlen=20)
        self._records: dict[str, _Record] = {}
        self._count = self._stale = 0
        self._triggered = False

    def handle(self, header: str, argument: str) -> bytes | None:
        self._finish()
        name = header.removesuffix("?")
        if header == "*IDN?":
            return b"TEKTRONIX,TDS 694C,SIMULATED,CF:91.1CT FV:v6.4e"
        if header in ("WFMP?", "CURV?"):
            return self._waveform(name)
        if header == "BUSY?":
            if self._stale:
                self._stale -= 1
                if self._stale:
                    return self._reply(name, "0")
                self._start()
            return self._reply(name, str(int(self._armed())))
        if header == "ACQ:NUMAC?":
            return self._reply(name, str(self._count))
        if name not in self.state:
            self.events.append(113)
        elif header != name:
            value = self.state[name]
            return self._reply(name, f"{float(value):.4E}" if "SCA" in name else self._spelt(value))
        else:
            self._set(name, {"ON": "1", "RUN": "1", "OFF": "0", "STOP": "0"}.get(argument, argument))
        return None

    def _spelt(self, word: str) -> str:
        return word.upper() if self.state["VERB"] == "1" else short_forms(word)[word.upper()]

    def _reply(self, name: str, value: str) -> bytes:
        return (f":{name} {value}" if self.state["HEAD"] == "1" else value).encode()

    def _set(self, name: str, value: str) -> None:
        if name == "ACQ:STATE":
            self._stale = 0
            if value == "0":
                self.receiver.halt()
                self.state[name], self._triggered = "0", False
            elif self.traps.ignore_run:
                pass
            elif self.traps.stale_polls and self._records and self.state["ACQ:STOPA"] == "SEQuence":
                self._stale = self.traps.stale_polls + 1
            else:
                self._start()
        elif name in NUMBERS:
            try:
                self.state[name] = f"{min(max(float(value), NUMBERS[name][1]), NUMBERS[name][2]):G}"
            except ValueError:
                self.events.append(104)
        elif choice := next((each for each in CHOICES[name] if value in short_forms(each)), None):
            self.state[name] = choice
        else:
            self.events.append(224)

    def _armed(self) -> bool:
        return self.state["ACQ:STATE"] == "1" and self.state["ACQ:STOPA"] == "SEQuence"

    def _shots(self) -> int:
        return int(float(self.state["ACQ:NUMAV"])) if self.state["ACQ:MOD"] == "AVErage" else 1

    def _start(self) -> None:
        """The generator's marker is wired to the rear input. The probe's signal is too weak to trigger on."""
        state = self.state
        state["ACQ:STATE"], self._count = "1", 0
        heard = state["TRIG:MAI:EDGE:SOU"] in ("CH2", "AUXiliary")
        heard &= 0 < abs(float(state["TRIG:MAI:LEV"])) < self.traps.amplitude_v
        self._triggered = self._armed() and (heard or state["TRIG:MAI:MOD"] == "AUTO")
        self._heard = heard
        if self._triggered:
            self.receiver.point_time_s = self._shots() * SHOT_S / self.receiver.speed
            self.receiver.trigger(retrace=False)

    def _finish(self) -> None:
        self.receiver.advance()
        if not (self._triggered and self.receiver.finished):
            return
        state, traps, shots = self.state, self.traps, self._shots()
        state["ACQ:STATE"], self._triggered, self._count = "0", False, shots
        points, step_s = int(state["HOR:RECO"]), float(state["HOR:MAI:SCA"]) / 50
        time_s = (np.arange(points) - points * float(state["HOR:TRIG:POS"]) / 100) * step_s
        time_s = time_s + self._random.normal(0, traps.jitter_s, (shots, 1)) + self._random.uniform(0, step_s)
        if traps.mid_burst or not self._heard:
            traps.mid_burst, time_s = max(traps.mid_burst - 1, 0), time_s + 200e-9
        inputs_v = self._inputs_v(time_s)
        self._records = {
            name: self._digitise(name, inputs_v.get(name, 0 * time_s), step_s)
            for name in CHANNELS
            if state[f"SEL:{name}"] == "1"
        }

    def _inputs_v(self, time_s: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """Each path's carrier rises as through two resonators, the antenna and the probe."""
        traps = self.traps
        angle_deg, axes_deg, still = self.receiver.pose()
        s21, delays_s = self._room.paths(np.array([traps.carrier_hz]), np.array([angle_deg]), **axes_deg)
        if not still:  # a flexing cable, as for a VNA
            s21 = s21 * 0.5 * np.exp(1j * self._random.uniform(-math.pi, math.pi))
        age = np.maximum(time_s[..., None] - delays_s, 0) / (traps.settle_s / 6.64)
        carrier = traps.amplitude_v * np.exp(2j * np.pi * traps.carrier_hz * time_s)
        return {
            "CH1": (carrier * ((1 - (1 + age) * np.exp(-age)) * s21[0]).sum(axis=-1)).real,
            "CH2": carrier.real * -np.expm1(-np.maximum(time_s, 0) / RISE_S),
        }

    def _digitise(self, name: str, volts: NDArray[np.float64], step_s: float) -> _Record:
        scale_v, position, offset_v = (float(self.state[f"{name}:{key}"]) for key in ("SCA", "POS", "OFFS"))
        volts = volts * (self.state[f"{name}:COUP"] == "DC") + 0.03 * scale_v  # the converter's own offset
        volts = volts + self._random.normal(0, math.hypot(NOISE_V, NOISE_DIVISIONS * scale_v), volts.shape)
        codes = np.clip(np.rint(CODES_PER_DIVISION * ((volts - offset_v) / scale_v + position)), -128, 127)
        return _Record(
            codes.mean(axis=0), step_s, scale_v / CODES_PER_DIVISION, position * CODES_PER_DIVISION, offset_v
        )

    def _waveform(self, name: str) -> bytes | None:
        state, source = self.state, self.state["DAT:SOU"]
        if state[f"SEL:{source}"] == "0" or source not in self._records:
            self.events.append(2244)
            return None
        record, width, swapped = self._records[source], int(state["DAT:WID"]), state["DAT:ENC"] == "SRIbinary"
        fine = 256 ** (width - 1)
        codes = np.floor(fine * record.codes[int(float(state["DAT:STAR"])) - 1 : int(float(state["DAT:STOP"]))])
        if name == "CURV":
            payload = codes.astype(f"{'<' if swapped else '>'}i{width}").tobytes()
            return self._reply("CURVE", f"#{len(str(len(payload)))}{len(payload)}") + payload
        fields = {
            ":WFMPRE:BYT_NR": width,
            "BIT_NR": 8 * width,
            "ENCDG": "BIN",
            "BN_FMT": "RI",
            "BYT_OR": "LSB" if swapped else "MSB",
            f"{source}:WFID": f'"{source.title()}, DC coupling, {len(record.codes)} points"',
            "NR_PT": len(codes),
            "PT_FMT": "Y",
            "XUNIT": '"s"',
            "XINCR": f"{record.step_s:.4E}",
            "XZERO": "0.0E+0",
            "PT_OFF": round(len(record.codes) * float(state["HOR:TRIG:POS"]) / 100),
            "YUNIT": '"V"',
            "YMULT": f"{record.code_v / fine:.6E}",
            "YOFF": f"{record.position_codes * fine:.4E}",
            "YZERO": f"{record.offset_v:.4E}",
        }
        return ";".join(
            f"{key} {value}" if state["HEAD"] == "1" else str(value) for key, value in fields.items()
        ).encode()
