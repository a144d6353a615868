"""The routes that make a run of a recorded scan."""

import hashlib
import json
import math
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.messages.orders.parsing import parse_order
from controller.planning.plan import JSON_BYTES_PER_POINT
from controller.planning.validation import NOT_FAILED, find_calibration
from controller.results.imports import STAGED
from controller.service import Service
from controller.store import Store
from controller.store.records import IMPORTED_FROM, LABELS
from controller.units import show_hz
from controller.web.file_jobs import run_file_job
from controller.web.import_messages import asked_for, with_field_names, without_options
from controller.web.import_models import CorrectingQuery, ImportQuery, ReadingQuery, Understood, Uploaded, UploadQuery
from controller.web.requests import read_query
from controller.web.uploads import Upload, Uploads
from correction import MIN_BAND_POINTS, bandwidth_for_aperture_hz

SLACK = 0.005  # files round their frequencies
SLACK_STEPS = 0.52  # just over what the correction allows
NEED_NO_BAND = ("none", "deconvolution")
TOO_FEW_POINTS = (
    f"it has fewer than {MIN_BAND_POINTS} frequencies, so echoes cannot be removed, and it is shown as it is"
)


class Imports:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._uploads = Uploads(service)

    async def upload(self, request: Request) -> Response:
        upload = await self._uploads.receive(request, read_query(request, UploadQuery).filename)
        return JSONResponse(Uploaded(upload=upload.id).model_dump())

    async def understand_upload(self, request: Request) -> Response:
        upload = self._uploads.find(request.path_params["id"])
        try:
            async with upload.in_use:
                found = await self._read(upload, read_query(request, ReadingQuery), [])
        except Refusal as error:
            answer = Understood(problem=without_options(str(error), "say more below"), asks=asked_for([str(error)]))
        else:
            notes = found["notes"]
            asks = asked_for(notes) | found.get("asks", {})
            answer = Understood(**found | {"notes": [without_options(note) for note in notes], "asks": asks})
        return JSONResponse(answer.model_dump())

    async def import_scan(self, request: Request) -> Response:
        query = read_query(request, ImportQuery)
        try:
            reply = await self._import(request, query)
        except Refusal as error:
            refused = {"id": query.id, "ok": False, "error": with_field_names(str(error))}
            return JSONResponse(refused, 200 if query.soft else 400)
        return JSONResponse({"id": query.id, "ok": True, **reply})

    async def _import(self, request: Request, query: ImportQuery) -> dict[str, Any]:
        upload = (
            self._uploads.find(query.upload) if query.upload else await self._uploads.receive(request, query.filename)
        )
        try:
            async with upload.in_use:
                asked = query.model_dump(exclude_unset=True, exclude={"upload", "soft"})
                digest = hashlib.sha256(json.dumps([upload.sha256, asked], sort_keys=True).encode()).hexdigest()
                if earlier := await run_in_threadpool(self._service.earlier_import, query.id, digest):
                    return earlier
                found = await self._read(upload, query, query.frequency_hz)
                return await run_in_threadpool(self._store_run, upload, query, found, digest)
        finally:
            if not query.upload:
                self._uploads.drop(upload)

    async def _read(self, upload: Upload, query: ReadingQuery, frequencies_hz: list[float]) -> dict[str, Any]:
        """Sweeps are read once for each set of choices. Levels are read again for other frequencies."""
        choices, limits = (
            query.choices(),
            self._service.settings.limits.model_dump(include={"max_sweeps", "max_samples"}),
        )
        if upload.read_with != choices or (upload.found["kind"] == "levels" and frequencies_hz):
            upload.read_with = None
            job = {"file": upload.path.name, "choices": choices, "frequencies_hz": frequencies_hz, "limits": limits}
            try:
                upload.found = await run_in_threadpool(run_file_job, upload.path.parent, "import", **job)
            except Refusal as error:
                raise Refusal(str(error).removeprefix(f"{upload.path.name}: ")) from None
            upload.found["notes"] += [TOO_FEW_POINTS] * _has_too_few_points(upload.found)
            upload.read_with = None if upload.found["kind"] == "levels" and frequencies_hz else choices
        return upload.found

    def _store_run(self, upload: Upload, query: ImportQuery, found: dict[str, Any], digest: str) -> dict[str, Any]:
        store, order = self._service.store, self._order(query, found)
        plan = found["plan"] | {"bandwidths_hz": [query.bandwidth_hz or 0.0] * len(order["frequencies_hz"])}
        facts: dict[str, Any] = {IMPORTED_FROM: upload.name}
        if found["notes"]:
            facts["reading_notes"] = "\n".join(map(without_options, found["notes"]))
        if radius_m := plan["route"] and (query.range_m or plan["route"]["radius_m"]):
            facts["radius_m"] = radius_m

        def write() -> None:
            store.add_run(order, plan, "correcting")
            store.add_facts(query.id, facts)
            if found["kind"] == "levels":
                store.end_run(query.id, "done", patterns=found["patterns"], measurement=facts)
                return
            with Store(upload.path.with_name(STAGED), read_only=True) as staged:
                for index in range(found["sweeps"]):  # one at a time, to spare the daemon's memory
                    (sweep,) = staged.sweeps(STAGED, first=index, limit=1)
                    store.add_sweep(query.id, sweep)

        reply = {"run": query.id, "sweeps": found.get("sweeps", 0), "frequencies_hz": order["frequencies_hz"]}
        reply["notes"] = [with_field_names(note) for note in found["notes"]]
        return self._service.add_import(query.id, digest, reply, write)

    def _order(self, query: ImportQuery, found: dict[str, Any]) -> dict[str, Any]:
        """The order that would have measured it, so that everything that takes a scan or a sphere takes this run."""
        order = query.model_dump(mode="json", include={"id", *CorrectingQuery.model_fields, *LABELS}, exclude_none=True)
        order["action"] = "sphere" if found["kind"] == "sphere" else "scan"
        order["frequencies_hz"] = list(dict.fromkeys(query.frequency_hz)) or found["frequencies_hz"]
        step_deg = found["plan"]["step_deg"]
        if 0 < step_deg <= 120 and (order["action"] == "scan" or abs(math.remainder(180, step_deg)) < 1e-9):
            order["step_deg"] = step_deg
        if found["kind"] == "levels":
            if order.get("method", "none") not in ("none", "auto") or order.keys() & {"bandwidth_hz", "gate_ns"}:
                raise Refusal("method: the file has no phase, so echoes cannot be removed; leave out how to correct it")
            parse_order(order | {"frequencies_hz": order["frequencies_hz"] or [1.0]})  # a file may state none
            return order | {"method": "none"}
        order.setdefault("method", "none" if _has_too_few_points(found) else "auto")
        checked = parse_order(order)
        assert isinstance(checked, Correcting)
        if checked.uses_calibration:
            find_calibration(self._service.store, checked.calibration, NOT_FAILED)
        self._check_band(order["frequencies_hz"], found)
        _check_room(order, found)
        return order

    def _check_band(self, frequencies_hz: list[float], found: dict[str, Any]) -> None:
        low_hz, high_hz, mqtt = found["start_hz"], found["stop_hz"], self._service.settings.mqtt
        for frequency_hz in frequencies_hz:
            if not low_hz * (1 - SLACK) <= frequency_hz <= high_hz * (1 + SLACK):
                band = f"{show_hz(low_hz)} to {show_hz(high_hz)}"
                raise Refusal(f"frequency_hz: {show_hz(frequency_hz)} is outside the sweep; choose one from {band}")
        if mqtt.enabled and found["points"] * JSON_BYTES_PER_POINT > mqtt.max_message_bytes:
            raise Refusal(
                f"a sweep of {found['points']:,} points does not fit in one message; raise mqtt.max_message_bytes"
            )


def _check_room(order: dict[str, Any], found: dict[str, Any]) -> None:
    """Echoes are removed with a band on both sides of each frequency. Without one, the run could only fail."""
    if found["points"] < MIN_BAND_POINTS:
        return
    low_hz, high_hz = found["start_hz"], found["stop_hz"]
    band, step_hz = f"{show_hz(low_hz)} to {show_hz(high_hz)}", (high_hz - low_hz) / (found["points"] - 1)
    field, wanted_hz = "bandwidth_hz", order.get("bandwidth_hz", 0.0)
    if not wanted_hz and "aperture_m" in order and order["action"] == "scan":
        field, wanted_hz = "aperture_m", bandwidth_for_aperture_hz(order["aperture_m"])
    for frequency_hz in order["frequencies_hz"]:
        at, room_hz = show_hz(frequency_hz), min(frequency_hz - low_hz, high_hz - frequency_hz)
        if room_hz < -SLACK_STEPS * step_hz:
            raise Refusal(f"frequency_hz: {at} is outside the sweep; choose one from {band}")
        if order["method"] in NEED_NO_BAND:
            continue
        if room_hz <= 0:
            raise Refusal(
                f"frequency_hz: {at} is at the edge of the sweep ({band}), where echoes cannot be removed; "
                "choose a frequency further in, or the method none"
            )
        if wanted_hz / 2 > room_hz + SLACK_STEPS * step_hz:
            raise Refusal(
                f"{field}: it asks for a band of {show_hz(wanted_hz)}, and the sweep ({band}) holds at most "
                f"{show_hz(2 * room_hz)} around {at}; choose a smaller bandwidth, or leave it out"
            )


def _has_too_few_points(found: dict[str, Any]) -> bool:
    return bool(found["kind"] == "scan" and found["points"] < MIN_BAND_POINTS)
