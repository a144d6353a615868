"""The table of routes, and the OpenAPI description that is made from it and from the models."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

from controller import __version__
from controller.messages.orders import ORDERS
from controller.messages.orders.fields import MAX_FREQUENCIES, MAX_SEARCH
from controller.messages.published import Reply, Result
from controller.web.import_models import MAX_IMPORT_BYTES, ImportQuery, ReadingQuery, Understood, Uploaded, UploadQuery
from controller.web.models import (
    Choices,
    KitStatus,
    Live,
    Problem,
    RunEntry,
    RunList,
    SimulationOffer,
    UploadedMask,
    UploadedReference,
)
from controller.web.plot_models import BandGain, SweptBands, SweptResponse
from controller.web.setup_models import SetupChecks, SetupSaved, SetupState

MAX_UPLOAD_BYTES = 20_000_000
SCHEMAS = "#/components/schemas/"


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class OrderQuery(Query):
    soft: bool = Field(False, description="Answer a refusal with 200 too. A browser logs each 400 as an error.")


class RunsQuery(Query):
    limit: int = Field(50, ge=1, le=500, description="How many.")
    before: int = Field(2**53, ge=1, le=2**53, description="Only runs with a lower `number`, for the next page.")
    search: str = Field("", max_length=MAX_SEARCH, description="Only runs whose id or labels hold all of these words.")


class ChoicesQuery(Query):
    run: str | None = Field(None, max_length=64, description="The choices for correcting this run again.")


class DeleteQuery(Query):
    force: bool = Field(False, description="Delete it even if more than the run is lost.")
    dry_run: bool = Field(False, description="Only reply with the `losses`.")


class DownloadQuery(Query):
    format: Literal["html", "csv", "npz", "mat", "touchstone", "msi", "png", "svg", "pdf", "ffs", "ffd"] = Field(
        "csv", description="`html` and `pdf` are the report. Several files come as one zip."
    )
    raw: bool = Field(False, description="The sweeps as measured.")


class ReferenceQuery(Query):
    frequency_hz: list[Annotated[float, Field(gt=0)]] = Field(
        min_length=1, max_length=MAX_FREQUENCIES, description="Where a cut is wanted. Repeat it for more."
    )
    cut: str | None = Field(None, max_length=100, description="Like `phi=0`, if the file holds several.")
    polarisation: str | None = Field(None, max_length=100, description="By default, the total field.")


class ResponseQuery(Query):
    frequency_hz: list[Annotated[float, Field(ge=0)]] = Field(
        min_length=1, max_length=1, description="One frequency, which chooses the band and the pattern."
    )


class ProtractorQuery(Query):
    paper: Literal["a4", "letter"] = Field("a4", description="The size of the page.")


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    name: str  # of its handler
    summary: str
    answer: type[BaseModel] | str  # a model, or a media type
    query: type[BaseModel] | None = None


ROUTES = (
    Route("GET", "/", "page", "The page.", "text/html"),
    Route("GET", "/api/status", "status", "What the kit is doing, and whether its parts are well.", KitStatus),
    Route(
        "GET",
        "/api/events",
        "events",
        "Server-sent events: `status` (KitStatus) and `live` (Live) as they change, and else `beat` every 2 s.",
        "text/event-stream",
    ),
    Route("POST", "/api/orders", "order", "Any order, as over MQTT. One that is refused gets 400.", Reply, OrderQuery),
    Route("GET", "/api/choices", "choices", "The methods, motions and formats of this kit.", Choices, ChoicesQuery),
    Route("GET", "/api/runs", "runs", "The runs, the newest first.", RunList, RunsQuery),
    Route("GET", "/api/runs/{id}", "result", "A run's result; until it has one, 202 and its `state`.", Result),
    Route("DELETE", "/api/runs/{id}", "delete_run", "Delete a run, as the order `delete` does.", Reply, DeleteQuery),
    Route("GET", "/api/runs/{id}/entry", "run_entry", "A run as the list gives it, with its labels.", RunEntry),
    Route("GET", "/api/runs/{id}/order", "run_order", "The order that made a run.", "application/json"),
    Route("GET", "/api/runs/{id}/download", "download", "A run as a file.", "application/octet-stream", DownloadQuery),
    Route(
        "POST",
        "/api/references",
        "reference",
        "Read the pattern file that is the body, and return its cuts. Nothing is kept.",
        UploadedReference,
        ReferenceQuery,
    ),
    Route("POST", "/api/masks", "mask", "Read the mask file that is the body. Nothing is kept.", UploadedMask),
    Route("GET", "/setup", "setup_page", "The set-up page: on the kit itself, or with the token.", "text/html"),
    Route("GET", "/api/setup", "setup_state", "The instruments, as set and as plugged in.", SetupState, OrderQuery),
    Route("POST", "/api/setup/checks", "setup_check", "Try the body's settings, unsaved.", SetupChecks, OrderQuery),
    Route("POST", "/api/setup", "setup_save", "Save the body, a `form` as above, and restart.", SetupSaved, OrderQuery),
    Route("GET", "/api/simulation", "simulation", "The instruments that can be simulated.", SimulationOffer),
    Route(
        "POST",
        "/api/simulation",
        "start_simulation",
        "Swap the kit for a simulated one. The body is JSON, with `vna`, `tower` and `sphere`.",
        "application/json",
    ),
    Route("DELETE", "/api/simulation", "leave_simulation", "Go back to the user's own kit.", "application/json"),
    Route(
        "POST",
        "/api/imports",
        "import_scan",
        f"Make a run of the recorded scan or zip of sweeps that is the body, of up to {MAX_IMPORT_BYTES / 1e6:g} MB.",
        Reply,
        ImportQuery,
    ),
    Route("POST", "/api/uploads", "upload", "Keep the body, to look at and then import.", Uploaded, UploadQuery),
    Route("GET", "/api/uploads/{id}", "understand_upload", "How an upload is understood.", Understood, ReadingQuery),
    Route("GET", "/api/runs/{id}/bands", "swept_bands", "The bands that a run's sweeps cover.", SweptBands),
    Route(
        "GET",
        "/api/runs/{id}/response",
        "swept_response",
        "S21 against frequency, and the echoes against delay.",
        SweptResponse,
        ResponseQuery,
    ),
    Route("GET", "/api/runs/{id}/gain", "band_gain", "The gain across a run's `whole_band`.", BandGain),
    Route("GET", "/plotly.min.js", "plotly", "The page's plotting library.", "text/javascript"),
    Route("GET", "/api/protractor", "protractor", "A protractor disc to print.", "application/pdf", ProtractorQuery),
    Route("GET", "/metrics", "metrics", "The state, the faults and more, for Prometheus.", "text/plain"),
    Route("GET", "/api/openapi.json", "description", "This description.", "application/json"),
)


@cache
def openapi() -> dict[str, Any]:
    models: list[Any] = [*ORDERS.values(), Live, Problem, *(r.answer for r in ROUTES if not isinstance(r.answer, str))]
    _, schema = models_json_schema([(model, "validation") for model in models], ref_template=SCHEMAS + "{model}")
    return {
        "openapi": "3.1.0",
        "info": {"title": "quietzone", "version": __version__},
        "paths": {
            path: {route.method.lower(): _operation(route) for route in ROUTES if route.path == path}
            for path in dict.fromkeys(route.path for route in ROUTES)
        },
        "components": {"schemas": schema["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}, {}],
    }


def _content(answer: type[BaseModel] | str) -> dict[str, Any]:
    if isinstance(answer, str):
        return {"content": {answer: {}}}
    return {"content": {"application/json": {"schema": {"$ref": SCHEMAS + answer.__name__}}}}


def _operation(route: Route) -> dict[str, Any]:
    query = route.query.model_json_schema() if route.query else {}
    parameters = [
        {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": schema}
        for name, schema in query.get("properties", {}).items()
    ]
    if "{id}" in route.path:
        parameters.append({"name": "id", "in": "path", "required": True, "schema": {"type": "string"}})
    responses = {
        "200": {"description": "Done.", **_content(route.answer)},
        "default": {"description": "Refused.", **_content(Problem)},
    }
    operation = {"operationId": route.name, "summary": route.summary, "parameters": parameters, "responses": responses}
    if route.name == "order":
        choices = [{"$ref": SCHEMAS + model.__name__} for model in ORDERS.values()]
        operation["requestBody"] = {"required": True, "content": {"application/json": {"schema": {"oneOf": choices}}}}
    elif route.method == "POST":
        operation["requestBody"] = {"required": True, **_content("application/octet-stream")}
    return operation
