"""What the routes behind the page's plots answer."""

from pydantic import BaseModel, Field


class SweptBand(BaseModel):
    start_hz: float
    stop_hz: float
    points: int
    has_echoes: bool = Field(description="Whether it has points enough for an impulse response.")


class SweptBands(BaseModel):
    bands: list[SweptBand] = Field(description="Empty for a run with no sweeps.")


class Levels(BaseModel):
    frequency_hz: list[float]
    level_db: list[float | None] = Field(description="20 log10 |S21|; null where it is not valid.")


class Echoes(BaseModel):
    """The impulse response with a Hann window. A lone path peaks at its own S21."""

    start_hz: float = Field(description="Of the band that was transformed.")
    stop_hz: float
    delay_ns: list[float]
    level_db: list[float]
    mean_db: list[float] | None = Field(None, description="The mean power of the run's sweeps.")
    direct_delay_ns: float | None = Field(None, description="If the result states it.")
    gate_ns: tuple[float, float] | None = Field(None, description="The delays that the correction kept.")


class SweptResponse(BaseModel):
    """One sweep of a run: the one at a cut's peak, or else the strongest."""

    angle_deg: float
    theta_deg: float | None = Field(None, description="On a sphere, with `phi_deg` and `polarisation`.")
    phi_deg: float | None = None
    polarisation: str | None = None
    raw: Levels
    corrected: Levels | None = Field(None, description="At the frequencies of the result's cuts.")
    corrected_band: Levels | None = Field(None, description="With `whole_band`.")
    echoes: Echoes | None = None


class GainCurve(BaseModel):
    frequency_hz: list[float]
    gain_dbi: list[float | None] = Field(description="The realised gain at the peak; null where there is none.")


class BandGain(BaseModel):
    bands: list[GainCurve]
