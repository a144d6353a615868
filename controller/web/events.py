"""What every open page is told. It is worked out once, and only the latest is kept, so no page can hold up a scan."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from controller.messages.published import Status
from controller.service import Service
from controller.store import StoreError
from controller.web.models import KitStatus
from controller.web.preview import Preview

log = logging.getLogger(__name__)

MAX_PAGES = 100
BEAT_S = 2.0
LEAST_PAUSE_S = 0.2
REST_PER_WORK = 20  # step pulses share this process


class EventStream:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._instance = secrets.token_hex(4)
        self._wake = threading.Event()
        self._stop = threading.Event()
        self._latest: dict[str, str] = {}
        self._pages: dict[asyncio.Event, asyncio.AbstractEventLoop] = {}
        self._preview: Preview | None = None
        self._previewed: tuple[tuple[str, object, int], int] | None = None
        self._rested_at = 0.0

    @property
    def full(self) -> bool:
        return len(self._pages) >= MAX_PAGES

    def status(self) -> KitStatus:
        service, settings = self._service, self._service.settings
        try:
            status, capabilities = service.status(), service.store.recall("abilities")
            changes = service.store.runs_mark()
        except StoreError as error:
            faults = service.live.faults | {"store": str(error)}
            status = Status(state="fault", fault=str(error), faults=faults, instruments=service.live.instruments)
            capabilities, changes = None, 0
        return KitStatus(
            **dict(status),
            kit=settings.kit,
            broker=service.live.broker if settings.mqtt.enabled else None,
            has_instruments=settings.has_instruments,
            simulated=settings.simulated,
            instance=self._instance,
            towers=list(settings.towers),
            range_hz=(capabilities["min_hz"], capabilities["max_hz"]) if capabilities else None,
            can_sphere=settings.roll_tower is not None,
            paused=service.paused,
            changes=changes,
        )

    def run(self) -> None:
        with self._service.live.listening(self._wake):
            while not self._stop.is_set():
                self._wake.clear()
                if self._pages:
                    self._latest = {"status": self.status().model_dump_json(exclude_none=True)} | self._rested_live()
                    self._notify_pages()
                    self._stop.wait(LEAST_PAUSE_S)
                else:
                    self._latest, self._preview, self._previewed = {}, None, None
                    self._service.live.clear_fault("preview")
                self._wake.wait(BEAT_S if self._pages else None)

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()
        self._notify_pages()

    async def stream(self) -> AsyncIterator[str]:
        """Server-sent events. A page that reads slowly just skips to the latest."""
        ready, sent = asyncio.Event(), dict[str, str]()
        self._pages[ready] = asyncio.get_running_loop()
        self._wake.set()
        try:
            yield "retry: 1000\n\n"
            while not self._stop.is_set():
                await ready.wait()
                ready.clear()
                latest = self._latest
                changed = [
                    f"event: {name}\ndata: {text}\n\n" for name, text in latest.items() if sent.get(name) != text
                ]
                sent = latest
                yield "".join(changed) or "event: beat\ndata: {}\n\n"
        finally:
            del self._pages[ready]

    def _notify_pages(self) -> None:
        for ready, loop in self._pages.copy().items():
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(ready.set)

    def _rested_live(self) -> dict[str, str]:
        """Only the preview rests, or a page would take the silence for a lost link."""
        live = {"live": self._latest["live"]} if "live" in self._latest else {}
        if time.monotonic() >= self._rested_at:
            began_s = time.thread_time()
            live = self._live(live)
            self._rested_at = time.monotonic() + REST_PER_WORK * (time.thread_time() - began_s)
        return live

    def _live(self, kept: dict[str, str]) -> dict[str, str]:
        progress = self._service.live.progress
        if progress is None:
            self._preview = self._previewed = None
            self._service.live.clear_fault("preview")
            return {}
        if self._previewed and self._previewed[0][0] == progress.run and self._previewed[1] == progress.done:
            return kept
        try:
            if (run := self._service.store.run(progress.run)) is None or not progress.done:
                return {}
            # A survey settles the plan before the first sweep, and a slip starts the run over.
            key = (run.id, (run.facts.get("restarts"), run.facts.get("superseded_sweeps")), progress.count)
            if not (self._preview and self._previewed and self._previewed[0] == key):
                self._preview = Preview(self._service.store, run)
            self._previewed = key, progress.done
            text = self._preview.update(progress.done).model_dump_json(exclude_none=True)
            self._service.live.clear_fault("preview")
            return {"live": text}
        except StoreError as error:
            self._service.live.show_fault("preview", f"The live pattern cannot be read: {error}")
            return kept
        except Exception:  # a preview is not worth a restart
            if self._service.live.show_fault("preview", "The live pattern met a bug; the kit's log has the details."):
                log.exception("the preview met a bug")
            return {}
