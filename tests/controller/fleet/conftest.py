import json
import sys
from contextlib import ExitStack

import pytest

from controller.cli import main
from tests.support.brokers import Mosquitto
from tests.support.fleets import fleet_kit
from tests.support.observer import Observer


@pytest.fixture
def broker(tmp_path, program):
    program("mosquitto")
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_queued_messages 30") as running:
        yield running


@pytest.fixture
def start_kit(tmp_path, broker):
    with ExitStack() as everything:

        def start(name, folder=tmp_path, **options):
            stack = everything.enter_context(ExitStack())
            user = stack.enter_context(Observer(broker.port, name))
            kit = stack.enter_context(fleet_kit(folder, name, broker.port, **options))
            kit.user, kit.stop = user, stack.close
            user.state("idle")
            return kit

        yield start


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command in this process, and return what it printed."""
    monkeypatch.delenv("QUIETZONE_CONFIG", raising=False)
    monkeypatch.setattr("controller.fleet.link.QUIET_S", 0.2)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["quietzone", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, out + err
        return json.loads(out) if "--json" in words else out + err

    return run
