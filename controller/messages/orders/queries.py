"""Orders that change nothing."""

from typing import Literal

from pydantic import Field

from controller.messages.orders.fields import MAX_SEARCH, Name, Order


class Query(Order):
    """Changes nothing, so it is answered every time that it is sent."""


class LevelOrder(Query):
    """Sweep once where the towers stand, for aiming. The reply has `level_db`, and `direct_db` without the echoes."""

    action: Literal["level"]
    frequency_hz: float = Field(gt=0, le=1e13)


class StatusOrder(Query):
    """Put the status in the reply."""

    action: Literal["status"]


class RunsOrder(Query):
    """List runs in the reply, the newest first."""

    action: Literal["runs"]
    limit: int = Field(50, ge=1, le=500, description="How many.")
    before: int = Field(2**53, ge=1, le=2**53, description="Only runs with a lower `number`, for the next page.")
    search: str = Field("", max_length=MAX_SEARCH, description="Only runs whose id or labels hold all of these words.")


class ResultOrder(Query):
    """Publish a stored result again."""

    action: Literal["result"]
    run: Name = Field(description="The run's id.")


class SweepsOrder(Query):
    """Publish a run's sweeps again."""

    action: Literal["sweeps"]
    run: Name = Field(description="The run's id.")
    indices: list[int] | None = Field(
        None, max_length=30_000, fail_fast=True, description="Only these; by default, all."
    )


class InventoryOrder(Query):
    """For an archive: list runs in the reply, the oldest first, each with a mark that changes when it does."""

    action: Literal["inventory"]
    after: int = Field(0, ge=0, le=2**53, description="Only runs with a higher `number`; `earlier` marks the rest.")


class PiecesOrder(Query):
    """For an archive: put pieces of an ended run in the reply, exactly as stored, in Base64."""

    action: Literal["pieces"]
    run: Name = Field(description="The run's id.")
    mark: str = Field(max_length=64, description="From the inventory. If it is out of date, the reply has `changed`.")
    names: list[str] = Field(max_length=300, description="`run`, `result`, `sweeps/<page>` or `<sweep>/<column>`.")
    offset: int = Field(0, ge=0, le=2**53, description="Bytes of the first piece to skip, after a reply with `more`.")
