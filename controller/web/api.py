"""The routes. Each hands an order to the service, or reads the store."""

import asyncio
import shutil
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from controller.errors import Failure, Refusal, explain
from controller.messages.orders.parsing import MAX_ORDER_BYTES
from controller.messages.published import encode
from controller.service import Service
from controller.store import Run
from controller.web.choices import choices
from controller.web.events import MAX_PAGES, EventStream
from controller.web.file_jobs import Busy, run_file_job
from controller.web.guard import refusal
from controller.web.metrics import KitMetrics
from controller.web.routes import (
    MAX_UPLOAD_BYTES,
    ROUTES,
    DownloadQuery,
    OrderQuery,
    ReferenceQuery,
    RunsQuery,
    openapi,
)

Query = TypeVar("Query", bound=BaseModel)

BODY_TIMEOUT_S = 120.0
PAGE = Path(__file__).with_name("page")


class Api:
    def __init__(self, service: Service, events: EventStream) -> None:
        self._service = service
        self._events = events
        self._uploading = asyncio.Semaphore(2)
        routes = [Route(each.path, getattr(self, each.name), methods=[each.method]) for each in ROUTES]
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
        query = _query(request, OrderQuery)
        payload = b"".join([chunk async for chunk in _body(request, MAX_ORDER_BYTES)])
        answer = await run_in_threadpool(self._service.submit, payload)
        reply = await asyncio.shield(asyncio.wrap_future(answer))  # a client that leaves must not cancel it
        # In ASCII, since the id that it echoes may hold a lone surrogate, which UTF-8 cannot.
        return Response(encode(reply), 200 if reply["ok"] or query.soft else 400, media_type="application/json")

    def choices(self, _: Request) -> Response:
        return JSONResponse(choices().model_dump())

    def runs(self, request: Request) -> Response:
        query = _query(request, RunsQuery)
        return JSONResponse({"runs": self._service.store.list_runs(query.limit, query.before)})

    def result(self, request: Request) -> Response:
        run = self._run(request)
        if text := self._service.store.result_text(run.id):
            return Response(text, media_type="application/json")
        return JSONResponse({"run": run.id, "state": run.state}, 202)

    def run_order(self, request: Request) -> Response:
        return JSONResponse(self._run(request).order)

    def download(self, request: Request) -> Response:
        run, query = self._run(request), _query(request, DownloadQuery)
        folder = Path(tempfile.mkdtemp(prefix="quietzone-"))
        try:
            job = {"data_dir": self._service.store.folder, "run": run.id, "kind": query.format, "raw": query.raw}
            path = Path(run_file_job(folder, **job))
        except BaseException:
            shutil.rmtree(folder)
            raise
        return FileResponse(path, filename=path.name, background=BackgroundTask(shutil.rmtree, folder))

    async def reference(self, request: Request) -> Response:
        query = _query(request, ReferenceQuery)
        if self._uploading.locked():
            raise Busy("the kit is reading other uploads; try again in a moment")
        async with self._uploading:
            with tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
                with Path(folder, "upload").open("wb") as file:
                    async for chunk in _body(request, MAX_UPLOAD_BYTES):
                        file.write(chunk)
                job = {"frequencies_hz": query.frequency_hz, "cut": query.cut, "polarisation": query.polarisation}
                return JSONResponse(await run_in_threadpool(run_file_job, Path(folder), **job))

    def _run(self, request: Request) -> Run:
        if (run := self._service.store.run(request.path_params["id"])) is None:
            raise HTTPException(404, "this kit has no run of that name; /api/runs lists them")
        return run


def _query(request: Request, model: type[Query]) -> Query:
    fields: dict[str, Any] = dict(request.query_params)
    if "frequency_hz" in fields:
        fields["frequency_hz"] = request.query_params.getlist("frequency_hz")
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise Refusal(explain(error, model)) from None


async def _body(request: Request, max_bytes: int) -> AsyncIterator[bytes]:
    too_large = HTTPException(413, f"the body is over the limit of {max_bytes / 1e6:g} MB; send less")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    chunks, size, deadline = request.stream(), 0, asyncio.get_running_loop().time() + BODY_TIMEOUT_S
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise HTTPException(408, f"the body took over {BODY_TIMEOUT_S:.0f} s to come; send it again") from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > max_bytes:
            raise too_large
        yield chunk


async def _problem(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    return refusal(400 if isinstance(error, Refusal | ClientDisconnect) else 503, str(error))
