"""What a kit publishes."""

import json
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

from controller.messages.orders import ORDERS
from controller.messages.prompt import Prompt
from controller.store import StoredSweep
from controller.store.records import CapturedSweep, Pose
from correction import BAND_COVERS, Reflection
from firmware_host import Capture, Sweep

ESSENTIAL_CURVES = (
    "angles_deg",
    "level_db",
    "low_db",
    "high_db",
    "warnings",
    "theta_deg",
    "phi_deg",
    "directivity_dbi",
    "offset_m",
    "phase_centre_m",
    "components",
)


BAND_LEFT_OUT = "the whole band's S21 does not fit in one message; it is in the kit's store"


def encode(message: Any) -> bytes:
    return json.dumps(message, allow_nan=False, separators=(",", ":")).encode()


class ReflectionMessage(BaseModel):
    """The turning antenna's reflection coefficient."""

    frequency_hz: list[float]
    re: list[float]
    im: list[float]
    calibrated: bool = Field(description="Whether the VNA's calibration corrected it.")

    @classmethod
    def of(cls, reflection: Reflection) -> "ReflectionMessage":
        parts = {"re": reflection.s11.real.tolist(), "im": reflection.s11.imag.tolist()}
        return cls(frequency_hz=reflection.frequency_hz.tolist(), calibrated=reflection.calibrated, **parts)

    def to_reflection(self) -> Reflection:
        return Reflection(np.array(self.frequency_hz), np.array(self.re) + 1j * np.array(self.im), self.calibrated)


class BandMessage(BaseModel):
    start_hz: float
    stop_hz: float
    re: list[float]
    im: list[float]
    frequency_hz: list[float] | None = Field(None, description="Only if the VNA's axis is not an even grid.")


class CaptureMessage(BaseModel):
    """A scope's two traces, in volts."""

    step_s: float
    signal: list[float]
    reference: list[float]


class SweepMessage(BaseModel):
    """One planned angle, as it is measured."""

    run: str
    index: int = Field(description="From 0, in the order of measuring.")
    count: int = Field(description="Sweeps planned. An automatic step can raise it.")
    angle_deg: float = Field(description="As read back from the tower.")
    taken_at: str = Field(description="By the kit's clock, which may be wrong.")
    bands: list[BandMessage]
    theta_deg: float | None = Field(None, description="On a sphere: the grid's θ, which may go all the way round.")
    phi_deg: float | None = Field(None, description="On a sphere: the grid's φ.")
    polarisation: Literal["theta", "phi"] | None = Field(None, description="On a sphere: what the probe received.")
    roll_deg: float | None = Field(None, description="On a sphere: the second axis, as read back.")
    capture: CaptureMessage | None = Field(None, description="From a scope; `bands` is then the ungated carrier.")
    reflections: list[ReflectionMessage] | None = Field(
        None, description="The antenna's, for each band: with one sweep of a run, if it fits in the message."
    )
    resampled: bool | None = Field(
        None, description="True for a quick estimate from sweeps taken while turning. The result uses a better one."
    )

    @classmethod
    def of(cls, run_id: str, sweep: StoredSweep) -> "SweepMessage":
        bands = []
        for band in sweep.bands:
            axis = band.frequency_hz
            even = np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() <= 1
            bands.append(
                BandMessage(
                    start_hz=axis[0],
                    stop_hz=axis[-1],
                    re=band.s21.real.tolist(),
                    im=band.s21.imag.tolist(),
                    frequency_hz=None if even else axis.tolist(),
                )
            )
        fields = {name: getattr(sweep, name) for name in ("index", "count", "angle_deg", "taken_at")}
        fields |= sweep.pose._asdict() if sweep.pose else {}
        if held := sweep.capture:
            traces = {"signal": held.signal.tolist(), "reference": held.reference.tolist()}
            fields["capture"] = CaptureMessage(step_s=held.step_s, **traces)
        fields["reflections"] = [ReflectionMessage.of(each) for each in sweep.reflections] or None
        return cls(run=run_id, bands=bands, resampled=sweep.resampled or None, **fields)

    def to_sweep(self) -> StoredSweep:
        bands = [
            Sweep(
                np.array(band.frequency_hz or np.linspace(band.start_hz, band.stop_hz, len(band.re))),
                np.array(band.re) + 1j * np.array(band.im),
            )
            for band in self.bands
        ]
        if held := self.capture:
            capture = Capture(held.step_s, np.array(held.signal), np.array(held.reference))
            bands = [CapturedSweep(bands[0].frequency_hz, bands[0].s21, capture=capture)]
        pose = Pose(*(getattr(self, name) for name in Pose._fields)) if self.polarisation else None
        reflections = tuple(each.to_reflection() for each in self.reflections or ())
        if len(reflections) not in (0, len(bands)):
            raise ValueError("a sweep has reflections for other bands than its own")
        where = self.index, self.count, self.angle_deg
        return StoredSweep(*where, bands, self.taken_at, pose, reflections, bool(self.resampled))

    def fit(self, max_bytes: int) -> bytes:
        """A plan leaves room for the sweep alone, and a message that is too large would block all those behind it."""
        payload = self.model_dump_json(exclude_none=True).encode()
        if len(payload) > max_bytes:
            payload = self.model_dump_json(exclude_none=True, exclude={"reflections"}).encode()
        return payload


class Progress(BaseModel):
    run: str
    done: int = Field(description="Sweeps stored.")
    count: int = Field(description="Sweeps planned.")
    time_left_s: float


class Health(BaseModel):
    ok: bool
    detail: str = Field(description="What the instrument is, or what is wrong with it.")
    position_deg: float | None = Field(None, description="A tower's position, if it is known.")


class Status(BaseModel):
    """Retained. The last will holds `state` alone."""

    state: Literal["idle", "scanning", "paused", "fault", "offline"]
    fault: str | None = Field(None, description="What is wrong, and what to do: all of `faults` in one line.")
    faults: dict[str, str] | None = Field(
        None, description="Each fault by its name. Only `hardware` stops the measuring and makes the state `fault`."
    )
    unsent: int | None = Field(None, description="Messages that wait for the broker.")
    progress: Progress | None = None
    prompt: Prompt | None = Field(None, description="While the kit waits for the person who turns a tower by hand.")
    queue: list[str] | None = Field(None, description="Runs that wait, the next one first.")
    scheduled: list[str] | None = Field(None, description="Orders that wait for their time.")
    instruments: dict[str, Health] | None = None
    free_disk_bytes: int | None = None
    version: str | None = None


class Reply(BaseModel):
    """One for every order."""

    model_config = ConfigDict(extra="allow")

    id: str | None = Field(description="The order's; null if it could not be read.")
    ok: bool
    error: str | None = Field(None, description="The field that is wrong, and the fix.")
    duplicate: bool | None = Field(None, description="The kit has had this order before, and does not run it again.")
    sweeps: int | None = Field(None, description="Sweeps planned, or queued again.")
    duration_s: float | None = Field(None, description="How long the measuring should take.")
    motion: str | None = Field(None, description="If `continuous` was ordered: the motion that is planned.")
    speed_deg_per_s: float | None = Field(None, description="How fast the tower should turn while it is measured.")
    step_reason: str | None = Field(None, description="Why the tower will step, although `continuous` was ordered.")
    basis: str | None = Field(
        None, description="For a dry run whose sweep the room will decide: `last_look`, or else `typical_room`."
    )
    losses: list[str] | None = Field(None, description="For `delete`: what is lost besides the run itself.")


class WarningMessage(BaseModel):
    code: str
    message: str


class MatchMessage(BaseModel):
    """The antenna's match at the pattern's frequency, and the resonance nearest to it."""

    frequency_hz: float
    return_loss_db: float = Field(description="Positive, and kept within 0.001 to 100.")
    vswr: float
    mismatch_loss_db: float = Field(description="The power that is lost by reflection.")
    calibrated: bool = Field(description="If false, the return loss includes twice the cable's loss.")
    note: str | None = Field(None, description="Why it is not calibrated.")
    resonance_hz: float | None = Field(None, description="Where the return loss is greatest.")
    resonance_return_loss_db: float | None = None
    band_start_hz: float | None = Field(None, description="The lower edge of the −10 dB band, if there is one.")
    band_stop_hz: float | None = Field(None, description="Its upper edge.")
    bandwidth_hz: float | None = Field(None, description="Its width.")
    open_below: bool | None = Field(None, description="The band goes on below the sweep.")
    open_above: bool | None = Field(None, description="The band goes on above the sweep.")
    curve_hz: list[float] | None = Field(None, description="At most 101 frequencies, for a plot.")
    curve_return_loss_db: list[float] | None = Field(None, description="The return loss at each of them.")


class PatternMessage(BaseModel):
    """One cut at one frequency. Every list follows `angles_deg`."""

    model_config = ConfigDict(extra="allow")

    frequency_hz: float
    label: str | None = Field(None, description="For three cuts, which have six at each frequency: which it is.")
    method: str
    bandwidth_hz: float
    angles_deg: list[float] = Field(description="Ascending within [0, 360).")
    level_db: list[float] = Field(description="Corrected, and normalised to its peak.")
    low_db: list[float] | None = Field(None, description=f"The lower edge of the 95 % band. It covers {BAND_COVERS}.")
    high_db: list[float] | None = Field(None, description="Its upper edge.")
    raw_db: list[float] | None = Field(None, description="Before correction.")
    field_re: list[float] | None = Field(None, description="The corrected S21, real part.")
    field_im: list[float] | None = Field(None, description="Its imaginary part.")
    error_db: float | None = Field(None, description="The RMS difference from the reference, if one was given.")
    drift_db: float | None = Field(None, description="The direct path's change from the start of the run to its end.")
    reference_turn_deg: float | None = Field(None, description="How far the reference was turned to fit.")
    figures: dict[str, Any] | None = Field(None, description="Beam direction, beamwidth and so on: those that exist.")
    level_doubt_db: float | None = Field(None, description="How far the corrected S21's level may be off.")
    peak_gain_dbi: float | None = Field(None, description="The realised gain at the peak, if it was ordered.")
    gain_dbi: list[float] | None = Field(None, description="The realised gain at each angle.")
    gain_method: str | None = None
    peak_gain_without_mismatch_dbi: float | None = Field(
        None, description="The realised gain plus the mismatch loss, if the match is calibrated."
    )
    match: MatchMessage | None = Field(None, description="If the antenna's reflection is known.")
    offset_m: list[float] | None = Field(
        None, description="Where the antenna stands: x and y from the axis. x points at the probe at 0°, and y at 90°."
    )
    phase_centre_m: list[float] | None = Field(None, description="Where the main beam's phase is flattest, likewise.")
    room_response: dict[str, Any] | None = Field(
        None, description="From `deconvolution`: the room's `level_db`, `re` and `im` at its own `angles_deg`."
    )
    mask: dict[str, Any] | None = Field(None, description="`passed`, the worst margin and where, and all `checks`.")
    warnings: list[WarningMessage] = Field(description="Empty for a pattern that can be trusted.")


class MotionMessage(BaseModel):
    """How a run that was ordered as `continuous` was measured."""

    mode: Literal["step", "continuous"]
    reason: str | None = Field(None, description="Why it stepped.")
    speed_deg_per_s: float | None = Field(None, description="From the tower's readings.")
    sweeps_per_turn: int | None = Field(None, description="Of each band, in 360° at that speed.")
    passes: int | None = Field(None, description="Unbroken stretches of turning.")
    moving_sweeps: int | None = Field(None, description="Of each band.")
    still_sweeps: int | None = Field(None, description="Taken at rest, not counting the drift check.")
    lag_s: float | None = Field(None, description="A point saw the angle that was recorded this long before it.")
    backlash_deg: float | None = Field(None, description="How far above its reading the antenna is, turning down.")
    speed_error: float | None = Field(None, description="The share by which the tower ran faster than its readings.")
    doubt_deg: float | None = Field(None, description="The standard error that is left in the moving sweeps' angles.")
    disagreement_db: float | None = Field(
        None, description="Still sweeps against moving ones, relative to the mean power: the median of rows and bands."
    )
    error_db: float | None = Field(
        None, description="What resampling adds: RMS, relative to the peak, in the worst band."
    )


class Result(BaseModel):
    """How a run ended."""

    model_config = ConfigDict(extra="allow")

    run: str
    state: Literal["done", "failed", "aborted"]
    error: str | None = Field(None, description="Why it failed, and what to do.")
    patterns: list[PatternMessage] = Field(description="One for each frequency, in the order asked.")
    spheres: list[dict[str, Any]] | None = Field(None, description="For a sphere: one for each frequency.")
    efficiencies: list[dict[str, Any]] | None = Field(
        None, description="For three cuts: the directivity, the efficiency and their errors at each frequency."
    )
    bands: list[dict[str, Any]] | None = Field(
        None, description="With `whole_band`: one for each swept band, as `correct-band --json` prints it."
    )
    budgets: list[dict[str, Any]] | None = Field(
        None, description="With `budget`: one for each frequency, as `budget --json` prints it."
    )
    gate_start_ns: float | None = Field(None, description="What a calibration found.")
    gate_stop_ns: float | None = None
    source: str | None = Field(None, description="For a correction: the run that holds the sweeps.")
    measured_angles_deg: list[float] | None = Field(
        None, description="With an automatic step; the rest are interpolated."
    )
    sweep: dict[str, Any] | None = Field(None, description="After a first look: the `bands` and `if_bandwidth_hz`.")
    target: dict[str, Any] | None = Field(
        None, description="With `target_error_db`: each pattern's `estimated_error_db`, and whether all have `met` it."
    )
    surveys: list[dict[str, Any]] | None = Field(None, description="What a survey found at each frequency.")
    cables: list[dict[str, Any]] | None = Field(None, description="A through's `loss_db` at each frequency.")
    gain: dict[str, Any] | None = Field(None, description="The order's `gain`: what the gain rests on.")
    alignment: dict[str, float] | None = Field(None, description="Where `align` left the towers, from their old zeros.")
    measurement: dict[str, Any] | None = Field(None, description="The kit, its instruments and version, and the note.")
    motion: MotionMessage | None = Field(None, description="If `continuous` was ordered.")
    shortened: str | None = Field(None, description="What was left out to fit in one message.")


def json_schema() -> dict[str, Any]:
    """One document: `$defs` holds each order and each published message."""
    models: list[type[BaseModel]] = [*ORDERS.values(), Reply, Status, SweepMessage, Result]
    references, schema = models_json_schema([(model, "validation") for model in models], title="quietzone messages")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "anyOf": list(references.values())}


def fit_result(result: dict[str, Any], max_bytes: int, limit: str = "mqtt.max_message_bytes") -> bytes:
    """A broker drops the link on a message that is too large, which would block all those behind it."""
    payload = encode(result)
    if len(payload) > max_bytes and "bands" in result:
        bands = [{key: value for key, value in band.items() if not key.startswith("s21_")} for band in result["bands"]]
        payload = encode(result | {"bands": bands, "shortened": BAND_LEFT_OUT})
    if len(payload) > max_bytes:
        kinds = ("patterns", "spheres", "bands", "budgets")
        kept = {kind: list(map(_essentials, result[kind])) for kind in kinds if kind in result}
        payload = encode(result | kept | {"shortened": "only the corrected curves fit in one message"})
    if len(payload) > max_bytes:
        why = f"the result is larger than {limit}; it is whole in the kit's store"
        payload = encode({"run": result["run"], "state": result["state"], "patterns": [], "shortened": why})
    return payload


def _essentials(pattern: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in pattern.items() if key in ESSENTIAL_CURVES or not isinstance(value, list)}
    kept.pop("room_response", None)
    return kept | ({"match": _essentials(kept["match"])} if "match" in kept else {})
