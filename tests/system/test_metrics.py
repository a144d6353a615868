"""An owner learns of trouble from outside: from the metrics and the status."""

import math
import socket
import sqlite3
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.daemon import Daemon
from controller.scheduler import Scheduler
from controller.state.requests import Interrupted
from controller.store import STORE_NAME, Store, StoreError
from tests.support.brokers import TIMEOUT_S, eventually
from tests.support.web import ask


def scrape(daemon):
    reply = ask(daemon.page_url, "/metrics")
    assert (reply.status, reply.headers.get_content_type()) == (200, "text/plain")
    return {
        " ".join([sample.name.removeprefix("quietzone_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(reply.content.decode())
        for sample in family.samples
    }


def test_the_metrics_follow_the_kit_through_a_scan_a_fault_and_a_restart(start_kit):
    kit = start_kit(daemon=False, speed=200, settings={"web": {"port": 0}})
    with Daemon(kit.settings) as daemon:
        kit.user.state("idle")
        first = scrape(daemon)
        assert (first["state idle"], first["state fault"], first["faults"], first["part_up vna"]) == (1, 0, 0, 1)
        assert first["free_disk_bytes"] > 1e6 and math.isnan(first["last_sweep_age_seconds"])
        kit.user.scan("a", step_deg=30, method="none")
        kit.user.result("a")
        age_s = scrape(daemon)["last_sweep_age_seconds"]
        assert 0 < age_s < TIMEOUT_S
        daemon.service.live.show_fault("transcript", "free some space")
        kit.user.order("stop", "pause")
        now = scrape(daemon)
        assert (now["state paused"], now["faults"], now["fault transcript"]) == (1, 1, 1)
        daemon.service.live.clear_fault("transcript")
        assert "fault transcript" not in scrape(daemon)
    with Daemon(kit.settings) as daemon:
        assert age_s < scrape(daemon)["last_sweep_age_seconds"] < 3 * TIMEOUT_S


def test_messages_that_no_broker_takes_are_counted_and_a_locked_store_does_not_hide_them(start_kit):
    kit = start_kit(daemon=False, speed=200, settings={"web": {"port": 0}})
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        mqtt = kit.settings.mqtt.model_copy(update={"port": no_broker.getsockname()[1]})
        with Daemon(kit.settings.model_copy(update={"mqtt": mqtt})) as daemon:
            order = {"id": "a", "action": "scan", "frequencies_hz": [4e9], "step_deg": 30, "method": "none"}
            assert ask(daemon.page_url, "/api/orders", order | {"bandwidth_hz": 1e9}).json["ok"]
            eventually(lambda: scrape(daemon)["unsent_messages"] == 13)
            with closing(sqlite3.connect(kit.settings.data_dir / STORE_NAME)) as other:
                other.execute("BEGIN EXCLUSIVE")
                now = scrape(daemon)
            assert (now["unsent_messages"], now["part_up broker"]) == (13, 0)


def test_a_store_that_cannot_be_read_is_a_fault_in_the_metrics(start_kit, monkeypatch):
    def unreadable(_):
        raise StoreError("the disk cannot be read")

    kit = start_kit(settings={"web": {"port": 0}})
    monkeypatch.setattr(Store, "unsent", unreadable)
    now = scrape(kit.daemon)
    assert (now["state fault"], now["fault store"]) == (1, 1) and math.isnan(now["unsent_messages"])


@pytest.mark.parametrize("error", [KeyError("x"), SystemExit(1), Interrupted(), None])
def test_a_thread_that_ends_early_shows_in_the_status(start_kit, monkeypatch, error):
    def run(_):
        if error is not None:
            raise error

    monkeypatch.setattr(Scheduler, "run", run)
    kit = start_kit()
    assert kit.daemon.crashed.wait(TIMEOUT_S)
    assert "Restart the daemon" in kit.user.order("look", "status")["status"]["faults"]["scheduler_thread"]


def test_a_page_whose_port_is_taken_shows_until_it_is_free(start_kit):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        kit = start_kit(settings={"web": {"port": taken.getsockname()[1]}, "recovery": {"max_retry_s": 0.1}})
        assert "web.port" in kit.user.order("look", "status")["status"]["faults"]["page"]
    eventually(lambda: "page" not in kit.daemon.service.live.faults)
