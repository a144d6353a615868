"""`quietzone start`, and kits with no broker or no instruments."""

import os
import select
import signal
import socket
from pathlib import Path
from types import SimpleNamespace
from typing import get_args
from urllib.parse import urlsplit

import pytest

from controller.cli.progress import follow_order
from controller.daemon import Daemon
from controller.errors import Failure, Refusal
from controller.host.clients import kit_client
from controller.host.desktop import FIRST_SETTINGS
from controller.host.doctor import examine
from controller.host.notify import Notifier
from controller.host.runner import Runner
from controller.settings import load_settings
from controller.simulation import simulate
from controller.web.models import SimulationChoice
from hw_mocks.towers import TOWERS
from hw_mocks.vna import VNAS
from tests.support.brokers import TIMEOUT_S
from tests.support.kits import edit_settings, quietzone
from tests.support.starts import started, status_when
from tests.support.web import ask, connect

SCAN = {"id": "one", "action": "scan", "frequencies_hz": [1e9], "bandwidth_hz": 4e8, "method": "none"}
NO_BROKER = {"mqtt": {"enabled": False}}


def test_an_empty_folder_gets_a_page_and_a_simulated_scan_outlives_a_kill(tmp_path):
    folder = tmp_path / "new"
    with started(folder) as first:
        url = first.url
        status = ask(url, "/api/status").json
        assert (status["state"], status["has_instruments"], status["simulated"]) == ("idle", False, False)
        assert not status.keys() & {"fault", "broker"}
        assert b"broker" not in ask(url, "/metrics").content.replace(b"the broker", b"")
        for order in (SCAN, {"id": "two", "action": "home"}):
            assert "Set up my kit" in ask(url, "/api/orders", order).json["error"]
        assert url in quietzone("start", "--dir", folder, "--no-open", code=1).stderr
        assert "tower" in ask(url, "/api/simulation", {"tower": "gpio"}).json["error"]

        assert ask(url, "/api/simulation", {"vna": "nanovna", "tower": "grbl"}).json["ok"]
        status_when(url, lambda status: status["simulated"])
        assert ask(url, "/api/orders", SCAN | {"step_deg": 15}).json["ok"]
        status_when(url, lambda status: status.get("progress", {}).get("done"))
        tasks = Path(f"/proc/{first.pid}/task").glob("*/children")
        children = [os.pidfd_open(int(pid)) for task in tasks for pid in task.read_text().split()]
        first.kill()
    assert children
    for child in children:
        assert select.select([child], [], [], TIMEOUT_S)[0]
        os.close(child)

    with started(folder, urlsplit(url).port) as second:
        assert status_when(url, lambda status: status["state"] == "idle")["unsent"] == 0
        result = ask(url, "/api/runs/one").json
        assert len(result["patterns"][0]["angles_deg"]) == 24
        assert "Simulated" in result["measurement"]["simulated"]
        link = connect(url)
        link.request("DELETE", "/api/simulation")
        assert link.getresponse().status == 200
        link.close()
        status_when(url, lambda status: not status["simulated"])
        assert ask(url, "/api/runs").json["runs"] == []
        second.send_signal(signal.SIGINT)
        assert second.wait(TIMEOUT_S) == 0
    assert (folder / "kit.toml").read_text() == FIRST_SETTINGS


def test_a_taken_port_and_half_a_kit_get_clear_errors(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "another program has it" in quietzone("start", "--dir", tmp_path, "--port", port, code=1).stderr
    config = tmp_path / "kit.toml"
    with pytest.raises(Refusal, match="tower: is required"):
        Runner(config)
    faults = [check for check in examine(load_settings(config, need_instruments=False)) if not check.ok]
    assert ["Set up my kit" in check.detail for check in faults] == [True]
    edit_settings(config, vna={"driver": "nanovna", "address": "/dev/null"})
    with pytest.raises(Refusal, match=r"kit\.toml: tower: is required"):
        load_settings(config, need_instruments=False)


def test_init_writes_a_page_and_can_leave_the_broker_out(tmp_path):
    flags = ("--kit", "k", "--broker", "none", "--vna", "nanovna", "--vna-address", "/dev/null", "--tower", "manual")
    quietzone("init", "--config", tmp_path / "kit.toml", *flags)
    settings = load_settings(tmp_path / "kit.toml")
    assert (settings.web.port, settings.mqtt.enabled) == (8080, False)


def test_only_instruments_that_have_a_mock_are_offered():
    vnas, towers = (set(get_args(SimulationChoice.model_fields[name].annotation)) for name in ("vna", "tower"))
    assert vnas <= VNAS.keys()
    assert towers <= TOWERS.keys()


def test_commands_reach_a_kit_with_no_broker_through_its_page(tmp_path):
    overrides = NO_BROKER | {"web": {"port": 0, "token": "a-long-enough-token"}}
    with simulate(tmp_path, speed=500, overrides=overrides) as sim:
        settings = load_settings(sim.config)
        with Daemon(settings) as daemon:
            followed = follow_order(settings, SCAN | {"step_deg": 45}, None)
            assert followed.result["state"] == "done"
            with kit_client(settings, "one") as client:
                assert client.order({"action": "home"})["ok"]
                assert client.order({"action": "result", "run": "one"})["ok"]
                client.fetch_sweeps()
                assert len(client.sweeps) == 8
                with pytest.raises(Refusal, match="no run"):
                    client.order({"action": "abort", "run": "other"})
            assert daemon.service.store.outbox(0, 10) == []
            checks = {check.name: check for check in examine(settings)}
            assert "not used" in checks["broker"].detail
            assert "the daemon reports" in checks["vna"].detail
        with pytest.raises(Failure, match="quietzone start"):
            kit_client(settings).wait_online()
        with pytest.raises(Refusal, match=r"add \[web\]"):
            kit_client(settings.model_copy(update={"web": None}))


def test_a_restart_takes_new_settings_on_the_same_port_and_outlives_wrong_ones(tmp_path):
    with simulate(tmp_path, speed=500, web_port=0, overrides=NO_BROKER) as sim:
        runner, urls, seen = Runner(sim.config), [], []
        edits = iter([{"kit": "renamed"}, {"colour": "red"}])

        def wait(timeout_s):
            """In place of the stop signal. Each daemon is looked at once, and then asked to restart."""
            if not timeout_s:
                return False
            seen.append(ask(urls[0], "/api/status").json)
            if (edit := next(edits, None)) is None:
                return True
            edit_settings(sim.config, **edit)
            runner.restart()
            return False

        runner.run(Notifier(), SimpleNamespace(wait=wait), lambda daemon: urls.append(daemon.page_url))
    assert [status["kit"] for status in seen] == ["sim", "renamed", "renamed"]
    assert len({status["instance"] for status in seen}) == 3
    assert "colour: unknown key" in seen[2]["faults"]["settings"]
