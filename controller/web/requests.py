"""Read a request's query, its body and the run that it names."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request

from controller.errors import Refusal, explain
from controller.store import Run, Store

Query = TypeVar("Query", bound=BaseModel)

BODY_TIMEOUT_S = 120.0
REPEATED = ("frequency_hz", "gate_ns", "variable")


def find_run(request: Request, store: Store) -> Run:
    if (run := store.run(request.path_params["id"])) is None:
        raise HTTPException(404, "this kit has no run of that name; /api/runs lists them")
    return run


def read_query(request: Request, model: type[Query]) -> Query:
    fields: dict[str, Any] = dict(request.query_params)
    fields |= {name: request.query_params.getlist(name) for name in REPEATED if name in fields}
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise Refusal(explain(error, model)) from None


async def read_body(request: Request, max_bytes: int, timeout_s: float | None = None) -> AsyncIterator[bytes]:
    too_large = HTTPException(413, f"the body is over the limit of {max_bytes / 1e6:g} MB; send less")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    timeout_s = timeout_s or BODY_TIMEOUT_S
    chunks, size, deadline = request.stream(), 0, asyncio.get_running_loop().time() + timeout_s
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise HTTPException(408, f"the body took over {timeout_s:.0f} s to come; send it again") from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > max_bytes:
            raise too_large
        yield chunk
