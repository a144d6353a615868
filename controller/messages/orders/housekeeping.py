"""Orders that label or delete a stored run."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.messages.orders.fields import MAX_NOTE, Labelled, Name, Order


class LabelOrder(Labelled):
    """Change what is written about a run. A label that is left out stays, and an empty one is removed."""

    action: Literal["label"]
    run: Name = Field(description="The run's id.")
    note: str | None = Field(None, max_length=MAX_NOTE, description="Free text, kept with the run.")

    @property
    def changes(self) -> dict[str, str]:
        return self.model_dump(include={"title", "antenna", "operator", "note"}, exclude_none=True)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changes:
            raise ValueError("title, antenna, operator, note: give at least one of them")
        return self


class DeleteOrder(Order):
    """Delete a run that has ended, with its sweeps. It cannot be undone, and the run's id stays taken."""

    action: Literal["delete"]
    run: Name = Field(description="The run's id.")
    force: bool = Field(False, description="Delete it even if more than the run is lost, as the reply's `losses` says.")
    dry_run: bool = Field(False, description="Only reply with the `losses`.")
