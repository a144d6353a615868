"""Every order, by its action."""

from typing import get_args

from controller.orders.fields import Order
from controller.orders.measuring import (
    AlignOrder,
    CalibrateOrder,
    CorrectOrder,
    ScanOrder,
    SphereOrder,
    SurveyOrder,
    ThroughOrder,
)
from controller.orders.queries import (
    InventoryOrder,
    LevelOrder,
    PiecesOrder,
    ResultOrder,
    RunsOrder,
    StatusOrder,
    SweepsOrder,
)
from controller.orders.steering import AbortOrder, HomeOrder, JogOrder, PauseOrder, ResumeOrder, ZeroOrder

ORDERS: dict[str, type[Order]] = {
    get_args(model.model_fields["action"].annotation)[0]: model
    for model in (
        *(ScanOrder, CalibrateOrder, CorrectOrder, AbortOrder, PauseOrder, ResumeOrder, HomeOrder, JogOrder, ZeroOrder),
        *(SphereOrder, SurveyOrder, AlignOrder, ThroughOrder),
        *(LevelOrder, StatusOrder, RunsOrder, ResultOrder, SweepsOrder, InventoryOrder, PiecesOrder),
    )
}
