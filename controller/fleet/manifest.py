"""A kit's answers to `inventory` and `pieces`, checked before anything of them is stored."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field, TypeAdapter

from controller.fleet.kit_status import read_object
from controller.messages.orders.fields import Name
from controller.store.records import Pose
from controller.store.sweep_rows import read_reflections

MAX_SWEEPS = 300_000

Digest = Annotated[str, Field(pattern="^[0-9a-f]{24}$")]
Count = Annotated[int, Field(ge=0, le=2**53)]
Word = Annotated[str, Field(pattern="^[A-Za-z0-9_:+.-]{1,64}$")]

POINTS = TypeAdapter[list[int]](Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)])
POSE = TypeAdapter(Pose)


def _check_object(text: str) -> str:
    if read_object(text.encode()) is None:
        raise ValueError("not a JSON object")
    return text


ObjectText = Annotated[str, AfterValidator(_check_object)]


class Entry(BaseModel):
    number: Count
    id: Name
    state: Word
    created_at: Word
    mark: Digest
    labels: Digest | None = None


class Inventory(BaseModel):
    store: Word
    earlier: Digest
    labels: Digest = "0" * 24  # an older kit sends none
    runs: list[Entry]
    more: bool
    deleted: Count
    ended: Count


class Pieces(BaseModel):
    pieces: list[str] = Field(min_length=1)
    more: bool


class RunRow(BaseModel):
    action: Word
    state: Literal["done", "failed", "aborted"]
    created_at: Word
    ended_at: Word
    facts: ObjectText
    order_json: ObjectText
    plan: Literal["null"] | ObjectText
    result: Digest
    sweeps: int = Field(ge=0, le=MAX_SWEEPS)


class SweepRow(BaseModel):
    number: Count
    kind: Word
    sweep_index: Count
    sweep_count: Count
    angle_deg: float = Field(allow_inf_nan=False)
    taken_at: Word
    points: str
    pose: str | None = None
    frequency_hz: Digest
    s21: Digest
    capture: Digest | None = None
    reflection: Digest | None = None

    def require_readable(self, axis: bytes, s21: bytes, capture: bytes | None, reflection: bytes | None) -> None:
        points = sum(bands := POINTS.validate_json(self.points))
        if len(read_reflections(reflection)) not in (0, len(bands)):
            raise ValueError("a sweep has reflections for other bands than its own")
        if self.pose:
            POSE.validate_json(self.pose)
        if (len(axis), len(s21)) != (8 * points, 16 * points) or (capture and len(capture) % 16 != 8):
            raise ValueError("a sweep is not as long as it says")


SWEEP_ROWS = TypeAdapter(list[SweepRow])
