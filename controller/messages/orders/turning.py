"""Orders from the person who turns a tower by hand."""

from typing import Literal

from pydantic import Field

from controller.messages.orders.fields import Order


class PromptOrder(Order):
    prompt: str = Field(max_length=64, description="The `id` of the status's `prompt`. Any other is refused.")


class ConfirmOrder(PromptOrder):
    """Say that the towers that are turned by hand stand as the prompt asks."""

    action: Literal["confirm"]


class RedoOrder(PromptOrder):
    """Go back one angle of a tower that is turned by hand. Its new sweep is sent with the same `index`."""

    action: Literal["redo"]


class AutoAdvanceOrder(Order):
    """Go on with no tap, once the sweeps have changed and then settled. It lasts through restarts."""

    action: Literal["auto_advance"]
    enabled: bool = Field(True, description="False asks for a tap at every angle again.")
