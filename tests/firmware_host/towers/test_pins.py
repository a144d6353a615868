"""Four-wire steppers, and finding the header's GPIO chip."""

import sys
from contextlib import closing
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from firmware_host.errors import InstrumentError
from firmware_host.towers import TowerSettings, gpio_chip, make_tower
from firmware_host.waiting import Waiter
from tests.support.towers import move, true_deg


@pytest.mark.parametrize(("changes", "error_deg"), [({}, 0), ({"steps_per_turn": 4096}, 1.8)])
def test_uln2003_needs_the_true_gear_ratio(rig, changes, error_deg):
    tower, mock = rig("uln2003", speed=200, traits={"rotor": 3}, **changes)
    tower.home()
    zero_deg = true_deg(mock)
    move(tower, 360)
    assert true_deg(mock) - zero_deg == pytest.approx(360 + error_deg, abs=0.05)


def test_uln2003_finds_lost_steps_and_closes_with_its_coils_off(rig):
    tower, mock = rig("uln2003")
    tower.home()
    mock.slip(3)
    move(tower, 20)
    assert tower.lost_steps_deg() == pytest.approx(3, abs=0.1)
    at_release = []
    mock.pin_factory.pin(tower.settings.coil_pins[-1]).close = lambda: at_release.append(mock.coils)
    assert "1" in mock.coils
    tower.close()
    assert at_release == ["0000"]


@pytest.fixture
def pi_5(tmp_path, monkeypatch):
    """Real gpiozero on a stand-in for lgpio, whose handles are chip numbers. A chip with no label does not open."""

    def build(labels, **changes):
        def open_chip(number):
            if not labels.get(number):
                raise lgpio.error("can not open gpiochip")
            return number

        lgpio.gpiochip_open = open_chip
        lgpio.gpio_get_chip_info = lambda handle: [0, 54, f"gpiochip{handle}", labels[handle]]
        for number in labels:
            (tmp_path / f"gpiochip{number}").touch()
        settings = TowerSettings(driver="gpio", step_pin=17, dir_pin=27, steps_per_turn=200, **changes)
        return make_tower(settings, Waiter()), lgpio

    lgpio = MagicMock(error=type("error", (Exception,), {}))
    lgpio.gpio_get_mode.return_value = 2  # an output
    monkeypatch.setitem(sys.modules, "lgpio", lgpio)
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr("gpiozero.pins.local.get_pi_revision", lambda: 0xC04170)
    monkeypatch.setattr("gpiozero.pins.local.LocalPiFactory.pins", {})
    monkeypatch.setattr(gpio_chip, "DEVICES", tmp_path)
    gpio_chip.header_pin_factory.cache_clear()
    yield build
    gpio_chip.header_pin_factory.cache_clear()
    sys.modules.pop("gpiozero.pins.lgpio", None)


@pytest.mark.parametrize(("header", "other"), [(0, 4), (4, 0)])
def test_the_headers_chip_is_found_under_either_numbering(pi_5, header, other):
    """Field report 21: a kernel update renumbered the Pi 5's chips."""
    tower, lgpio = pi_5({header: "pinctrl-rp1", other: "gpio-brcmstb@107d508500"})
    with closing(tower):
        tower.open()
    assert {call.args[:2] for call in lgpio.gpio_claim_output.call_args_list} == {(header, 17), (header, 27)}


@pytest.mark.parametrize(("active_high", "off_level"), [(False, 1), (True, 0)])
def test_enable_is_claimed_at_its_off_level(pi_5, active_high, off_level):
    tower, lgpio = pi_5({0: "pinctrl-rp1"}, enable_pin=22, enable_active_high=active_high)
    with closing(tower):
        tower.open()
    assert [call.args for call in lgpio.gpio_claim_output.call_args_list] == [
        (0, 22, off_level),
        (0, 17, 0),
        (0, 27, 0),
    ]


@pytest.mark.parametrize(("labels", "why"), [({}, "has none"), ({0: None}, "gpiochip0: can not open")])
def test_without_the_headers_chip_opening_says_why(pi_5, labels, why):
    with pytest.raises(InstrumentError, match=f"{why}.*group gpio"):
        pi_5(labels)[0].open()


@pytest.mark.skipif(sys.platform != "linux", reason="lgpio is Linux's")
def test_lgpio_is_imported_from_a_folder_that_cannot_be_written(tmp_path, monkeypatch, request):
    (tmp_path / "lgpio.py").write_text("import os\nos.mkfifo('.lgd-nfy0')\nloaded = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir("/proc")  # not even root can write there
    request.addfinalizer(lambda: sys.modules.pop("lgpio", None))
    assert gpio_chip.import_lgpio().loaded
    assert str(Path.cwd()) == "/proc"
