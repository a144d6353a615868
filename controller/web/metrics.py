"""The status as Prometheus metrics. They are worked out at each scrape."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.responses import Response

from controller import __version__
from controller.messages.published import Status
from controller.web.models import KitStatus

STATES = [state for state in get_args(Status.model_fields["state"].annotation) if state != "offline"]


class KitMetrics(Collector):
    def __init__(self, status: KitStatus, last_sweep_at: float | None) -> None:
        self._status = status
        self._last_sweep_at = last_sweep_at

    def response(self) -> Response:
        return Response(generate_latest(self), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    def collect(self) -> Iterator[Metric]:
        status, swept_at = self._status, self._last_sweep_at
        faults = status.faults or {}
        info = GaugeMetricFamily("quietzone_info", "The kit's name and version.", labels=["kit", "version"])
        info.add_metric([status.kit, __version__], 1)
        yield info
        yield _flags("state", "1 for the state that the kit is in.", "state", {s: s == status.state for s in STATES})
        yield _gauge("faults", "How many faults the status shows.", len(faults))
        yield _flags("fault", "1 for each fault that the status shows.", "name", dict.fromkeys(faults, True))
        parts = ({"broker": status.broker} if status.broker else {}) | (status.instruments or {})
        yield _flags("part_up", "1 if the broker or instrument answers.", "part", {n: h.ok for n, h in parts.items()})
        yield _gauge("unsent_messages", "Messages that wait for the broker.", status.unsent)
        queued = None if status.queue is None else len(status.queue)
        yield _gauge("queued_runs", "Runs that wait to be measured.", queued)
        yield _gauge("free_disk_bytes", "Room for the store, to two digits.", status.free_disk_bytes)
        age_s = None if swept_at is None else time.monotonic() - swept_at
        yield _gauge("last_sweep_age_seconds", "Time since a sweep was last stored; NaN if none was.", age_s)


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"quietzone_{name}", meaning, math.nan if value is None else value)


def _flags(name: str, meaning: str, label: str, values: Mapping[str, bool]) -> Metric:
    family = GaugeMetricFamily(f"quietzone_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
