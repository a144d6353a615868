import os
import stat
import tomllib

import pytest

from controller.errors import Refusal
from controller.settings.files import replace_file
from controller.settings.setup_form import WIRING, SetupForm, draft_settings, form_of
from firmware_host.towers import DRIVERS

KIT = """\
# The kit in room 12.
kit = "office"
data_dir = "runs"

[mqtt]
username = "office"
password = "a secret"

[VNA]
Address = "TCPIP::vna.example.org::INSTR"  # behind the desk
timeout_s = 9

[tower]
address = "/dev/ttyUSB0"
homing = true
max_deg = 270  # the cable is short
speed_deg_per_s = 4

[limits]
allowed_bands = [["2GHz", "6GHz"]]
"""
GRBL = {"driver": "grbl", "address": "/dev/ttyUSB0"}


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "kit.toml").write_text(KIT)
    return path


def draft(config, **form):
    return draft_settings(config, SetupForm.model_validate(form))


def test_every_kind_of_tower_is_offered():
    assert set(WIRING) == set(DRIVERS)


def test_only_what_the_form_names_is_changed(config):
    new = draft(config, vna={"driver": "librevna", "address": "vna.test"}, range_m=2.1, manual_roll=True)
    expected = tomllib.loads(KIT) | {"range_m": 2.1, "roll_tower": {"driver": "manual"}}
    expected["VNA"] |= {"driver": "librevna", "Address": "TCPIP::vna.test::19542::SOCKET", "antenna_port": 1}
    assert tomllib.loads(new.text) == expected
    assert all(
        comment in new.text for comment in ("# The kit in room 12.", "# behind the desk", "# the cable is short")
    )
    assert "vna.test" in new.excerpt
    assert "secret" not in new.excerpt
    assert config.read_text() == KIT


def test_the_form_of_a_file_gives_the_same_settings(config):
    settings = draft(config).settings
    assert draft_settings(config, form_of(settings)).settings.model_dump() == settings.model_dump()


@pytest.mark.parametrize(
    "tables",
    [
        'vna = {address = "/dev/ttyACM0"}\ntower = {address = "/dev/ttyUSB0", homing = true}',
        'vna.address = "/dev/ttyACM0"\ntower.address = "/dev/ttyUSB0"\ntower.homing = true\n[web]\nport = 1',
        "[web]\nport = 1",
    ],
)
def test_any_way_of_writing_tables_can_be_edited(tables, config):
    config.write_text(f'kit = "office"\n{tables}')
    new = draft(config, vna={"address": "/dev/ttyACM1"}, tower={"driver": "manual"}, range_m=2, manual_polariser=True)
    settings = new.settings
    assert (settings.vna.address, settings.tower.driver, settings.range_m) == ("/dev/ttyACM1", "manual", 2)
    assert list(settings.towers) == ["tower", "polariser_tower"]


@pytest.mark.parametrize("looser", [{"max_deg": 271}, {"min_deg": -1}, {"speed_deg_per_s": 4.5}])
def test_travel_and_speed_cannot_be_loosened_even_by_way_of_another_tower(looser, config):
    with pytest.raises(Refusal, match="cannot loosen"):
        draft(config, tower=GRBL | looser)
    config.write_text(draft(config, tower={"driver": "manual"}).text)
    with pytest.raises(Refusal, match="cannot loosen"):
        draft(config, tower=GRBL | looser)
    tower = draft(config, tower=GRBL | {"max_deg": 180}).settings.tower
    assert (tower.max_deg, tower.speed_deg_per_s, tower.homing) == (180, 4, False)


@pytest.mark.parametrize(
    ("table", "message"), [('driver = "manual"\nmax_deg = 90', "of its own"), ('address = "/dev/ttyUSB1"', "a motor")]
)
def test_an_axis_with_settings_is_not_removed(table, message, config):
    config.write_text(f"{KIT}[roll_tower]\n{table}\n")
    with pytest.raises(Refusal, match=message):
        draft(config, manual_roll=False)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"vna": {"address": "/home/pi/notes.txt"}}, "not a serial port"),
        ({"vna": {"address": "/dev/serial/by-id/../../../home/pi/notes.txt"}}, "not a serial port"),
        ({"vna": {"address": "ASRL/home/pi/notes.txt::INSTR"}}, "not a LAN or USB address"),
        ({"vna": {"address": 'TCPIP::a"[limits]::INSTR'}}, "not a LAN or USB address"),
        ({"vna": {"address": "/dev/ttyACM0", "antenna_port": 2}}, "only at port 1"),
        ({"vna": {"address": "vna.test", "driver": "nano"}}, "unknown VNA driver"),
        ({"tower": {"driver": "grbl", "address": "kit.toml"}}, "not a serial port"),
        ({"tower": {"driver": "rotctld", "address": "/dev/ttyUSB0"}}, "not HOST:PORT"),
        ({"tower": {"driver": "gpio", "step_pin": 17}}, "needs dir_pin and steps_per_turn"),
        ({"tower": {"driver": "manual", "step_pin": 17}}, "has none"),
        ({"range_m": -1}, "range_m: .* greater than 0"),
    ],
)
def test_a_wrong_answer_is_refused_with_its_fix(form, message, config):
    with pytest.raises(Refusal, match=message):
        draft(config, **form)


def test_a_ports_name_stays_text(config):
    address = '/dev/serial/by-id/usb-"Ünö"_\\n #1 [limits]'
    assert draft(config, tower=GRBL | {"address": address}).settings.tower.address == address


def test_a_replaced_file_keeps_its_link_and_permissions(config, tmp_path):
    config.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(config)
    replace_file(link, "new")
    assert (config.read_text(), stat.S_IMODE(config.stat().st_mode), link.is_symlink()) == ("new", 0o640, True)


def test_a_failed_write_leaves_the_old_file(config, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        replace_file(config, "new")
    assert (config.read_text(), list(config.parent.iterdir())) == (KIT, [config])
