"""The routes of "Set up my kit"."""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel, ValidationError
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response

from controller.errors import Refusal, explain
from controller.service import Service
from controller.settings import Settings, load_settings
from controller.settings.files import replace_file
from controller.settings.setup_form import WIRING, SetupForm, draft_settings, form_of
from controller.web.file_jobs import run_file_job
from controller.web.guard import refusal
from controller.web.requests import read_body, read_query
from controller.web.restarting import Restarter
from controller.web.routes import OrderQuery
from controller.web.setup_access import why_not_allowed
from controller.web.setup_models import SetupCheck, SetupChecks, SetupSaved, SetupState, SetupTower
from firmware_host.transport.discovery import find_devices
from firmware_host.transport.usb_serial import NANOVNA_CABLING, is_nanovna
from firmware_host.vna.drivers import DRIVERS as VNAS

MAX_FORM_BYTES = 10_000
PAGE = Path(__file__).with_name("page") / "setup.html"


class SetupRoutes:
    def __init__(self, service: Service, restarter: Restarter | None) -> None:
        self._service = service
        self._restarter = restarter
        self._lock = threading.Lock()  # one check or change at a time

    def setup_page(self, request: Request) -> Response:
        """Whoever is refused gets the page too, which then shows why."""
        return FileResponse(PAGE, 403 if self._why_not_allowed(request) else 200)

    async def setup_state(self, request: Request) -> Response:
        return await self._answer(request, self._state)

    async def setup_check(self, request: Request) -> Response:
        return await self._answer(request, self._check)

    async def setup_save(self, request: Request) -> Response:
        return await self._answer(request, self._save)

    def _why_not_allowed(self, request: Request) -> str | None:
        assert self._service.settings.web
        return why_not_allowed(request, self._service.settings.web)

    async def _answer(self, request: Request, work: Callable[[Restarter, SetupForm], BaseModel]) -> Response:
        soft = read_query(request, OrderQuery).soft
        try:
            if why := self._why_not_allowed(request):
                return refusal(403, why)
            if self._restarter is None:
                raise HTTPException(
                    409, "this kit has no settings file of its own; run `quietzone start` to set one up"
                )
            form = await _read_form(request) if request.method == "POST" else SetupForm.model_validate({})
            answer = await run_in_threadpool(work, self._restarter, form)
        except Refusal as error:
            return refusal(200 if soft else 400, str(error))
        except HTTPException as error:
            return refusal(200 if soft else error.status_code, error.detail)
        if not isinstance(answer, SetupSaved):
            return JSONResponse(answer.model_dump())
        restart = BackgroundTask(self._restarter.restart) if answer.ok else None  # once the reply has left
        return JSONResponse(answer.model_dump(exclude_none=True), 200 if answer.ok or soft else 409, background=restart)

    def _state(self, restarter: Restarter, _: SetupForm) -> SetupState:
        settings = load_settings(restarter.config_path, need_instruments=False)
        return SetupState(
            form=form_of(settings),
            file=str(restarter.config_path.absolute()),
            towers={
                name: SetupTower(manual=tower.is_manual, can_home=tower.homing)
                for name, tower in settings.towers.items()
            },
            has_scope=settings.scope is not None,
            devices=find_devices(),
            vna_drivers=list(VNAS),
            tower_drivers={driver: list(keys) for driver, keys in WIRING.items()},
        )

    def _save(self, restarter: Restarter, form: SetupForm) -> SetupSaved:
        path = restarter.config_path
        with self._lock:
            draft = draft_settings(path, form)
            self._require_no_scan()
            try:
                # A file that was edited by hand needs only the restart.
                if draft.settings != load_settings(path, need_instruments=False):
                    replace_file(path, draft.text)
            except OSError as error:
                why = f"cannot write {path.absolute()}: {error.strerror}"
                fix = (
                    "put these lines there in place of the old ones (with sudo, if it is the service's), and save again"
                )
                return SetupSaved(ok=False, error=f"{why}; {fix}", text=draft.excerpt)
        return SetupSaved(ok=True, error=None, text=None)

    def _check(self, restarter: Restarter, form: SetupForm) -> SetupChecks:
        with self._lock, tempfile.TemporaryDirectory(prefix="quietzone-") as folder:
            settings = draft_settings(restarter.config_path, form).settings
            self._require_no_scan()
            known = self._daemons_checks(settings)
            job = {"config": restarter.config_path, "form": form.model_dump(exclude_unset=True), "known": list(known)}
            tried = {each["name"]: SetupCheck(**each) for each in run_file_job(Path(folder), "setup_checks", **job)}
        names = ("broker", settings.receiver_name, *settings.towers, "disk")
        return SetupChecks(checks=[check for name in names if (check := known.get(name) or tried.get(name))])

    def _require_no_scan(self) -> None:
        store = self._service.store
        if runs := store.run_ids("scanning") + store.run_ids("queued"):
            raise HTTPException(409, f"the run {runs[0]} is not finished; wait for it, or abort it on the main page")

    def _daemons_checks(self, draft: Settings) -> dict[str, SetupCheck]:
        """The daemon's word on whatever it holds, since a second connection would disturb it."""
        running, live = self._service.settings, self._service.live
        checks = {}
        if running.mqtt.enabled:
            fix = "" if live.broker.ok else "; check the network, and [mqtt] in the settings. Scans run without it"
            checks["broker"] = SetupCheck(name="broker", ok=live.broker.ok, detail=live.broker.detail + fix)
        held = {running.receiver_name: running.vna or running.scope, **running.towers}
        wires = {wire for part in held.values() if part for wire in _wires(part)}
        for name, part in {draft.receiver_name: draft.vna or draft.scope, **draft.towers}.items():
            if part and part == held.get(name) and (health := live.instruments.get(name)):
                miswired = name == "vna" and is_nanovna(health.detail) and getattr(part, "antenna_port", 1) == 2
                detail = f"{health.detail}. {NANOVNA_CABLING}" if miswired else health.detail
                checks[name] = SetupCheck(name=name, ok=health.ok and not miswired, detail=detail)
            elif part and wires & _wires(part):
                detail = "The kit is using this connection with its old settings. It is checked once you have saved."
                checks[name] = SetupCheck(name=name, ok=True, detail=detail, skipped=True)
        return checks


def _wires(part: BaseModel) -> set[str]:
    """What an instrument is connected by: its address, or the GPIO header."""
    values = dict(part)
    if values["driver"] == "manual":
        return set()
    address = values["address"] or "gpio"
    return {str(Path(address).resolve()) if address.startswith("/") else address.lower()}


async def _read_form(request: Request) -> SetupForm:
    body = b"".join([chunk async for chunk in read_body(request, MAX_FORM_BYTES)])
    try:
        return SetupForm.model_validate_json(body)
    except ValidationError as error:
        raise Refusal(explain(error, SetupForm)) from None
