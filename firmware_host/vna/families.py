"""The SCPI families that `FamilyVna` drives, after their makers' programming manuals. A new one is one more entry.

Limits are the widest of a model's options, and point counts the smallest, because a long sweep can be split.
Every setting is read back, so a wrong limit here cannot give wrong data.
"""

import re
from dataclasses import dataclass

from firmware_host.vna.limits import steps


@dataclass(frozen=True)
class NamedTraces:
    """How a family that names its traces lists and creates them."""

    catalogue: str
    create: str  # with {} for the name, and then for the parameter


@dataclass(frozen=True)
class TraceCorrection:
    """How a family tells what corrects the trace that is read. The channel's own state is on for a through too."""

    query: str
    corrects_reflection: str  # a pattern for the start of the reply


@dataclass(frozen=True)
class Family:
    name: str
    identity: str  # a pattern for the start of *IDN?
    ranges_hz: dict[str, tuple[float, float]]  # by a pattern for the model; the first match counts
    max_points: int
    bandwidths_hz: tuple[float, ...]
    power_dbm: tuple[float, float]
    set_up: dict[str, str]  # holds the sweep, turns averaging off and chooses the format, in this order
    trigger: str
    data: str  # with {} for the parameter, if it names one
    axis: str = ":SENS1:FREQ:DATA?"
    form: str = "text"  # of arrays; see ScpiInstrument.numbers
    traces: NamedTraces | None = None
    select: str | None = None  # makes the trace defined in `set_up` the one that `data` reads
    sense: str = ":SENS1"
    bandwidth: str = ":SENS1:BWID"
    power: str = ":SOUR1:POW"
    power_mode: str | None = None  # HIGH and LOW override `power`, which counts only with MAN
    correction: str = ":SENS1:CORR:STAT"
    trace_correction: tuple[TraceCorrection, ...] = ()  # all must agree
    mode: tuple[str, str] | None = None  # the setting that makes a combined instrument a VNA
    unmeasured: float = 0.0  # points up to this magnitude are placeholders
    error_queue: bool = True
    ports_query: str | None = None
    ports_in_identity: str | None = None  # a pattern whose group is their number

    def range_hz(self, identity: str) -> tuple[float, float]:
        """Of an instrument of this family."""
        model = identity.split(",")[1].strip().upper()
        return next(span for pattern, span in self.ranges_hz.items() if re.match(pattern, model))


KEYSIGHT = r"(Agilent|Keysight)[^,]*,\s*"
FINE = (1, 1.5, 2, 3, 5, 7)
LITTLE_ENDIAN = {":FORM:BORD": "SWAP"}
NO_AVERAGING = {":SENS1:AVER:STAT": "0"}
FIRST_TRACE = {":CALC1:PAR1:DEF": "S21"}
BUS_TRIGGER = {":TRIG:SOUR": "BUS", ":INIT1:CONT": "1"}
FIRST_TRACE_CORRECTION = (TraceCorrection(":SENS1:CORR:TYPE1?", "SOLT|TRL|ERES|1PATH"),)

FAMILIES = {
    "pna": Family(
        name="Keysight PNA",
        identity=KEYSIGHT + r"N52\d\d",
        ranges_hz={
            "N5231": (3e5, 13.5e9),
            "N5232": (3e5, 20e9),
            "N5239": (3e5, 8.5e9),
            "N52.9": (1e7, 8.5e9),
            "N52.1": (1e7, 13.5e9),
            "N52.2": (1e7, 26.5e9),
            "N52.4": (1e7, 43.5e9),
            "N52.5": (1e7, 50e9),
            "": (3e5, 70e9),
        },
        max_points=16001,
        ports_query=":SYST:CAP:HARD:PORT:COUN?",
        bandwidths_hz=steps(FINE, 1, 15e6),
        power_dbm=(-30, 10),
        set_up={":SENS1:SWE:MODE": "HOLD", ":TRIG:SOUR": "IMM", **NO_AVERAGING, ":FORM": "REAL,64", **LITTLE_ENDIAN},
        traces=NamedTraces(":CALC1:PAR:CAT:EXT?", ":CALC1:PAR:EXT '{}',{}"),
        trace_correction=(
            TraceCorrection(":CALC1:CORR:IND?", "MAST|INT|DELT"),  # says so of a response calibration too
            TraceCorrection(":CALC1:CORR:TYPE?", "FULL|ENHANCED"),
        ),
        trigger=":SENS1:SWE:MODE SING",
        data=":CALC1:DATA? SDATA",
        axis=":SENS1:X?",  # older firmware lacks CALC1:X?
        form="float64",
    ),
    "ena": Family(
        name="Keysight ENA",
        identity=KEYSIGHT + r"E50[67]\d",
        ranges_hz={"E5063": (1e5, 18e9), "E5061": (5, 3e9), "E5062": (3e5, 3e9), "": (9e3, 20e9)},
        max_points=1601,
        ports_query=":SERV:PORT:COUN?",
        bandwidths_hz=steps(FINE, 10, 5e5),
        power_dbm=(-55, 10),
        set_up={**BUS_TRIGGER, **FIRST_TRACE, **NO_AVERAGING, ":FORM:DATA": "REAL", **LITTLE_ENDIAN},
        select=":CALC1:PAR1:SEL",
        trace_correction=FIRST_TRACE_CORRECTION,
        trigger=":TRIG:SING",  # *OPC? waits for no other trigger
        data=":CALC1:DATA:SDAT?",
        form="float64",
    ),
    "fieldfox": Family(
        name="Keysight FieldFox",
        identity=KEYSIGHT + r"N99\d\d",
        ranges_hz={
            "N99(13|23)": (3e4, 6.5e9),
            "N9914": (3e4, 6.5e9),
            "N99[12]5": (3e4, 9e9),
            "N99[12]6": (3e4, 14e9),
            "N99[12]7": (3e4, 18e9),
            "N99[12]8": (3e4, 26.5e9),
            "": (3e4, 54e9),
        },
        max_points=1001,
        bandwidths_hz=(10, 30, 100, 300, 1e3, 1e4, 3e4, 1e5),
        power_dbm=(-45, 3),
        mode=(":INST:SEL", '"NA"'),
        set_up={":INIT:CONT": "0", ":CALC:PAR1:DEF": "S21", ":SENS:AVER:COUN": "1", ":FORM": "ASC,0"},
        select=":CALC:PAR1:SEL",
        trigger=":INIT:IMM",
        data=":CALC:DATA:SDATA?",
        axis=":SENS:FREQ:DATA?",
        sense=":SENS",
        bandwidth=":SENS:BWID",
        power=":SOUR:POW",
        power_mode=":SOUR:POW:ALC",
        correction=":SENS:CORR:USER",
    ),
    "rohde": Family(
        name="Rohde & Schwarz VNA",
        identity=r"Rohde[^,]*,\s*ZN[BL]",
        ranges_hz={
            "ZNBT?4-": (9e3, 4.5e9),
            "ZNBT?8-": (9e3, 8.5e9),
            "ZNBT?20-": (1e5, 20e9),
            "ZNL": (5e3, 20e9),
            "": (9e3, 54e9),
        },
        max_points=5001,
        ports_in_identity=r"-(\d+)Port",
        bandwidths_hz=steps(FINE, 1, 1e6),
        power_dbm=(-30, 10),
        set_up={":INIT1:CONT": "0", ":SENS1:SWE:COUN": "1", **NO_AVERAGING, ":FORM": "REAL,64", **LITTLE_ENDIAN},
        traces=NamedTraces(":CALC1:PAR:CAT?", ":CALC1:PAR:SDEF '{}','{}'"),
        trace_correction=(TraceCorrection(":SENS1:CORR:SST?", "CAI|CAL(?! OFF)"),),
        trigger=":INIT1:IMM",
        data=":CALC1:DATA? SDAT",
        axis=":CALC1:DATA:STIM?",
        form="float64",
        bandwidth=":SENS1:BAND",
    ),
    "copper-mountain": Family(
        name="Copper Mountain VNA",
        identity=r"CMT,",
        ranges_hz={"M5065": (3e5, 6.5e9), "M5090": (3e5, 8.5e9), "M5180": (3e5, 18e9), "": (9e3, 44e9)},
        max_points=200001,
        ports_query=":SERV:PORT:COUN?",
        bandwidths_hz=steps(FINE, 1, 3e5),
        power_dbm=(-55, 5),
        set_up={**BUS_TRIGGER, **FIRST_TRACE, **NO_AVERAGING, ":FORM:DATA": "ASC"},  # no binary on its socket
        trace_correction=FIRST_TRACE_CORRECTION,
        trigger=":TRIG:SING",
        data=":SENS1:DATA:CORR? {}",
    ),
    "siglent": Family(
        name="Siglent SNA",
        identity=r"Siglent[^,]*,\s*SNA5",
        ranges_hz={"SNA500": (9e3, 4.5e9), "SNA501": (9e3, 8.5e9), "": (9e3, 26.5e9)},
        max_points=10001,
        ports_in_identity=r"SNA5\d\d([24])",
        bandwidths_hz=steps(FINE, 10, 3e6),
        power_dbm=(-55, 10),
        set_up={":TRIG:SOUR": "MAN", ":INIT:CONT": "1", **FIRST_TRACE, **NO_AVERAGING, ":FORM:DATA": "ASC"},
        trigger=":TRIG:SING",
        data=":SENS:DATA:CORR? {}",
        unmeasured=1e-10,
        error_queue=False,
    ),
}
