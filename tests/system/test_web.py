import io
import json
import re
import socket
import zipfile
from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError

from controller.settings.models import WebSettings
from controller.web.guard import REQUEST_BURST
from controller.web.routes import ROUTES
from tests.support.web import ask, connect, events

TOKEN = "a-long-test-token"
SCAN = {"id": "horn", "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "step_deg": 15}


@pytest.fixture
def start_page(start_kit):
    def start(speed=50, **web):
        kit = start_kit(speed=speed, settings={"web": {"port": 0, **web}})
        return kit, kit.daemon.page_url

    return start


def test_a_scan_is_ordered_watched_and_fetched(start_page):
    kit, url = start_page()
    assert ask(url, "/api/orders", SCAN | {"dry_run": True}).json["sweeps"] == 24
    refused = ask(url, "/api/orders", SCAN | {"frequencies_hz": [4]})
    assert (refused.status, refused.json) == (400, kit.user.ask(SCAN | {"frequencies_hz": [4]}))
    for field in ("id", "note"):
        refused = ask(url, "/api/orders", SCAN | {field: "\ud800"})
        assert (refused.status, refused.json["error"].split(" is ")[0]) == (400, f"{field}: a lone surrogate")
    with closing(events(url)) as stream:
        _, status = next(stream)
        assert (status["kit"], status["broker"]["ok"], status["towers"]) == ("sim", True, ["tower"])
        assert ask(url, "/api/orders", SCAN).json["ok"]
        assert ask(url, "/api/runs/horn").status == 202
        live = next(
            data["patterns"][0] for name, data in stream if name == "live" and len(data["patterns"][0]["raw_db"]) > 8
        )
    assert ask(url, "/api/runs/gone").status == 404
    assert kit.user.result("horn") == ask(url, "/api/runs/horn").json
    truth_db = kit.mocks.truth_db(4e9, live["angles_deg"])
    errors_db = [np.ptp(np.array(live[curve]) - truth_db) for curve in ("level_db", "raw_db")]
    assert errors_db[0] < 1 < errors_db[1]
    assert [run["id"] for run in ask(url, "/api/runs?limit=5").json["runs"]] == ["horn"]

    sheet = ask(url, "/api/runs/horn/download?format=csv")
    assert 'filename="horn.csv"' in sheet.headers["content-disposition"]
    (cut,) = ask(url, "/api/references?frequency_hz=4e9", sheet.content).json["reference"]
    assert cut["level_db"] == pytest.approx(kit.user.result("horn")["patterns"][0]["level_db"], abs=1e-5)
    sweeps = ask(url, "/api/runs/horn/download?format=touchstone&raw=1").content
    assert len(zipfile.ZipFile(io.BytesIO(sweeps)).namelist()) == 24
    garbled = ask(url, "/api/references?frequency_hz=4e9", b"nothing of use")
    assert (garbled.status, garbled.json["error"][:8]) == (400, "upload: ")
    assert "format" in ask(url, "/api/runs/horn/download?format=../x").json["error"]


def test_the_level_follows_a_jog_and_keeps_to_the_allowed_bands(start_kit):
    kit = start_kit(settings={"limits": {"allowed_bands": [["3GHz", "5GHz"]]}})
    kit.user.order("home", "home")
    front_db = kit.user.order("look", "level", frequency_hz=4e9)["direct_db"]
    kit.user.order("turn", "jog", by_deg=60)
    side_db = kit.user.order("look", "level", frequency_hz=4e9)["direct_db"]
    assert side_db - front_db == pytest.approx(kit.mocks.truth_db(4e9, [0, 60])[1], abs=0.5)
    assert "allowed bands" in kit.user.ask({"id": "x", "action": "level", "frequency_hz": 8e9})["error"]


def test_with_a_token_every_route_needs_it(start_page):
    kit, url = start_page(token=TOKEN)
    paths = [(route.path.replace("{id}", "a"), b"{}" if route.method == "POST" else None) for route in ROUTES]
    for path, body in [*paths, ("/page/index.html", None), ("/?token=wrong", None), (f"/api/runs?token={TOKEN}", None)]:
        assert ask(url, path, body).status == 401, path
        assert ask(url, path, body, Authorization="Bearer wrong").status == 401, path
    assert ask(url, "/api/orders", SCAN).status == 401
    assert ask(url, "/api/runs", Authorization=f"Bearer {TOKEN}").json == {"runs": []}
    signed = ask(url, f"/?token={TOKEN}")
    assert (signed.status, signed.headers["location"]) == (303, "/")
    assert TOKEN not in signed.headers["set-cookie"]
    assert ask(url, "/", Cookie=signed.headers["set-cookie"].partition(";")[0]).status == 200
    assert not kit.mocks.receiver.sweeps


@pytest.mark.parametrize("token", [None, TOKEN])
def test_a_foreign_origin_or_host_is_refused(token, start_page):
    _, url = start_page(token=token, hosts=["kit.example.org"])
    own = {"Authorization": f"Bearer {TOKEN}"}
    for foreign in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "192.0.2.1"},
    ):
        assert ask(url, "/api/orders", SCAN, **own, **foreign).status == 403, foreign
        assert ask(url, "/api/runs", **own, **foreign).status == 403, foreign
    for friend in ({"Origin": url.rstrip("/")}, {"Host": "localhost:1"}, {"Host": "Kit.example.org"}):
        assert ask(url, "/api/runs", **own, **friend).json == {"runs": []}


def test_sizes_and_rates_are_limited(start_page, monkeypatch):
    monkeypatch.setattr("controller.web.guard.REQUESTS_PER_S", 1)
    _, url = start_page()
    assert ask(url, "/api/orders", b"", Content_Length="2000000").status == 413
    assert ask(url, "/api/references?frequency_hz=1e9", b"", Content_Length="30000000").status == 413
    with closing(connect(url)) as link:
        statuses = []
        while 429 not in statuses[-1:] and len(statuses) < 2 * REQUEST_BURST:
            link.request("GET", "/none")
            (reply := link.getresponse()).read()
            statuses.append(reply.status)
    assert statuses[-1] == 429
    assert len(statuses) > 0.9 * REQUEST_BURST


def test_the_description_covers_every_route_and_order(start_page):
    described = ask(start_page()[1], "/api/openapi.json").json
    assert set(described["paths"]) == {route.path for route in ROUTES}
    named = set(re.findall(r'"#/components/schemas/(\w+)"', json.dumps(described)))
    assert {"ScanOrder", "JogOrder", "Result"} <= named <= set(described["components"]["schemas"])


def test_a_taken_port_does_not_stop_the_kit(start_page):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        kit, url = start_page(port=taken.getsockname()[1])
        kit.user.scan("horn")
        assert (url, kit.user.result("horn")["state"]) == (None, "done")


@pytest.mark.parametrize(("web", "message"), [({"host": "0.0.0.0"}, "needs a token"), ({"token": "abc"}, "12 or more")])
def test_an_unguarded_page_is_refused_in_the_settings(web, message):
    with pytest.raises(ValidationError, match=message):
        WebSettings(**web)
