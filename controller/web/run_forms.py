"""The routes behind the page's forms: the choices, a run's entry, its deletion, and reading a mask."""

import asyncio
import tempfile
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from controller.errors import Refusal
from controller.messages.published import encode
from controller.names import new_id
from controller.service import Service
from controller.web.choices import choices
from controller.web.file_jobs import run_file_job
from controller.web.requests import find_run, read_body, read_query
from controller.web.routes import ChoicesQuery, DeleteQuery

MAX_MASK_BYTES = 1_000_000


class RunForms:
    def __init__(self, service: Service) -> None:
        self._service = service

    def choices(self, request: Request) -> Response:
        name, store = read_query(request, ChoicesQuery).run, self._service.store
        run = store.run(name) if name else None
        if name and run is None:
            raise Refusal("run: this kit has no run of that name; /api/runs lists them")
        return JSONResponse(choices(self._service.settings, store, run).model_dump())

    def run_entry(self, request: Request) -> Response:
        store = self._service.store
        run = find_run(request, store)
        for entry in store.list_runs(1, run.number + 1):
            if entry["id"] == run.id:
                return JSONResponse(entry)
        raise Refusal(f"the run {run.id} has been deleted")

    def delete_run(self, request: Request) -> Response:
        run, query = find_run(request, self._service.store), read_query(request, DeleteQuery)
        order = {"id": new_id("delete"), "action": "delete", "run": run.id} | query.model_dump()
        reply = self._service.submit(encode(order)).result()
        return JSONResponse(reply, 200 if reply["ok"] else 400)

    async def mask(self, request: Request) -> Response:
        with tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
            body = b"".join([chunk async for chunk in read_body(request, MAX_MASK_BYTES)])
            await asyncio.to_thread(Path(folder, "upload").write_bytes, body)
            return JSONResponse(await run_in_threadpool(run_file_job, Path(folder), "mask"))


def read_mask(folder: Path) -> dict[str, Any]:
    """A file job."""
    from correction import load_mask

    return {"mask": load_mask(folder / "upload").to_json()}
