"""The routes. Each hands an order to the service, or reads the store."""

import asyncio
import shutil
import tempfile
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from controller.errors import Failure, Refusal
from controller.messages.orders.parsing import MAX_ORDER_BYTES
from controller.messages.published import encode
from controller.service import Service
from controller.web.events import MAX_PAGES, EventStream
from controller.web.file_jobs import Busy, run_file_job
from controller.web.guard import refusal
from controller.web.imports import Imports
from controller.web.metrics import KitMetrics
from controller.web.plot_routes import PlotRoutes
from controller.web.protractor import ProtractorRoutes
from controller.web.requests import find_run, read_body, read_query
from controller.web.restarting import Restarter
from controller.web.routes import (
    MAX_UPLOAD_BYTES,
    ROUTES,
    DownloadQuery,
    OrderQuery,
    ReferenceQuery,
    RunsQuery,
    openapi,
)
from controller.web.run_forms import RunForms
from controller.web.setup import SetupRoutes
from controller.web.simulated_kit import SimulatedKitRoutes

PAGE = Path(__file__).with_name("page")


class Api:
    def __init__(self, service: Service, events: EventStream, restarter: Restarter | None = None) -> None:
        self._service = service
        self._events = events
        self._uploading = asyncio.Semaphore(2)
        groups: list[object] = [  # of handlers
            self,
            ProtractorRoutes(),
            PlotRoutes(service.store),
            Imports(service),
            SimulatedKitRoutes(service, restarter),
            SetupRoutes(service, restarter),
            RunForms(service),
        ]
        routes = [Route(each.path, _handler(groups, each.name), methods=[each.method]) for each in ROUTES]
        self.app = Starlette(
            routes=[*routes, Mount("/page", StaticFiles(directory=PAGE))],
            exception_handlers=dict.fromkeys((HTTPException, Refusal, Failure, OSError, ClientDisconnect), _problem),
        )

    def page(self, _: Request) -> Response:
        return FileResponse(PAGE / "index.html")

    def description(self, _: Request) -> Response:
        return JSONResponse(openapi())

    def status(self, _: Request) -> Response:
        return JSONResponse(self._events.status().model_dump(exclude_none=True))

    def metrics(self, _: Request) -> Response:
        return KitMetrics(self._events.status(), self._service.live.last_sweep_at).response()

    async def events(self, _: Request) -> Response:
        if self._events.full:
            raise Busy(f"{MAX_PAGES} pages are open already; close one")
        return StreamingResponse(self._events.stream(), media_type="text/event-stream")

    async def order(self, request: Request) -> Response:
        query = read_query(request, OrderQuery)
        payload = b"".join([chunk async for chunk in read_body(request, MAX_ORDER_BYTES)])
        answer = await run_in_threadpool(self._service.submit, payload)
        reply = await asyncio.shield(asyncio.wrap_future(answer))  # a client that leaves must not cancel it
        # In ASCII, since the id that it echoes may hold a lone surrogate, which UTF-8 cannot.
        return Response(encode(reply), 200 if reply["ok"] or query.soft else 400, media_type="application/json")

    def runs(self, request: Request) -> Response:
        query = read_query(request, RunsQuery)
        return JSONResponse({"runs": self._service.store.list_runs(query.limit, query.before, query.search)})

    def result(self, request: Request) -> Response:
        run = find_run(request, self._service.store)
        if text := self._service.store.result_text(run.id):
            return Response(text, media_type="application/json")
        return JSONResponse({"run": run.id, "state": run.state}, 202)

    def run_order(self, request: Request) -> Response:
        return JSONResponse(find_run(request, self._service.store).order)

    def download(self, request: Request) -> Response:
        run, query = find_run(request, self._service.store), read_query(request, DownloadQuery)
        folder = Path(tempfile.mkdtemp(prefix="quietzone-"))
        try:
            job = {"data_dir": self._service.store.folder, "run": run.id, "kind": query.format, "raw": query.raw}
            path = Path(run_file_job(folder, "download", **job))
        except BaseException:
            shutil.rmtree(folder)
            raise
        return FileResponse(path, filename=path.name, background=BackgroundTask(shutil.rmtree, folder))

    async def reference(self, request: Request) -> Response:
        query = read_query(request, ReferenceQuery)
        if self._uploading.locked():
            raise Busy("the kit is reading other uploads; try again in a moment")
        async with self._uploading:
            with tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
                with Path(folder, "upload").open("wb") as file:
                    async for chunk in read_body(request, MAX_UPLOAD_BYTES):
                        file.write(chunk)
                job = {"frequencies_hz": query.frequency_hz, "cut": query.cut, "polarisation": query.polarisation}
                return JSONResponse(await run_in_threadpool(run_file_job, Path(folder), "reference", **job))


def _handler(groups: list[object], name: str) -> Any:
    (handler,) = (getattr(group, name) for group in groups if hasattr(group, name))
    return handler


async def _problem(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    return refusal(400 if isinstance(error, Refusal | ClientDisconnect) else 503, str(error))
