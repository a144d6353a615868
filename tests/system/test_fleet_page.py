import json
import subprocess
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import paho.mqtt.publish
import pytest
from playwright.sync_api import expect

from tests.support.brokers import Mosquitto
from tests.support.browser import MARKUP, PHONE, fits, serious_findings
from tests.support.fleets import fleet_kit
from tests.support.kits import background, quietzone
from tests.support.observer import Observer

TOKEN = "a-long-enough-token"


@pytest.fixture
def port(tmp_path, program):
    program("mosquitto")
    with Mosquitto(tmp_path, "allow_anonymous true") as running:
        yield running.port


@contextmanager
def fleet_page(port, *words):
    with background(
        "fleet", "--broker", f"127.0.0.1:{port}", "--web", "--port", 0, *words, stdout=subprocess.PIPE
    ) as it:
        yield it.stdout.readline().decode().split()[-1]


def publish(port, messages):
    listed = [(f"quietzone/{to}", json.dumps(body), 1, to.endswith("status")) for to, body in messages.items()]
    paho.mqtt.publish.multiple(listed, "127.0.0.1", port)


def result(run, **pattern):
    cut = {"frequency_hz": 2e9, "method": "auto", "bandwidth_hz": 1e9, "angles_deg": [0, 120, 240], "warnings": []}
    return {"run": run, "state": "done", "patterns": [cut | {"level_db": [0, -9, -9]} | pattern]}


def test_fifty_kits_with_faults_first_and_their_newest_results(port, tmp_path, open_page):
    statuses = {f"lab-{n:02}/status": {"state": "idle", "version": "1.0", "free_disk_bytes": 10**10} for n in range(47)}
    publish(port, statuses | {"zeta/status": {"state": "fault", "fault": MARKUP}, "junk/status": [1]})
    with fleet_kit(tmp_path, "bench", port, speed=5000), Observer(port, "bench") as user:
        user.state("idle")
        for run in ("older", "newer"):
            user.order(run, "scan", frequencies_hz=[4e9], step_deg=10, bandwidth_hz=1e9, points=51, title=f"{run} horn")
            user.result(run)
        with fleet_page(port) as url:
            page = open_page(url)
            cards = page.locator(".kit")
            expect(cards).to_have_count(50)
            expect(cards.first).to_contain_text(f"zetafault{MARKUP}")
            bench, first, second = (cards.filter(has_text=name) for name in ("bench", "lab-00", "lab-01"))
            expect(bench).to_contain_text("newer horn")
            expect(bench.get_by_role("img")).to_be_visible()

            warned = result("a", warnings=[{"code": "drift", "message": MARKUP}])
            publish(port, {"lab-00/runs/a/result": warned, "lab-01/runs/b/result": result("b", level_db=[0])})
            expect(second).to_contain_text("not one that a kit sends")
            first.locator("summary").press("Enter")
            publish(port, {"lab-00/status": {"state": "idle", "faults": {"disk": "The disk is nearly full."}}})
            expect(cards.nth(1)).to_contain_text("The disk is nearly full.")
            expect(first.get_by_text(MARKUP)).to_be_visible()
            expect(first.locator("summary")).to_be_focused()
            expect(page.get_by_role("status")).to_contain_text("50 kits · 2 with a fault")
            assert serious_findings(page) == []
            page.set_viewport_size(PHONE)
            page.emulate_media(color_scheme="dark")
            assert fits(page)
            assert serious_findings(page) == []
            page.get_by_label("Find a kit").fill("LAB-4")
            expect(cards).to_have_count(7)
            page.close()


def test_the_page_is_guarded(port, tmp_path):
    refused = quietzone("fleet", "--broker", f"127.0.0.1:{port}", "--web", "--host", "0.0.0.0", code=2)
    assert "needs a --token-file" in refused.stderr
    (tmp_path / "token").write_text(TOKEN)
    with fleet_page(port, "--token-file", tmp_path / "token") as url:
        bearer = {"authorization": f"Bearer {TOKEN}"}
        with urlopen(Request(f"{url}api/fleet", headers=bearer)) as reply:
            assert json.load(reply)["kits"] == []
        for headers, status in (({}, 401), (bearer | {"host": "elsewhere.example"}, 403)):
            with pytest.raises(HTTPError, match=str(status)):
                urlopen(Request(f"{url}api/fleet", headers=headers))
