"""Simulated kits, as a user starts them."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from controller.daemon import Daemon
from controller.settings import load_settings
from controller.simulation import recorded_range_m
from tests.support.brokers import TIMEOUT_S
from tests.support.kits import running_kit


@pytest.fixture
def start(tmp_path):
    def run(*words):
        env = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and key != "BROWSER"}
        command, env["TMPDIR"] = [sys.executable, "-m", "controller", *words], str(tmp_path)
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True))
        return started[-1]

    started = []
    yield run
    for process in started:
        process.kill()
        process.communicate()


def test_a_simulated_kit_takes_a_name(start, tmp_path):
    assert "is listening" in start("simulate", "--dir", "a", "--kit", "lab-1").stderr.readline()
    assert load_settings(tmp_path / "a/kit.toml").kit == "lab-1"


@pytest.mark.parametrize(("held", "range_m"), [(2.1, 2.1), ([3], 3), (-1, None), (np.nan, None), ("far", None)])
def test_a_recordings_range_is_taken_only_if_it_is_one(tmp_path, held, range_m):
    np.savez(tmp_path / "scan.npz", range_m=held)
    assert recorded_range_m(tmp_path / "scan.npz") == range_m


def test_a_demo_that_is_stopped_leaves_no_kit_behind(start, tmp_path):
    demo = start("demo", "--open", "--speed", "5", "--out", "report")
    assert "The page is at" in demo.stderr.readline()
    assert list(tmp_path.glob("quietzone-*"))
    demo.terminate()
    assert demo.wait(TIMEOUT_S) == 128 + signal.SIGTERM
    assert not list(tmp_path.glob("quietzone-*"))


def test_two_kits_of_one_name_say_so(program, start_kit, tmp_path, broker_port, caplog):
    program("mosquitto")
    warned = threading.Event()
    caplog.handler.addFilter(notice := lambda record: "also named sim" in record.getMessage() and warned.set())
    start_kit()
    with running_kit(tmp_path / "twin", broker_port, daemon=False) as twin, Daemon(twin.settings):
        warned.wait(TIMEOUT_S)
    caplog.handler.removeFilter(notice)
    assert warned.is_set()
