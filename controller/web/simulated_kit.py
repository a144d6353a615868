"""The routes that swap the user's kit for a simulated one, and back."""

from typing import get_args

from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from controller.errors import Refusal, explain
from controller.service import Service
from controller.web.models import SimulationChoice, SimulationOffer
from controller.web.requests import read_body
from controller.web.restarting import Restarter, Simulator

MAX_BYTES = 1000


class SimulatedKitRoutes:
    def __init__(self, service: Service, restarter: Restarter | None) -> None:
        self._service = service
        self._simulator = restarter if isinstance(restarter, Simulator) else None

    def simulation(self, _: Request) -> Response:
        vnas, towers = (list(get_args(SimulationChoice.model_fields[name].annotation)) for name in ("vna", "tower"))
        return JSONResponse(SimulationOffer(available=bool(self._simulator), vnas=vnas, towers=towers).model_dump())

    async def start_simulation(self, request: Request) -> Response:
        body = b"".join([chunk async for chunk in read_body(request, MAX_BYTES)])
        try:
            choice = SimulationChoice.model_validate_json(body or b"{}")
        except ValidationError as error:
            raise Refusal(explain(error, SimulationChoice)) from None
        return await run_in_threadpool(self._swap, choice)

    def leave_simulation(self, _: Request) -> Response:
        return self._swap(None) if self._service.settings.simulated else JSONResponse({"ok": True})

    def _swap(self, choice: SimulationChoice | None) -> Response:
        if self._simulator is None:
            raise Refusal("only a kit that `quietzone start` runs can be swapped for a simulated one; use that command")
        settings, status = self._service.settings, self._service.status()
        if not settings.simulated and settings.has_instruments and (status.state == "scanning" or status.scheduled):
            raise Refusal("your own kit has runs to measure, and would stop; wait for them, or abort them")
        self._simulator.simulate(choice)
        return JSONResponse({"ok": True})
