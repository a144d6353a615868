"""The set-up page's routes, on a daemon whose restarts are only counted."""

import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from starlette.requests import Request

from controller.daemon import Daemon
from controller.settings import load_settings
from controller.settings.files import to_toml
from controller.settings.models import WebSettings
from controller.web.setup_access import why_not_allowed
from hw_mocks import SimulatedKit
from tests.support.brokers import TIMEOUT_S
from tests.support.web import ask

BARE = 'kit = "new"\n[mqtt]\nenabled = false\n[web]\nport = 0\n'
TOKEN = "a-long-test-token"
ROUTES = [("/setup", None), ("/api/setup", None), ("/api/setup", {}), ("/api/setup/checks", {})]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start_daemon(text=BARE):
            (config := tmp_path / "kit.toml").write_text(text)
            restarted = threading.Event()
            restarter = SimpleNamespace(config_path=config, restart=restarted.set)
            daemon = stack.enter_context(Daemon(load_settings(config, need_instruments=False), restarter=restarter))
            return daemon.page_url, config, restarted

        yield start_daemon


@pytest.fixture
def form(tmp_path):
    with SimulatedKit(tmp_path, vna="nanovna", tower="manual", speed=50) as mocks:
        yield {"vna": {"address": mocks.settings()["vna"]["address"]}, "tower": {"driver": "manual"}}


def test_unsaved_settings_are_checked_and_what_the_daemon_holds_is_left_alone(form, start):
    tables = form | {"vna": form["vna"] | {"driver": "auto", "antenna_port": 1}}
    url, config, _ = start(BARE + to_toml(tables))
    before = config.read_text()
    unplugged = {"tower": {"driver": "grbl", "address": "/dev/serial/by-id/usb-unplugged"}}
    vna, tower, disk = ask(url, "/api/setup/checks", form | unplugged).json["checks"]
    assert (vna["ok"], tower["ok"], disk["ok"]) == (True, False, True)
    assert vna["detail"] == ask(url, "/api/status").json["instruments"]["vna"]["detail"]
    assert "Plug the tower in" in tower["detail"]
    assert config.read_text() == before

    assert ask(url, "/api/orders", {"id": "horn", "action": "scan", "frequencies_hz": [8e8]}).json["ok"]
    for path in ("/api/setup", "/api/setup/checks"):
        refused = ask(url, path, {"range_m": 2})
        assert (refused.status, "horn is not finished" in refused.json["error"]) == (409, True)
    assert config.read_text() == before


def test_a_read_only_file_is_edited_by_hand_and_then_taken_up(form, start):
    url, config, restarted = start()
    config.chmod(0o444)
    refused = ask(url, "/api/setup", form)
    assert (refused.status, "read-only" in refused.json["error"]) == (409, True)
    assert (config.read_text(), restarted.is_set()) == (BARE, False)
    config.chmod(0o644)
    config.write_text(BARE + refused.json["text"])
    config.chmod(0o444)
    assert ask(url, "/api/setup", form).json == {"ok": True}
    assert restarted.wait(TIMEOUT_S)


def test_other_settings_and_requests_through_a_proxy_are_refused(form, start):
    url, config, restarted = start()
    for other in (
        {"limits": {"max_power_dbm": 20}},
        {"web": {"host": "0.0.0.0"}},
        {"mqtt": {"enabled": True}},
        {"data_dir": "elsewhere"},
        {"tower": {"driver": "manual", "acceleration_deg_per_s2": 1000}},
    ):
        refused = ask(url, "/api/setup", form | other)
        assert (refused.status, "unknown key" in refused.json["error"]) == (400, True)
    assert "one line" in ask(url, "/api/setup", form | {"vna": {"address": "vna.test\n[limits]"}}).json["error"]
    assert ask(url, "/api/setup", b"{").status == 400
    assert ask(url, "/api/setup", b"", Content_Length="20000").status == 413
    for path, body in ROUTES:
        assert ask(url, path, body, X_Forwarded_For="192.0.2.7").status == 403, path
    assert (config.read_text(), restarted.is_set()) == (BARE, False)


@pytest.mark.parametrize(
    ("peer", "host", "web", "allowed"),
    [
        ("127.0.0.1", "localhost:8080", {}, True),
        ("::1", "[::1]:8080", {}, True),
        ("192.0.2.7", "localhost:8080", {}, False),
        ("127.0.0.1", "kit.example.org", {}, False),
        ("127.0.0.1", "localhost:8080", {"hosts": ["kit.example.org"]}, False),
        ("192.0.2.7", "kit.example.org", {"hosts": ["kit.example.org"], "token": TOKEN}, True),
    ],
)
def test_only_the_kit_itself_or_the_token_may_set_it_up(peer, host, web, allowed):
    request = Request({"type": "http", "client": (peer, 1), "headers": [(b"host", host.encode())]})
    assert (why_not_allowed(request, WebSettings(**web)) is None) == allowed
