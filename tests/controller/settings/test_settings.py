import tomllib

import pytest

from controller.errors import Refusal
from controller.settings import load_settings
from controller.settings.files import to_toml
from controller.units import parse_hz

KIT = """\
kit = "office-2"  # by the café
[vna]
driver = "anritsu"
address = "TCPIP::127.0.0.1::INSTR"
[tower]
driver = "grbl"
address = "/dev/ttyUSB0"
"""


@pytest.mark.parametrize("text", ["4.1GHz", "4100 MHz", "4.1e9", " 4.1 ghz ", "4100000kHz", "4.1G", 4.1e9])
def test_frequencies_take_units(text):
    assert parse_hz(text) == 4_100_000_000


@pytest.mark.parametrize("text", ["", "GHz", "-4GHz", "0", "nan", "1e999", "4,5GHz", "4 metres"])
def test_other_text_is_not_a_frequency(text):
    with pytest.raises(Refusal, match="not a frequency"):
        parse_hz(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_load_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "kit.toml").write_text(KIT, encoding=encoding, newline="\r\n")
    settings = load_settings(tmp_path / "kit.toml")
    assert (settings.kit, settings.data_dir) == ("office-2", tmp_path / "data")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KIT + "setle_s = 1", "tower.setle_s: unknown key; did you mean settle_s"),
        (KIT + "[mqtt]\nport = 70000", "mqtt.port: .*65535"),
        (KIT.replace("office-2", "a/#"), "kit: use 1 to 64 letters"),
        (KIT.replace('"anritsu"', '"acme"'), "vna.driver"),
        (KIT + "[limits]\nallowed_bands = [['3GHz', '2GHz']]", "allowed_bands"),
        (KIT + "max_deg = ", "line 8|end of document"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 200_000, "larger than"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_mistake_names_its_key(tmp_path, text, message):
    (tmp_path / "kit.toml").write_text(text, encoding="utf-8")
    with pytest.raises(Refusal, match=message):
        load_settings(tmp_path / "kit.toml")


ROTATOR = {"driver": "rotctld", "address": "localhost:4533"}
HEAD = {"driver": "gdansk", "address": "/dev/ttyUSB0"}
STEPPER = {"driver": "gpio", "step_pin": 17, "dir_pin": 27, "steps_per_turn": 3200}


@pytest.mark.parametrize(
    ("tower", "probe", "shared"),
    [
        (ROTATOR, {"address": "127.0.0.1"}, "address and axis"),
        (ROTATOR, {"axis": "elevation"}, None),
        (ROTATOR, {"address": "localhost:4535"}, None),
        (HEAD, {}, "address and head_address"),
        (HEAD, {"head_address": 1}, None),
        (HEAD, {"driver": "grbl"}, "address"),
        (STEPPER, {"step_pin": 5}, "pin 27"),
        (STEPPER, {"step_pin": 5, "dir_pin": 6}, None),
    ],
)
def test_two_towers_cannot_be_one_motor(tmp_path, tower, probe, shared):
    path = tmp_path / "kit.toml"
    path.write_text(to_toml(tomllib.loads(KIT) | {"tower": tower, "probe_tower": tower | probe}))
    if shared:
        with pytest.raises(Refusal, match=f"probe_tower: it has the same {shared} as"):
            load_settings(path)
    else:
        assert len(load_settings(path).towers) == 2
