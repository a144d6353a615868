"""Order from a kit that has no broker, through its HTTP routes. It stands in for the MQTT client."""

import http.client
import json
import time
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import quote, urlsplit

from controller.errors import Failure, Refusal
from controller.messages.published import encode
from controller.names import new_id
from controller.settings import Settings
from controller.store import Store, StoredSweep
from controller.web.address_file import published_address

Json = dict[str, Any]

POLL_S = 0.2
NO_WAY_IN = "this kit has neither a broker nor a page, so nothing can reach it; add [web] to its settings"


class HttpClient:
    """Works on the kit's own computer only, since it reads the page's address and the sweeps from `data_dir`."""

    def __init__(self, settings: Settings, run: str | None = None) -> None:
        if settings.web is None:
            raise Refusal(NO_WAY_IN)
        self.status: Json = {}
        self.sweeps: dict[int, StoredSweep] = {}
        self.result: Json | None = None
        self._settings = settings
        self._web = settings.web
        self._run = run
        token = settings.web.load_token()
        self._headers = {"authorization": f"Bearer {token}"} if token else {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Each request has its own connection, so none is left to close."""

    def wait_online(self) -> Json:
        self.status = self._request("/api/status")
        return self.status

    def order(self, fields: Json, timeout_s: float | None = None) -> Json:
        """Send an order and return its reply. Raises Refusal if the kit says no."""
        fields = fields | {"id": fields.get("id") or new_id(fields["action"])}
        if fields["action"] != "result":
            return self._request("/api/orders", encode(fields), timeout_s)
        if "patterns" not in (run := self._request(f"/api/runs/{quote(fields['run'])}")):
            raise Refusal(f"run: {fields['run']} is still {run['state']}; ask again when it has ended")
        return {"id": fields["id"], "ok": True, "run": fields["run"]}

    def follow(self, on_update: Callable[[], None] = lambda: None) -> Json:
        """Wait for the run's result, through restarts of the kit."""
        assert self._run
        while True:
            try:
                self.wait_online()
                if "patterns" in (run := self._request(f"/api/runs/{quote(self._run)}")):
                    self.result = run
                    return run
            except Failure:  # `on_update` shows that it is offline
                self.status = {"state": "offline"}
            on_update()
            time.sleep(POLL_S)

    def fetch_sweeps(self) -> None:
        assert self._run
        with Store(self._settings.data_dir) as store:
            self.sweeps = {sweep.index: sweep for sweep in store.sweeps(self._run)}

    def _port(self) -> int | None:
        try:
            url = published_address(self._settings.data_dir)
        except PermissionError:  # the service's folder is its own, and it uses the port in the settings
            return self._web.port
        return urlsplit(url).port if url else None

    def _request(self, path: str, body: bytes | None = None, timeout_s: float | None = None) -> Json:
        kit = self._settings.kit
        if not (port := self._port()):
            raise Failure(
                f"the kit {kit} has no broker, and its page is not open on this computer; "
                "run `quietzone start` or `quietzone serve` here first"
            )
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._web.host, self._web.host)
        link = http.client.HTTPConnection(host, port, timeout=timeout_s or self._settings.mqtt.timeout_s)
        try:
            link.request("GET" if body is None else "POST", path, body, self._headers)
            response = link.getresponse()
            fields = dict(json.load(response))
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise Failure(f"the kit {kit} did not answer at port {port} ({error}); see whether it is running") from None
        finally:
            link.close()
        if response.status >= 400:
            is_passing = response.status == 429 or response.status >= 500
            raise (Failure if is_passing else Refusal)(fields.get("error", "the kit refused the order"))
        return fields
