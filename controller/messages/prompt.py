"""The part of the status that speaks to the person who turns a tower."""

from typing import Literal

from pydantic import BaseModel, Field

AXIS_NAMES = {"tower": "table", "probe_tower": "probe", "roll_tower": "roll", "polariser_tower": "polariser"}
PLACINGS = {
    "upright": "Mount the antenna upright, so that its front faces the probe when the towers are at 0°.",
    "side": "Lay the antenna on its side, so that its front still faces the probe when the table is at 0°.",
    "back": "Lay the antenna on its back, with its front to the ceiling. "
    "One side, not its top or its foot, must face the probe when the table is at 0°.",
    "horizontal": "Set the probe to horizontal polarisation.",
    "vertical": "Set the probe to vertical polarisation.",
}
STAND_STILL = "Step back and stand still."


class Prompt(BaseModel):
    """What a kit asks of the person who turns a tower by hand."""

    id: str = Field(description="`confirm` and `redo` must name it. No two prompts have the same.")
    run: str
    waiting: Literal["tap", "turn", "still", "unsettled"] = Field(
        description="For a `tap`; for a `turn` that shows in the sweeps, or a tap; or for the room to be `still`. "
        "If it stays `unsettled`, a tap keeps the sweep as it is."
    )
    angles_deg: dict[str, float] = Field(description="The mark to set on each tower that is turned by hand.")
    turn: list[str] = Field(description="Those of them that must be turned now.")
    placing: dict[str, str] = Field(
        {},
        description="For three cuts: the `antenna` is to be `upright`, on its `side` or on its `back`, and the `probe` "
        "`horizontal` or `vertical`.",
    )
    done: int = Field(description="Sweeps stored.")
    count: int = Field(description="Sweeps planned.")
    text: str = Field(description="What to do, in words.")
    hint: str | None = Field(None, description="What the person should know, such as a turn that did not show.")
    can_redo: bool = Field(False, description="Whether there is an angle to go back to.")
    auto_advance: bool = Field(False, description="Whether the kit goes on with no tap where it can.")
