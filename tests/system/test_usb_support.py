"""What an installation needs to reach USB and VISA instruments."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

REPO = Path(__file__).parents[2]


def dependencies():
    lines = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]["dependencies"]
    return {each.name: each.specifier for each in map(Requirement, lines)}


def test_modemmanager_leaves_cypress_serial_ports_alone():
    rules = (REPO / "systemd/70-quietzone.rules").read_text()
    rule = re.search(r'^SUBSYSTEM=="tty", ATTRS{idVendor}=="(.*?)", ENV{ID_MM_DEVICE_IGNORE}="1"$', rules, re.MULTILINE)
    assert "04b4" in rule[1].split("|")


def test_pyusb_is_installed_for_usbtmc():
    assert "pyusb" in dependencies()


def test_pyvisa_py_has_an_upper_bound_because_its_internals_are_used():
    assert any(bound.operator in ("<", "<=") for bound in dependencies()["pyvisa-py"])
