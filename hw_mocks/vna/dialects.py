"""One simulated model of each SCPI family, with the habits that set it apart."""

import time
from typing import ClassVar

from hw_mocks.vna.family import BOOLEAN, PARAMETERS, POWER, FamilyMock, Traps

Choices = dict[str, tuple[str, ...]]
SIZED, SIZED_TYPES = ("ASC,0", "REAL,32", "REAL,64"), {"REAL,32": "f4", "REAL,64": "f8"}
NAMED, NAMED_TYPES = ("ASC", "REAL", "REAL32"), {"REAL": "f8", "REAL32": "f4"}
COMMON: Choices = {"INIT:CONT": ("1", "0"), "SENS:AVER:STAT": BOOLEAN, "FORM:BORD": ("NORM", "SWAP")}


def _series(low_hz: float, high_hz: float) -> tuple[float, ...]:
    return tuple(m * 10**e for e in range(8) for m in (1, 1.5, 2, 3, 5, 7) if low_hz <= m * 10**e <= high_hz)


class _NamedTraces(FamilyMock):
    """Traces have names, and data come from the selected one."""

    formats = SIZED_TYPES
    first_trace: tuple[str, str]
    catalogue: str
    create: str
    quote: str

    def power_on(self) -> None:
        super().power_on()
        self.traces = dict([self.first_trace])
        self.selected = self.first_trace[0]

    def parameter(self) -> str | None:
        return self.traces.get(self.selected)

    def set(self, name: str, value: str) -> None:
        super().set(name, {"REAL": "REAL,32", "ASC": "ASC,0"}.get(value, value))

    def special(self, header: str, argument: str) -> bytes | None:
        name, _, parameter = argument.replace("'", "").replace('"', "").partition(",")
        known = next((trace for trace in self.traces if trace.upper() == name), None)
        if header in (self.catalogue, "CALC:PAR:SEL?"):
            listed = ",".join(f"{trace},{measures}" for trace, measures in self.traces.items())
            return f"{self.quote}{listed if header == self.catalogue else self.selected}{self.quote}".encode()
        if header == self.create and not known and parameter in self.parameters:
            self.traces[name] = parameter
        elif header == "CALC:PAR:SEL" and known:
            self.selected = known
        elif header == "CALC:PAR:DEL" and known:
            del self.traces[known]
            self.selected = "" if self.selected == known else self.selected
        else:
            return super().special(header, argument)
        return None


class _NumberedTraces(FamilyMock):
    """Trace 2, an S22, is the selected one until trace 1 is chosen."""

    def power_on(self) -> None:
        super().power_on()
        self.first_selected = False

    def parameter(self) -> str | None:
        return super().parameter() if self.first_selected else "S22"

    def special(self, header: str, argument: str) -> bytes | None:
        if header != "CALC:PAR:SEL":
            return super().special(header, argument)
        self.first_selected = True
        return None


class PnaMock(_NamedTraces):
    driver, identity = "pna", "Agilent Technologies,N5232A,SIMULATED,A.09.80.20"
    four_port_model, ports_query = ("N5232A", "N5232A"), "SYST:CAP:HARD:PORT:COUN?"  # four ports are an option
    model_range_hz, bandwidths_hz = (3e5, 20e9), _series(1, 15e6)  # a model that ends where the room does
    usual_traps = Traps(max_points=100_001, power_dbm=(-30, 10), plus_signs=True)
    choices: ClassVar[Choices] = {
        **COMMON,
        "FORM": SIZED,
        "TRIG:SOUR": ("IMM", "MAN", "EXT"),
        "SENS:SWE:MODE": ("CONT", "HOLD"),
    }
    trace_correction_query, trace_corrections = "CALC:CORR:IND?", ("NONE", "MAST")
    trigger_command = "SENS:SWE:MODE SING"
    armed_by: ClassVar[Choices] = {"TRIG:SOUR": ("IMM",)}
    data_queries, axis_queries = ("CALC:DATA? SDATA",), ("CALC:X?", "SENS:X?")
    first_trace, catalogue, create, quote = ("CH1_S11_1", "S11"), "CALC:PAR:CAT:EXT?", "CALC:PAR:EXT", '"'

    def free_running(self) -> bool:
        return self.state["SENS:SWE:MODE"] == "CONT" and self.state["TRIG:SOUR"] == "IMM"

    def power_on(self) -> None:
        super().power_on()
        self.response_only = False  # the reflection is normalised to an open, which the indicator counts as corrected

    def special(self, header: str, argument: str) -> bytes | None:
        if header == "CALC:CORR:TYPE?":
            kind = f"Response({self.parameter()})" if self.response_only else "Full 2 Port(1,2)"
            return f'"{kind if self.corrects(self.parameter()) else ""}"'.encode()
        if header == "CALC:PAR:DEL" and not self.selected:  # the guide asks for a selected measurement
            self.errors.append(-224)
            return None
        return super().special(header, argument)

    def show(self, name: str) -> str:
        return "SING" if name == "SENS:SWE:MODE" and self.sweeping else super().show(name)

    def set(self, name: str, value: str) -> None:
        super().set(name, value)
        if name == "SENS:SWE:MODE":
            self.halt()


class RohdeMock(_NamedTraces):
    driver, identity = "rohde", "Rohde-Schwarz,ZNB20-2Port,SIMULATED,2.70"
    four_port_model = ("2Port", "4Port")
    model_range_hz, bandwidths_hz = (1e5, 20e9), _series(1, 1e6)
    usual_traps = Traps(max_points=100_001, power_dbm=(-30, 10))
    choices: ClassVar[Choices] = {
        **COMMON,
        "FORM": SIZED,
        "FORM:BORD": ("SWAP", "NORM"),
        "SENS:SWE:COUN": tuple(map(str, range(1, 1001))),
    }
    trigger_command = "INIT"
    armed_by: ClassVar[Choices] = {"INIT:CONT": ("0",)}
    data_queries, axis_queries = ("CALC:DATA? SDAT", "CALC:DATA? SDATA"), ("CALC:DATA:STIM?",)
    first_trace, catalogue, create, quote = ("Trc1", "S22"), "CALC:PAR:CAT?", "CALC:PAR:SDEF", "'"
    trace_correction_query, trace_corrections = "SENS:CORR:SST?", ("''", "'CAL'")
    placeholder = 9.91e37 + 9.91e37j


class EnaMock(_NumberedTraces):
    driver, identity = "ena", "Agilent Technologies,E5071C,SIMULATED,B.13.30"
    four_port_model = ("E5071C", "E5071C")
    ports_query: str | None = "SERV:PORT:COUN?"
    model_range_hz, bandwidths_hz = (3e5, 20e9), _series(10, 5e5)
    usual_traps = Traps(max_points=1601, power_dbm=(-55, 10), plus_signs=True, extrapolates=True)
    choices: ClassVar[Choices] = {
        **COMMON,
        "FORM": NAMED,
        "TRIG:SOUR": ("INT", "BUS", "MAN", "EXT"),
        "CALC:PAR:DEF": PARAMETERS,
    }
    formats = NAMED_TYPES
    trigger_command = "TRIG:SING"
    armed_by: ClassVar[Choices] = {"TRIG:SOUR": ("BUS",), "INIT:CONT": ("1",)}
    data_queries: tuple[str, ...] = ("CALC:DATA:SDAT?",)
    trace_correction_query: str | None = "SENS:CORR:TYPE?"
    trace_corrections = ("NONE,0,0,0,0", "SOLT2,1,2,0,0")
    block_digits = 6


class CopperMountainMock(EnaMock):
    driver, identity = "copper-mountain", "CMT, M5180, SIMULATED, 25.3.1/2"
    four_port_model = ("M5180", "C1420")
    model_range_hz, bandwidths_hz = (3e5, 18e9), _series(1, 3e5)
    usual_traps = Traps(max_points=200_001, power_dbm=(-55, 5), binary=False)
    data_queries = ("CALC:DATA:SDAT?", "SENS:DATA:CORR? S21")
    socket_only = True


class SiglentMock(EnaMock):
    driver, identity = "siglent", "Siglent Technologies,SNA5012A,SIMULATED,1.0.0.2.15"
    four_port_model, ports_query = ("SNA5012A", "SNA5014A"), None
    model_range_hz, bandwidths_hz = (9e3, 8.5e9), _series(10, 3e6)
    usual_traps = Traps(max_points=20_001, power_dbm=(-55, 10), obeys_byte_order=False)
    armed_by: ClassVar[Choices] = {"TRIG:SOUR": ("MAN",), "INIT:CONT": ("1",)}
    data_queries = ("SENS:DATA:CORR? S21",)
    trace_correction_query = None
    placeholder = 1e-12


class FieldFoxMock(_NumberedTraces):
    driver, identity = "fieldfox", "Keysight Technologies,N9918A,SIMULATED,A.12.16"
    model_range_hz, bandwidths_hz = (3e4, 26.5e9), (10, 30, 100, 300, 1e3, 1e4, 3e4, 1e5)
    usual_traps = Traps(max_points=10_001, power_dbm=(-45, 3), obeys_byte_order=False)
    choices: ClassVar[Choices] = {
        "INIT:CONT": ("1", "0"),
        "FORM": SIZED,
        "FORM:BORD": ("NORM", "SWAP"),
        "CALC:PAR:DEF": PARAMETERS,
        "INST:SEL": ("NA", "CAT", "SA"),
        "SOUR:POW:ALC": ("HIGH", "LOW", "MAN"),
    }
    formats = SIZED_TYPES
    trigger_command = "INIT"
    armed_by: ClassVar[Choices] = {"INIT:CONT": ("0",)}
    data_queries = ("CALC:DATA:SDAT?",)
    correction = "SENS:CORR:USER"
    _old_mode, _switching_until = "NA", 0.0

    @property
    def output_dbm(self) -> float:
        """What leaves the port. The power setting reads back in every mode, but counts only in the manual one."""
        return {"HIGH": 3.0, "LOW": -45.0}.get(self.state["SOUR:POW:ALC"], float(self.state[POWER]))

    def handle(self, header: str, argument: str) -> bytes | None:
        mode = self._old_mode if time.monotonic() < self._switching_until else self.state["INST:SEL"]
        if header == "INST:SEL?":
            return f'"{mode}"'.encode()
        if header == "INST:SEL" and argument[:1] in ("'", '"'):
            self._old_mode = mode
            self._switching_until = time.monotonic() + self.traps.mode_switch_s / self.receiver.speed
            return super().handle(header, argument.strip("'\""))
        if header != "INST:SEL" and (mode == "NA" or header.startswith(("*", "SYST"))):
            return super().handle(header, argument)
        self.errors.append(-113)
        return None


DIALECTS = {mock.driver: mock for mock in (PnaMock, EnaMock, FieldFoxMock, RohdeMock, CopperMountainMock, SiglentMock)}
