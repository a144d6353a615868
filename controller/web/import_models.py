"""The queries and the answers of uploads and imports."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from controller.messages.orders.fields import MAX_FREQUENCIES, Name
from controller.units import parse_angles_deg, parse_variables

MAX_IMPORT_BYTES = 500_000_000

Word = Annotated[str, Field(max_length=300)]


class UploadQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    filename: Word = Field("", description="The recording's name, kept as text. Its content decides how it is read.")


class ReadingQuery(BaseModel):
    """What a file does not say. Each is the option of `quietzone correct` that has the same name."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    angles: str | None = Field(None, description="Degrees, in the order of the files' names: `0,15,40` or `0:355:5`.")
    variable: list[Word] = Field([], max_length=16, description="A column or array, like `angle=az`. It may repeat.")
    parameter: Word | None = Field(None, description="The transmission, if it is not S21.")
    frequency_unit: Word | None = Field(None, description="Hz, kHz, MHz or GHz, if unstated.")
    angle_unit: Word | None = Field(None, description="deg or rad, if unstated.")
    phase_unit: Word | None = Field(None, description="deg or rad, if unstated.")
    rows: Word | None = Field(None, description="A square matrix's rows: angles or frequencies.")
    files: Word | None = Field(None, description="Which files of a zip, like `*.s2p`.")
    name_pattern: Word | None = Field(None, description="Where the names hold the angle, like `az-{angle}deg`.")
    reflection: Word | None = Field(None, description="The file in the zip that holds the antenna's reflection.")
    antenna_port: int | None = Field(None, description="The VNA's port that the turning antenna is on.")
    reflection_calibrated: bool | None = Field(None, description="At the antenna's connector; by default, judged.")
    cut: Word | None = Field(None, description="Of a finished pattern, like `phi=0`.")
    polarisation: Word | None = Field(None, description="Of a finished pattern.")

    def choices(self) -> dict[str, Any]:
        """As `load_cut` takes them."""
        named = self.model_dump(include=set(ReadingQuery.model_fields) - {"angles", "variable"})
        return named | {"angles_deg": parse_angles_deg(self.angles), "variables": parse_variables(self.variable)}


class CorrectingQuery(BaseModel):
    """These are checked as the fields of an order are."""

    method: Word | None = Field(None, description="How the room is removed; by default `auto`.")
    bandwidth_hz: float | None = Field(None, description="The band used around each frequency; by default, chosen.")
    aperture_m: float | None = Field(None, description="The antenna's size.")
    range_m: float | None = Field(None, description="The distance between the antennas.")
    gate_ns: tuple[float, float] | None = Field(None, description="For `gate`: give it twice, for start and stop.")
    echo_path_m: float | None = Field(None, description="For `gate-distances`: the shortest echo path.")
    cable_delay_ns: float | None = Field(None, description="For `gate-distances`: the cables' delay.")
    calibration: Word | None = Field(None, description="For `gate`: a calibrate run.")
    known: Word | None = Field(None, description="For `deconvolution`: a known antenna's run in this room.")
    known_free: Word | None = Field(None, description="For `deconvolution`: that antenna's run in free space.")
    far_field: bool | None = Field(None, description="For a sphere: transform it to the far field.")


class ImportQuery(ReadingQuery, CorrectingQuery, UploadQuery):
    id: Name = Field(description="The new run's name. As with an order, a repeat of the same request does no harm.")
    frequency_hz: list[Annotated[float, Field(gt=0)]] = Field(
        [], max_length=MAX_FREQUENCIES, description="It may repeat. By default, the resonance or the band's centre."
    )
    upload: Word | None = Field(None, description="In place of a body: what `POST /api/uploads` returned.")
    title: str | None = Field(None, description="A label for the report.")
    antenna: str | None = Field(None, description="A label for the report.")
    operator: str | None = Field(None, description="A label for the report.")
    note: str | None = Field(None, description="Free text, kept with the run.")
    soft: bool = Field(False, description="Answer a refusal with 200 too. A browser logs each 400 as an error.")


class Uploaded(BaseModel):
    upload: str = Field(description="Its name in the other routes. It is kept for an hour.")


class Understood(BaseModel):
    """What an upload holds, or else the `problem` with it."""

    problem: str | None = None
    asks: dict[str, list[str]] = Field({}, description="Choices that bear on it, with the answers that it suggests.")
    kind: Literal["scan", "sphere", "levels"] | None = None
    sweeps: int = 0
    angles_deg: list[float] = Field([], description="Of a sphere, θ.")
    points: int = 0
    start_hz: float | None = None
    stop_hz: float | None = None
    has_reflection: bool = False
    frequencies_hz: list[float] = Field([], description="Where patterns are made, unless others are asked for.")
    frequency_reason: str = ""
    notes: list[str] = Field([], description="What was assumed or skipped.")
