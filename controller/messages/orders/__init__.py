"""What a kit can be told to do. These models give the checks, their messages and the JSON Schema."""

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
from controller.messages.orders.measurements import (
    AlignOrder,
    CalibrateOrder,
    Correcting,
    CorrectOrder,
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
from controller.messages.orders.registry import ORDERS

__all__ = [
    "ORDERS",
    "AbortOrder",
    "AlignOrder",
    "CalibrateOrder",
    "CorrectOrder",
    "Correcting",
    "HomeOrder",
    "InventoryOrder",
    "JogOrder",
    "LevelOrder",
    "Measurement",
    "Order",
    "PauseOrder",
    "PiecesOrder",
    "Query",
    "ResultOrder",
    "ResumeOrder",
    "RunsOrder",
    "ScanOrder",
    "SphereOrder",
    "StatusOrder",
    "SurveyOrder",
    "SweepsOrder",
    "ThroughOrder",
    "TowerOrder",
    "ZeroOrder",
]
