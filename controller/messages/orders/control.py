"""Orders that hold, stop or move a kit."""

from typing import Literal

from pydantic import Field

from controller.messages.orders.fields import Name, Order


class AbortOrder(Order):
    """Stop a run, take it from the queue, or end a schedule. Its sweeps are kept."""

    action: Literal["abort"]
    run: Name | None = Field(None, description="By default, whatever the kit is doing.")


class PauseOrder(Order):
    """Stop moving and sweeping, and hold the queue. It lasts through restarts."""

    action: Literal["pause"]


class ResumeOrder(Order):
    """Carry on after a pause, or try again at once after a fault."""

    action: Literal["resume"]
    run: Name | None = Field(None, description="A failed or aborted run to finish, from its first missing angle.")


class TowerOrder(Order):
    """Answered when the tower has finished."""

    tower: str = Field("tower", max_length=64, description="The name of its table in the settings.")


class HomeOrder(TowerOrder):
    """Find the home switch."""

    action: Literal["home"]


class JogOrder(TowerOrder):
    """Turn a tower a little."""

    action: Literal["jog"]
    by_deg: float = Field(ge=-720, le=720, description="How far; negative turns back.")
    either_way: bool = Field(False, description="If the travel ends first, go the other way round to that direction.")


class ZeroOrder(TowerOrder):
    """Call the present direction 0°."""

    action: Literal["zero"]
