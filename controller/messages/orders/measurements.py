"""Orders that make a run."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from controller.errors import Refusal
from controller.messages.orders.fields import (
    MAX_FREQUENCIES,
    MAX_NOTE,
    BudgetGroup,
    Frequencies,
    Gain,
    Labelled,
    MaskLimit,
    Method,
    Modes,
    Name,
    Order,
    Points,
    ReferenceCut,
    RunOrField,
    Start,
    Step,
)
from correction import DEFAULT_METHOD, Mask, check_gain_inputs, check_method

MAX_REPEATING_ID = 52  # leaves room for each run's number
AUTO_STEP_TARGET_DB = -27.0
CUTS_METHODS = ("auto", "gate", "none")
METHOD_OPTIONS = ("calibration", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns", "known", "known_free")


class Measurement(Labelled):
    frequencies_hz: Frequencies = Field(description="One pattern is made for each.")
    bandwidth_hz: float | None = Field(None, ge=1e3, le=1e12, description="The band swept around each frequency.")
    aperture_m: float | None = Field(
        None, ge=1e-3, le=100, description="The antenna's size; gives the default bandwidth."
    )
    points: Points | None = Field(None, description="Points across each bandwidth. `auto` takes what the room needs.")
    target_error_db: float | None = Field(
        None, ge=-60, le=-10, description="For a scan: the RMS error to reach, like -30. A looser one is quicker."
    )
    if_bandwidth_hz: float | None = Field(None, ge=1, le=1e8, description="By default, as the VNA is set.")
    power_dbm: float | None = Field(None, ge=-150, le=50, description="By default, as the VNA is set.")
    averages: int = Field(1, ge=1, le=1000, description="Sweeps averaged at each angle.")
    step_deg: Step = Field(5.0, description="The angle between sweeps. `auto` takes only as many as the antenna needs.")
    start_deg: float = Field(0.0, ge=-360, le=360, description="The first angle.")
    stop_deg: float | None = Field(None, ge=-360, le=720, description="The last angle; by default a full turn.")
    motion: Literal["step", "continuous"] = Field(
        "step", description="With `step`, the tower stops for each sweep. With `continuous`, it turns meanwhile."
    )
    size_m: float | None = Field(
        None, ge=1e-3, le=100, description="For `continuous`: the antenna's largest dimension, which sets the speed."
    )
    offset_m: float | None = Field(
        None, ge=0, le=100, description="For `continuous`: how far the antenna's centre is from the axis."
    )
    note: str = Field("", max_length=MAX_NOTE, description="Free text, kept with the run.")
    dry_run: bool = Field(False, description="Only reply with the plan and how long it would take.")
    start_at: Start | None = Field(None, description="Wait until this time, like `2030-01-31T02:00:00+01:00`.")
    repeat_s: float | None = Field(None, ge=1, le=1e9, description="Repeat this often, as runs `<id>-1`, `<id>-2`…")
    repeat_count: int | None = Field(None, ge=1, description="Stop after so many; by default, when aborted.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.points == "auto" and self.action not in ("scan", "sphere", "calibrate"):
            raise ValueError("points: auto is for a scan, a sphere or a calibrate; give a number, or leave it out")
        if self.target_error_db is not None and (self.action, getattr(self, "method", None)) != ("scan", "auto"):
            raise ValueError("target_error_db: only a scan with the method auto knows its own error; leave it out")
        if self.step_deg == "auto":
            if self.stop_deg is not None or self.action != "scan" or getattr(self, "known", None):
                raise ValueError(
                    "step_deg: auto is for a scan of a full turn, and not for deconvolution; give a number"
                )
        elif self.stop_deg is not None and self.stop_deg < self.start_deg + self.step_deg:
            raise ValueError("stop_deg: must be at least one step above start_deg; write -60 to 60, not 300 to 60")
        if self.repeat_count and not self.repeat_s:
            raise ValueError("repeat_count: add repeat_s, the time between runs")
        if self.repeat_s and len(self.id) > MAX_REPEATING_ID:
            raise ValueError(f"id: use at most {MAX_REPEATING_ID} characters for a repeating order")
        if self.start_at and self.expires_at and self.expires_at <= self.start_at:
            raise ValueError("expires_at: must be after start_at")
        return self


class Correcting(Order):
    """How the room is to be removed."""

    method: Method = Field(DEFAULT_METHOD, description="How the room is removed.")
    calibration: Name | None = Field(None, description="For `gate`: a calibrate run; by default the newest.")
    gate_ns: tuple[float, float] | None = Field(None, description="For `gate`: its bounds, in place of a calibration.")
    range_m: float | None = Field(None, gt=0, le=1e4, description="The distance between the antennas.")
    echo_path_m: float | None = Field(None, gt=0, le=1e4, description="For `gate-distances`: the shortest echo path.")
    cable_delay_ns: float | None = Field(None, ge=0, le=1e5, description="For `gate-distances`: the cables' delay.")
    known: Name | None = Field(None, description="For `deconvolution`: a known antenna's run in this room.")
    known_free: RunOrField | None = Field(
        None, description="For `deconvolution`: that antenna's run in free space, or tables of its simulated field."
    )
    known_cut: str | None = Field(None, max_length=40, description="The tables' plane, like `theta=90` or `phi=0`.")
    known_polarisation: Literal["theta", "phi"] | None = Field(None, description="The tables' component on a cut.")
    reference: list[ReferenceCut] | None = Field(
        None,
        min_length=1,
        max_length=MAX_FREQUENCIES,
        fail_fast=True,
        description="Known patterns; the result then has `error_db`.",
    )
    fit_reference: bool = Field(False, description="Turn the reference to fit; the result says by how much.")
    gain: Gain | None = Field(None, description="The result then has `peak_gain_dbi` and `gain_dbi`.")
    mask: list[MaskLimit] | None = Field(
        None,
        min_length=1,
        max_length=Mask.MAX_LIMITS,
        fail_fast=True,
        description="Limits; each pattern then has a verdict in `mask`.",
    )
    whole_band: bool = Field(False, description="Correct every swept frequency too; the result then has `bands`.")
    budget: list[BudgetGroup] | None = Field(
        None, min_length=1, max_length=16, fail_fast=True, description="Repeats; the result then has `budgets`."
    )

    @property
    def uses_calibration(self) -> bool:
        return self.method == "gate" and self.gate_ns is None and self.action not in ("sphere", "cuts")

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        given = {name for name in METHOD_OPTIONS if getattr(self, name) is not None}
        if self.action == "sphere":
            self.check_for_sphere()
        elif self.action == "cuts":
            self.check_for_cuts()
        else:
            check_method(self.method, given | ({"calibration"} if self.uses_calibration else set()))
        if self.gate_ns and self.gate_ns[0] >= self.gate_ns[1]:
            raise ValueError("gate_ns: write it as [start, stop]")
        if (self.known_cut or self.known_polarisation) and not isinstance(self.known_free, list):
            raise ValueError("known_cut, known_polarisation: they choose from a simulated field; give it as known_free")
        if isinstance(self.known_free, list) and getattr(self, "far_field", None):
            raise ValueError("far_field: deconvolution with a simulated far field gives one already; leave it out")
        if self.fit_reference and not self.reference:
            raise ValueError("fit_reference: add a reference to fit")
        if self.whole_band and self.method != "auto":
            raise ValueError("whole_band: only the method auto corrects a whole band; use it, or leave this out")
        if len({group.name for group in self.budget or ()}) < len(self.budget or ()):
            raise ValueError("budget: two groups have the same name; give each its own")
        if self.gain:
            inputs = self.gain.model_dump(exclude={"method"}, exclude_none=True)
            # A sphere's radius may come from the kit's settings.
            ranged = self.range_m or (self.action in ("sphere", "cuts", "correct") and self.gain.method == "friis")
            check_gain_inputs(self.gain.method, inputs.keys() | ({"range_m"} if ranged else set()))
        return self

    def check_for_cuts(self) -> None:
        if self.method not in CUTS_METHODS:
            raise Refusal(f"method: for three cuts, use one of {', '.join(CUTS_METHODS)}")
        self.check_for_sphere("three cuts")

    def check_for_sphere(self, kind: str = "a sphere") -> None:
        for name in ("calibration", "echo_path_m", "cable_delay_ns", "reference", "mask", "whole_band", "budget"):
            if (value := getattr(self, name)) is not None and value is not False:
                raise Refusal(f"{name}: it is for a single cut, not {kind}; leave it out")
        if self.gain and self.gain.method not in ("friis", "substitution"):
            raise Refusal(f"gain.method: for {kind}, use friis or substitution")
        given = {name for name in ("gate_ns", "known", "known_free") if getattr(self, name)}
        check_method(self.method, given, sphere=True)


class ScanOrder(Correcting, Measurement):
    """Measure an antenna and publish its corrected patterns."""

    action: Literal["scan"]


class SphereOrder(Correcting, Measurement):
    """Measure an antenna over the sphere, in two polarisations."""

    action: Literal["sphere"]
    step_deg: Step = Field(10.0, description="The step in θ and in φ. It must divide 180.")
    max_theta_deg: float = Field(180.0, gt=0, le=180, description="Leave out what lies beyond this θ.")
    cuts_phi_deg: list[Annotated[float, Field(ge=-360, le=360)]] | None = Field(
        None, min_length=1, max_length=360, description="Only the cuts through the poles at these φ."
    )
    far_field: bool = Field(False, description="Transform the near field to the far field.")
    modes: Modes | None = Field(None, description="The transform's highest mode; by default from size or data.")

    @model_validator(mode="after")
    def _fills_a_grid(self) -> Self:
        assert self.step_deg != "auto"
        if self.start_deg or self.stop_deg is not None:
            raise ValueError("start_deg, stop_deg: a sphere takes max_theta_deg and cuts_phi_deg in their place")
        if abs(math.remainder(180, self.step_deg)) > 1e-9 or abs(self.step_deg - round(self.step_deg, 4)) > 1e-12:
            raise ValueError("step_deg: it must divide 180, as 3, 5, 7.5, 10 and 15 do")
        if self.max_theta_deg < self.step_deg:
            raise ValueError("max_theta_deg: it must be at least one step")
        if self.far_field and self.cuts_phi_deg:
            raise ValueError("far_field: the transform needs the full grid; leave out cuts_phi_deg")
        if self.modes and not self.far_field:
            raise ValueError("modes: they belong to the transform; add far_field")
        return self


class CutsOrder(Correcting, Measurement):
    """Measure three cuts at right angles in two polarisations, for directivity and efficiency. A person helps."""

    action: Literal["cuts"]
    step_deg: Step = Field(10.0, description="The angle between sweeps. It must divide 90, and be at most 15.")

    @model_validator(mode="after")
    def _full_turns(self) -> Self:
        assert self.step_deg != "auto"
        if self.start_deg or self.stop_deg is not None:
            raise ValueError("start_deg, stop_deg: three cuts are full turns; leave them out")
        if self.step_deg > 15 or abs(math.remainder(90, self.step_deg)) > 1e-9:
            raise ValueError("step_deg: it must divide 90 and be at most 15, as 3, 5, 7.5, 10 and 15 do")
        return self


class CalibrateOrder(Measurement):
    """Measure a known antenna, and find the site's time gate."""

    action: Literal["calibrate"]
    reference: list[ReferenceCut] = Field(
        min_length=1,
        max_length=MAX_FREQUENCIES,
        fail_fast=True,
        description="The antenna's known pattern at each frequency.",
    )


class SurveyOrder(Measurement):
    """Look at the site: its direct path, nearest echo, leakage and interference."""

    action: Literal["survey"]
    step_deg: Step = Field(120.0, description="The angle between sweeps.")


class AlignOrder(Measurement):
    """Turn the towers to the strongest direct path. The probe's tower then stays there for every scan."""

    action: Literal["align"]
    frequencies_hz: Frequencies = Field(max_length=1, description="One frequency, at which to aim.")
    step_deg: Step = Field(20.0, description="The step of the first search; less than the beams' width.")
    set_zero: bool = Field(False, description="Call the antenna's best direction 0°.")


class ThroughOrder(Measurement):
    """Store one sweep with the two cables joined, for gain. Nothing moves."""

    action: Literal["through"]

    @model_validator(mode="after")
    def _still(self) -> Self:
        if (self.step_deg, self.start_deg, self.stop_deg) != (5, 0, None):
            raise ValueError("step_deg, start_deg, stop_deg: a through has no angles; leave them out")
        return self


class CorrectOrder(Correcting, Labelled):
    """Correct a stored run again. The result is a new run, which takes the old one's labels unless it has its own."""

    action: Literal["correct"]
    run: Name = Field(description="The run whose sweeps are used. It stays as it is.")
    note: str | None = Field(None, max_length=MAX_NOTE, description="Free text, kept with the run.")
    frequencies_hz: Frequencies | None = Field(None, description="By default, the run's own.")
    bandwidth_hz: float | None = Field(None, ge=1e3, le=1e12, description="By default, the run's own.")
    far_field: bool | None = Field(None, description="For a sphere: transform it or not. By default, as the run did.")
    modes: Modes | None = Field(None, description="For a sphere: the transform's highest mode.")


def with_step_for_target(fields: dict[str, Any]) -> dict[str, Any]:
    """A loose target leaves the step to the data. With a tight one, the passes would cost more than they save.

    As a validator of the model it would end pydantic's JSON mode, and so refuse pairs and dates.
    """
    if fields.get("action") != "scan" or "step_deg" in fields:
        return fields
    fixed = fields.get("motion") == "continuous" or fields.get("stop_deg") is not None or fields.get("budget")
    target_db = fields.get("target_error_db")
    loose = isinstance(target_db, int | float) and target_db >= AUTO_STEP_TARGET_DB
    return fields | {"step_deg": "auto"} if loose and not fixed else fields
