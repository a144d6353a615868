"""The fleet's page. It only shows: no route orders anything."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from controller.errors import Failure, Refusal
from controller.fleet.kit_status import Kit
from controller.fleet.link import Link
from controller.fleet.newest_results import NewestResults
from controller.fleet.view import REDRAW_S, REFRESH_S, urgency
from controller.messages.published import encode
from controller.settings.models import WebSettings
from controller.web.server import guarded_server, listen, page_url

PAGE = Path(__file__).with_name("page")
MAX_SHOWN = 500


class FleetPage:
    """One thread calls `follow`, and the server's thread hands out the document that it made last."""

    def __init__(self, link: Link, shown: Callable[[], dict[str, Kit]]) -> None:
        self._link = link
        self._shown = shown
        self._results = NewestResults(link)
        self._document = self._describe(shown())
        self.app = Starlette(
            routes=[
                Route("/", lambda _: FileResponse(PAGE / "index.html")),
                Route("/api/fleet", self._fleet),
                Mount("/fleet", StaticFiles(directory=PAGE)),
                Mount("/page", StaticFiles(directory=str(files("controller.web") / "page"))),
            ]
        )

    def follow(self, server: threading.Thread, wait_for_stop: Callable[[float], bool]) -> None:
        refresh_at = time.monotonic() + REFRESH_S
        while not wait_for_stop(REDRAW_S):
            if not server.is_alive():
                raise Failure("the page's server has stopped, for the reason shown above; start the command again")
            self._link.wait(0)
            self._results.step(kits := self._shown())
            self._document = self._describe(kits)
            if time.monotonic() > refresh_at:
                self._link.refresh()
                refresh_at = time.monotonic() + REFRESH_S

    def _describe(self, kits: dict[str, Kit]) -> bytes:
        ranked = sorted(kits.items(), key=lambda item: (urgency(item[1]), item[0]))
        rows = [
            {"kit": name} | kit.to_json() | {"faults": kit.fault_lines, "result": self._results.of(name)}
            for name, kit in ranked[:MAX_SHOWN]
        ]
        return encode({"kits": rows, "not_shown": len(ranked) - len(rows), "trouble": self._link.trouble})

    async def _fleet(self, request: Request) -> Response:
        document = self._document
        headers = {"etag": f'"{hashlib.sha256(document).hexdigest()[:32]}"'}
        if request.headers.get("if-none-match") == headers["etag"]:
            return Response(None, 304, headers)
        return Response(document, 200, headers, "application/json")


@contextmanager
def serving(page: FleetPage, settings: WebSettings, token: str | None) -> Iterator[tuple[str, threading.Thread]]:
    """Yields the page's address and the server's thread."""
    host = settings.host
    try:
        listener = listen(host, settings.port)
    except OSError as error:
        raise Refusal(f"the page cannot listen on {host}:{settings.port}: {error}; choose another --port") from None
    server = guarded_server(page.app, settings, token)
    thread = threading.Thread(target=server.run, args=([listener],), name="fleet page", daemon=True)
    with listener:
        url = page_url(host, listener)
        thread.start()
        try:
            yield url, thread
        finally:
            server.should_exit = True
            thread.join()
