"""What a kit can be told to do. These models give the checks, their messages and the JSON Schema."""

import json
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from controller.errors import Refusal, explain, shorten, suggest
from controller.names import NAME_PATTERN, check_name
from correction import DEFAULT_METHOD, METHODS
from correction.methods import check_options

MAX_ORDER_BYTES = 1_500_000
MAX_DEPTH = 8
MAX_FREQUENCIES = 64
MAX_ECHOED_ID = 200
METHOD_OPTIONS = ("calibration", "gate_ns", "range_m", "echo_path_m", "cable_delay_ns", "known", "known_free")


def _check_method(method: str) -> str:
    if method not in METHODS:
        raise ValueError(f"there is no method {shorten(method)}; {suggest(method, METHODS)}")
    return method


Name = Annotated[str, AfterValidator(check_name), Field(json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
Method = Annotated[str, AfterValidator(_check_method), Field(json_schema_extra={"enum": list(METHODS)})]
Frequencies = Annotated[list[Annotated[float, Field(gt=0, le=1e13)]], Field(min_length=1, max_length=MAX_FREQUENCIES)]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class ReferenceCut(Message):
    """A known pattern at one frequency."""

    frequency_hz: float = Field(gt=0)
    angles_deg: list[float] = Field(min_length=2, max_length=36_001)
    level_db: list[float] = Field(min_length=2, max_length=36_001)

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len(self.angles_deg) != len(self.level_db):
            raise ValueError("give one level_db for each of angles_deg")
        return self


class Order(Message):
    id: Name = Field(description="Comes back in the reply. An order that makes a run gives it this name.")
    action: str


class Measurement(Order):
    frequencies_hz: Frequencies = Field(description="One pattern is made for each.")
    bandwidth_hz: float | None = Field(None, ge=1e3, le=1e12, description="The band swept around each frequency.")
    aperture_m: float | None = Field(None, ge=1e-3, le=100, description="The antenna's size; sets the bandwidth.")
    points: int | None = Field(None, ge=21, le=20_001, description="Points across each bandwidth.")
    step_deg: float = Field(5.0, gt=0, le=120, description="The angle between sweeps.")
    start_deg: float = Field(0.0, ge=-360, le=360, description="The first angle.")
    stop_deg: float | None = Field(None, ge=-360, le=720, description="The last angle; by default a full turn.")
    note: str = Field("", max_length=2000, description="Free text, kept with the run.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop_deg is not None and self.stop_deg < self.start_deg + self.step_deg:
            raise ValueError("stop_deg: must be at least one step above start_deg; write -60 to 60, not 300 to 60")
        if self.bandwidth_hz and self.aperture_m:
            raise ValueError("bandwidth_hz, aperture_m: give one of them, not both")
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
    known_free: Name | None = Field(None, description="For `deconvolution`: that antenna's run in free space.")
    reference: list[ReferenceCut] | None = Field(
        None, min_length=1, max_length=MAX_FREQUENCIES, description="Known patterns; the result then has `error_db`."
    )

    @property
    def uses_calibration(self) -> bool:
        return self.method == "gate" and self.gate_ns is None

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        given = {name for name in METHOD_OPTIONS if getattr(self, name) is not None}
        check_options(self.method, given | ({"calibration"} if self.uses_calibration else set()))
        if self.gate_ns and self.gate_ns[0] >= self.gate_ns[1]:
            raise ValueError("gate_ns: write it as [start, stop]")
        return self


class ScanOrder(Correcting, Measurement):
    """Measure an antenna and publish its corrected patterns."""

    action: Literal["scan"]


class CalibrateOrder(Measurement):
    """Measure a known antenna, and find the site's time gate."""

    action: Literal["calibrate"]
    reference: list[ReferenceCut] = Field(
        min_length=1, max_length=MAX_FREQUENCIES, description="The antenna's known pattern at each frequency."
    )


class AbortOrder(Order):
    """Stop a run, or take it from the queue. Its sweeps are kept."""

    action: Literal["abort"]
    run: Name | None = Field(None, description="By default, the run in progress.")


class ResultOrder(Order):
    """Publish a stored result again."""

    action: Literal["result"]
    run: Name = Field(description="The run's id.")


ORDERS: dict[str, type[Order]] = {
    get_args(model.model_fields["action"].annotation)[0]: model
    for model in (ScanOrder, CalibrateOrder, AbortOrder, ResultOrder)
}


def read_json(payload: bytes | bytearray) -> dict[str, Any]:
    if len(payload) > MAX_ORDER_BYTES:
        raise Refusal(f"the order is larger than {MAX_ORDER_BYTES:,} bytes; send fewer or coarser reference patterns")
    too_deep = Refusal(f"the order's JSON is nested more than {MAX_DEPTH} deep; send one flat object")
    try:
        fields = json.loads(payload)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refusal(f'the order is not JSON ({error}); send {{"id": "…", "action": "…"}}') from None
    if not isinstance(fields, dict):
        raise Refusal('the order must be one JSON object; send {"id": "…", "action": "…"}')
    level: list[Any] = [fields]
    for _ in range(MAX_DEPTH):
        children = (child for item in level for child in (item.values() if isinstance(item, dict) else item))
        level = [child for child in children if isinstance(child, dict | list)]
    if level:
        raise too_deep
    return fields


def id_of(fields: dict[str, Any]) -> str | None:
    """The id to answer under, even if it is refused."""
    order_id = fields.get("id")
    return order_id if isinstance(order_id, str) and len(order_id) <= MAX_ECHOED_ID else None


def parse_order(fields: dict[str, Any]) -> Order:
    action = fields.get("action")
    if action is None:
        raise Refusal(f"action: is required; {suggest('', ORDERS)}")
    if not isinstance(action, str) or action not in ORDERS:
        raise Refusal(f"action: there is no {shorten(action)}; {suggest(str(action), ORDERS)}")
    try:
        # Strict JSON mode refuses "5" for 5 and true for 1, but takes a date as text.
        return ORDERS[action].model_validate_json(json.dumps(fields))
    except ValidationError as error:
        raise Refusal(explain(error, ORDERS[action])) from None


def check_order(fields: dict[str, Any]) -> dict[str, Any]:
    """For a sender: the order without its unset fields, or the refusal that any kit would give."""
    fields = {key: value for key, value in fields.items() if value is not None}
    parse_order(fields)
    return fields
