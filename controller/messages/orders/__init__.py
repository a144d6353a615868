"""What a kit can be told to do. These models give the checks, their messages and the JSON Schema."""

from typing import get_args

from controller.messages.orders.control import (
    AbortOrder,
    HomeOrder,
    JogOrder,
    PauseOrder,
    ResumeOrder,
    TowerOrder,
    ZeroOrder,
)
from controller.messages.orders.fields import Order
from controller.messages.orders.housekeeping import DeleteOrder, LabelOrder
from controller.messages.orders.measurements import (
    AlignOrder,
    CalibrateOrder,
    Correcting,
    CorrectOrder,
    CutsOrder,
    Measurement,
    ScanOrder,
    SphereOrder,
    SurveyOrder,
    ThroughOrder,
)
from controller.messages.orders.queries import (
    InventoryOrder,
    LevelOrder,
    PiecesOrder,
    Query,
    ResultOrder,
    RunsOrder,
    StatusOrder,
    SweepsOrder,
)
from controller.messages.orders.turning import AutoAdvanceOrder, ConfirmOrder, RedoOrder

ORDERS: dict[str, type[Order]] = {
    get_args(model.model_fields["action"].annotation)[0]: model
    for model in (
        *(ScanOrder, CalibrateOrder, CorrectOrder, AbortOrder, PauseOrder, ResumeOrder, HomeOrder, JogOrder, ZeroOrder),
        *(SphereOrder, CutsOrder, SurveyOrder, AlignOrder, ThroughOrder),
        *(LabelOrder, DeleteOrder),
        *(ConfirmOrder, RedoOrder, AutoAdvanceOrder),
        *(LevelOrder, StatusOrder, RunsOrder, ResultOrder, SweepsOrder, InventoryOrder, PiecesOrder),
    )
}

__all__ = ["ORDERS", "Correcting", "Measurement", "Order", "Query", "TowerOrder"]  # and each order in ORDERS
