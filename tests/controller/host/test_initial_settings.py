import os
import pty
import subprocess
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import Refusal
from controller.host import initial_settings, installer
from controller.settings import load_settings
from tests.support.kits import quietzone

FLAGS = ["--kit", "lab", "--vna-address", "vna.example.org", "--tower-address", "/dev/ttyUSB0"]
VALUES = {"kit": "lab", "vna.driver": "anritsu", "vna.address": "vna.example.org", "tower.address": "/dev/ttyUSB0"}


def init(folder, *words, stdin=subprocess.DEVNULL, code=0):
    return quietzone("init", *words, cwd=folder, stdin=stdin, code=code)


def test_flags_give_a_file_that_only_force_replaces(tmp_path):
    init(tmp_path, *FLAGS, "--broker", "broker.example.org:1884", "--set", "tower.direction=-1")
    assert "--force" in init(tmp_path, *FLAGS, code=2).stderr
    settings = load_settings(tmp_path / "kit.toml")
    assert (settings.mqtt.host, settings.mqtt.port, settings.tower.direction) == ("broker.example.org", 1884, -1)
    assert settings.vna.address == "TCPIP::vna.example.org::INSTR"
    assert "kit: use" in init(tmp_path, *FLAGS, "--kit", "a/b", "--force", code=2).stderr
    assert load_settings(tmp_path / "kit.toml") == settings
    init(tmp_path, *FLAGS, "--force")
    assert load_settings(tmp_path / "kit.toml").mqtt.host == "localhost"


def test_it_names_the_antennas_port_and_says_how_to_cable_it(tmp_path):
    assert "antenna to the VNA's port 2" in init(tmp_path, *FLAGS, "--antenna-port", "2").stdout
    assert load_settings(tmp_path / "kit.toml").vna.antenna_port == 2
    nanovna = VALUES | {"vna.driver": "nanovna", "vna.address": "/dev/ttyACM0"}
    assert "turning antenna to port 1 (CH0)" in initial_settings.cabling_advice(nanovna | {"vna.antenna_port": 1})
    with pytest.raises(Refusal, match="only at port 1"):
        initial_settings.settings_text(nanovna | {"vna.antenna_port": 2})


def test_without_a_terminal_it_names_the_missing_flags(tmp_path):
    error = init(tmp_path, "--tower", "gpio", code=2).stderr
    assert all(flag in error for flag in ("--kit", "--vna-address", "--set tower.step_pin="))
    assert "--tower-address" not in error
    assert not list(tmp_path.iterdir())


def test_on_a_terminal_it_asks_and_asks_again(tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"my lab\nlab\n\nanritzu\n\ngpio\nvna.example.org\n99\n17\n27\n3200\n")
    try:
        assert "did you mean anritsu" in init(tmp_path, stdin=terminal).stderr
    finally:
        os.close(keyboard)
        os.close(terminal)
    settings = load_settings(tmp_path / "kit.toml")
    assert (settings.kit, settings.tower.step_pin, settings.tower.steps_per_turn) == ("lab", 17, 3200)


@pytest.mark.parametrize("tower", initial_settings.TOWERS)
@pytest.mark.parametrize("vna", initial_settings.VNAS)
def test_what_it_asks_for_is_enough_for_every_driver(vna, tower, tmp_path):
    values = {"kit": "lab", "vna.driver": vna, "tower.driver": tower}
    answers = {"address": "/dev/ttyUSB0", "steps_per_turn": "3200", "step_pin": "17", "dir_pin": "27"}
    answers |= {"coil_pins": "[5, 6, 13, 19]"} | ({"address": "localhost:4533"} if tower == "rotctld" else {})
    for key in initial_settings.missing(values):
        values |= initial_settings.read_answer(key, answers[key.partition(".")[2]])
    (tmp_path / "kit.toml").write_text(initial_settings.settings_text(values), "utf-8")
    settings = load_settings(tmp_path / "kit.toml")
    assert (settings.vna.driver, settings.tower.driver) == (vna, tower)


@pytest.mark.parametrize(
    ("text", "driver", "address"),
    [
        ("192.0.2.7", "anritsu", "TCPIP::192.0.2.7::INSTR"),
        ("vna.example.org:5025", "pna", "TCPIP::vna.example.org::5025::SOCKET"),
        ("localhost", "librevna", "TCPIP::localhost::19542::SOCKET"),
        ("TCPIP::vna.example.org::hislip0::INSTR", "pna", "TCPIP::vna.example.org::hislip0::INSTR"),
        ("/dev/ttyACM0", "nanovna", "/dev/ttyACM0"),
    ],
)
def test_a_host_becomes_a_visa_address(text, driver, address):
    assert initial_settings.visa_address(text, driver) == address


@pytest.mark.parametrize("text", ["", "http://vna.example.org", "vna.example.org:70000", "two words"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(Refusal, match=r"vna\.address"):
        initial_settings.visa_address(text, "anritsu")


@given(st.sampled_from(['a" # b', "C:\\new", "007", "true", "[1]", "Gdańsk 📡"]) | st.text(min_size=1, max_size=20))
def test_text_stays_text(text):
    if text.isprintable():
        values = (
            VALUES
            | initial_settings.read_answer("data_dir", text)
            | initial_settings.read_answer("mqtt.username", text)
        )
        written = tomllib.loads(initial_settings.settings_text(values))
        assert written["data_dir"] == written["mqtt"]["username"] == text
    else:
        with pytest.raises(Refusal, match="one line"):
            initial_settings.read_answer("data_dir", text)


def test_the_installers_settings_come_from_the_same_template():
    values = {"kit": "kit-1", "data_dir": "/var/lib/quietzone", "mqtt.host": "localhost"}
    values |= {"vna.driver": "anritsu", "vna.address": "", "tower.driver": "grbl", "tower.address": ""}
    assert (installer.CHECKOUT / "systemd/kit.toml").read_text() == initial_settings.render(values)
