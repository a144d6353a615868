"""A slice of `make power-cuts`, and proof that its power cut loses what a real one would."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.faults.power import PowerSupply, build_shim

ROOT = Path(__file__).resolve().parents[2]
OPENING = """
import os
folder = os.environ["POWER_FOLDER"]
file = os.open(folder + "/file", os.O_CREAT | os.O_RDWR)
"""
SYNC_FOLDER = "os.fsync(os.open(folder, os.O_RDONLY));"


@pytest.fixture(scope="module")
def shim(program, tmp_path_factory):
    program("cc")
    return build_shim(tmp_path_factory.mktemp("shim"))


@pytest.fixture
def supply(shim, tmp_path):
    return lambda **options: PowerSupply(tmp_path / "data", tmp_path, shim=shim, **options)


def run(environment, code):
    return subprocess.run([sys.executable, "-S", "-c", OPENING + code], env=os.environ | environment).returncode


def held(power, damage, seed=0):
    return {path.name: content for path, content in power.survivors(damage, seed).items()}


def test_only_synced_bytes_are_safe(supply):
    power, old, new = supply(), b"a" * 2048, b"b" * 1024
    code = "os.write(file, b'a' * 2048); os.fdatasync(file); os.pwrite(file, b'b' * 1024, 1024)"
    assert run(power.environment(), SYNC_FOLDER + code) == 0
    assert held(power, "keep") == {"file": old[:1024] + new}
    torn = {held(power, "tear", seed)["file"] for seed in range(100)}
    assert {content[:1024] for content in torn} == {old[:1024]}
    assert {content[1024:] for content in torn} > {old[:1024], new, new[:512] + old[:512]}
    power.cut("drop")
    assert (power.folder / "file").read_bytes() == old


@pytest.mark.parametrize(("last", "name"), [("", "file"), (SYNC_FOLDER, "moved")])
def test_a_name_is_safe_once_its_folder_is_synced(supply, last, name):
    power = supply()
    code = "os.write(file, b'a'); os.fsync(file); os.rename(folder + '/file', folder + '/moved');"
    assert run(power.environment(), SYNC_FOLDER + code + last) == 0
    assert held(power, "drop") == {name: b"a"}


def test_a_disk_that_ignores_syncs_keeps_only_what_was_flushed(supply):
    power = supply(syncs=False)
    assert run(power.environment(), SYNC_FOLDER + "os.write(file, b'a'); os.fsync(file)") == 0
    assert held(power, "drop") == {}
    power.flush()
    assert held(power, "drop") == {"file": b"a"}


def test_a_cut_in_a_sync_ends_every_process_of_that_boot(supply):
    power = supply(cut_at=4)
    before = power.environment()
    assert run(before, SYNC_FOLDER + "os.write(file, b'a'); os.fsync(file)") == -signal.SIGKILL
    assert power.is_off
    assert held(power, "drop") == {"file": b""}
    assert run(before, "") == -signal.SIGKILL
    power.cut()
    assert run(before, "") == -signal.SIGKILL
    assert run(power.environment(), "") == 0


@pytest.fixture
def power_cuts(program, tmp_path):
    program("cc"), program("mosquitto")

    def call(*words):
        words = [sys.executable, "-m", "tests.support.faults.power_cuts", "--jobs", "2", *words]
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.run(words, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=240)

    return call


def test_a_cut_at_a_write_loses_nothing(power_cuts):
    done = power_cuts("--sample", "4")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Cuts at a write: 4." in done.stdout


def test_without_syncing_a_cut_loses_what_was_acknowledged(power_cuts):
    done = power_cuts("--at", "100000", "--no-sync")  # after the last write, when all has been published
    assert done.returncode == 1, done.stdout + done.stderr
    assert "drop: lost the acknowledged order" in done.stdout
    assert "drop: lost published sweep 0" in done.stdout
    assert "drop: lost the published result" in done.stdout
    assert "keep:" not in done.stdout  # a plain kill would not have shown it
