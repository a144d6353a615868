"""The manual's examples run: every Python block, and every command that needs no kit."""

import ast
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from controller.cli import main
from tests.support.brokers import Mosquitto
from tests.support.fleets import fleet_kit
from tests.support.observer import Observer

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "hw_mocks/README.md"]
OFFLINE = (
    "correct",
    "correct-band",
    "calibrate",
    "gain",
    "budget",
    "compare",
    "export",
    "inspect",
    "far-field",
    "correct-sphere",
)


def blocks(language):
    for page in PAGES:
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)):
            yield f"{page.stem}-{number}", code


def commands():
    for name, code in blocks("sh"):
        for number, line in enumerate(code.replace("\\\n", " ").splitlines()):
            words = shlex.split(line, comments=True)
            if words[:1] == ["quietzone"] and words[1] in OFFLINE:
                yield pytest.param(words, id=f"{name}-{number}")


@pytest.mark.parametrize("code", [pytest.param(code, id=name) for name, code in blocks("python") if "paho" not in code])
def test_a_python_example_runs(code, example_files):
    exec(compile(code, "example", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_runs(words, example_files, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0, capsys.readouterr().err


@pytest.mark.parametrize(
    ("shell", "code"),
    [pytest.param(False, code, id=name) for name, code in blocks("python") if "paho" in code]
    + [
        pytest.param(True, code, id=name) for name, code in blocks("sh") if "mosquitto_pub -h 127.0.0.1 -p 1883" in code
    ],
)
def test_an_mqtt_client_orders_a_scan_and_prints_its_result(shell, code, tmp_path, program):
    for name in ("mosquitto", *(("mosquitto_pub", "mosquitto_sub") if shell else ())):
        program(name)
    assert "127.0.0.1" in code and "1883" in code, "the example must name the address that this test replaces"
    with Mosquitto(tmp_path) as broker, Observer(broker.port) as user, fleet_kit(tmp_path, "sim", broker.port):
        user.state("idle")
        command = ["sh", "-ec"] if shell else [sys.executable, "-c"]
        printed = subprocess.check_output([*command, code.replace("1883", str(broker.port))], text=True, timeout=60)
    result = json.loads(printed) if shell else ast.literal_eval(printed)
    assert result["state"] == "done" and len(result["patterns"][0]["level_db"]) == 36
