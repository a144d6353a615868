import json

import pytest

from controller.service import Service
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import Store

SCAN = {"action": "scan", "frequencies_hz": [4e9]}


@pytest.fixture
def send(tmp_path):
    settings = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
    with Store(tmp_path, create=True) as store:
        service = Service(settings, store, LiveStatus(), Control())
        yield lambda retained=False, **order: service.submit(json.dumps(order).encode(), retained=retained).result(1)


def test_a_retained_abort_that_found_nothing_spares_a_later_scan(send):
    assert not send(id="stop", action="abort")["ok"]
    assert send(id="a", **SCAN)["ok"]
    assert "retained" in send(id="stop", action="abort", retained=True)["error"]
    assert send(id="s", action="status")["status"]["queue"] == ["a"]


def test_a_retained_jog_does_not_turn_the_tower_at_a_reconnect(send):
    assert "retained" in send(id="j", action="jog", by_deg=90, retained=True)["error"]


def test_no_order_takes_the_name_of_a_scheduled_run(send):
    assert send(id="n", repeat_s=60, **SCAN)["ok"]
    assert "schedule n" in send(id="n-2", action="pause")["error"]
    assert send(id="n-2b", **SCAN)["ok"]


def test_a_schedule_is_refused_if_the_name_of_one_of_its_runs_is_taken(send):
    assert send(id="n-12", **SCAN)["ok"]
    assert send(id="m-1-x", **SCAN)["ok"]
    assert "n-12" in send(id="n", repeat_s=60, **SCAN)["error"]
    assert send(id="m", repeat_s=60, **SCAN)["ok"]


@pytest.mark.parametrize("start_at", ["2030", 20300131])
def test_bare_digits_do_not_start_a_night_scan_at_once(send, start_at):
    assert "start_at: this reads as the year 1970" in send(id="a", start_at=start_at, **SCAN)["error"]
