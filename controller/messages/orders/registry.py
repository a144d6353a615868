"""Every order, by its action."""

from typing import get_args

from controller.messages.orders.control import AbortOrder, HomeOrder, JogOrder, PauseOrder, ResumeOrder, ZeroOrder
from controller.messages.orders.fields import Order
from controller.messages.orders.measurements import (
    AlignOrder,
    CalibrateOrder,
    CorrectOrder,
    ScanOrder,
    SphereOrder,
    SurveyOrder,
    ThroughOrder,
)
from controller.messages.orders.queries import (
    InventoryOrder,
    LevelOrder,
    PiecesOrder,
    ResultOrder,
    RunsOrder,
    StatusOrder,
    SweepsOrder,
)

ORDERS: dict[str, type[Order]] = {
    get_args(model.model_fields["action"].annotation)[0]: model
    for model in (
        *(ScanOrder, CalibrateOrder, CorrectOrder, AbortOrder, PauseOrder, ResumeOrder, HomeOrder, JogOrder, ZeroOrder),
        *(SphereOrder, SurveyOrder, AlignOrder, ThroughOrder),
        *(LevelOrder, StatusOrder, RunsOrder, ResultOrder, SweepsOrder, InventoryOrder, PiecesOrder),
    )
}
