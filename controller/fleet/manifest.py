"""A kit's answers to `inventory` and `pieces`, checked before anything of them is stored."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field, TypeAdapter

from controller.fleet.kit_status import read_object
from controller.messages.orders.fields import Name
from controller.store.moving_rows import read_motion, read_timing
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
    resampled: Literal[1] | None = None
    pass_number: Count | None = None
    band: Count | None = None
    tower: Word | None = None
    timing: Digest | None = None
    motion: Digest | None = None

    def require_readable(self, blobs: Mapping[str, bytes]) -> None:
        axis, s21, capture, reflection = (
            blobs.get(key, b"") for key in ("frequency_hz", "s21", "capture", "reflection")
        )
        points = sum(bands := POINTS.validate_json(self.points))
        if len(read_reflections(reflection)) not in (0, len(bands)):
            raise ValueError("a sweep has reflections for other bands than its own")
        if self.pose:
            POSE.validate_json(self.pose)
        if (len(axis), len(s21)) != (8 * points, 16 * points) or (capture and len(capture) % 16 != 8):
            raise ValueError("a sweep is not as long as it says")
        if self.timing or self.motion:
            if None in (self.pass_number, self.band, self.tower, self.timing, self.motion):
                raise ValueError("a moving sweep lacks its pass, its band, its tower, its times or its motion")
            read_timing(blobs["timing"], points)
            read_motion(blobs["motion"])


SWEEP_ROWS = TypeAdapter(list[SweepRow])
