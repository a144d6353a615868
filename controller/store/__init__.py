"""The only truth: orders, raw sweeps, results and unsent messages, in one SQLite file."""

from controller.store.errors import StoreDamaged, StoreError
from controller.store.records import ENDED, MovingSweep, Outgoing, Run, StoredSweep
from controller.store.store import STORE_NAME, Store

__all__ = [
    "ENDED",
    "STORE_NAME",
    "MovingSweep",
    "Outgoing",
    "Run",
    "Store",
    "StoreDamaged",
    "StoreError",
    "StoredSweep",
]
