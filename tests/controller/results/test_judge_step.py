"""The automatic step is judged in a worker process, while the hardware thread waits."""

import numpy as np
import pytest

from controller.child_process import start_module
from controller.errors import Refusal
from controller.messages.orders.parsing import parse_order
from controller.planning.capabilities import Capabilities
from controller.planning.plan import make_plan
from controller.results import corrector
from controller.settings import Settings
from controller.state.requests import Control, Interrupted
from controller.store import Store, StoredSweep, StoreError
from firmware_host import Sweep

ORDER = {"id": "a", "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 2e9, "step_deg": "auto"}


@pytest.fixture
def workers(monkeypatch):
    started = []

    def start(*arguments):
        started.append(start_module(*arguments))
        return started[-1]

    monkeypatch.setattr(corrector, "start_module", start)
    return started


@pytest.mark.parametrize(("lobes", "too_few"), [(1, False), (8, True)])
def test_the_worker_tells_whether_the_angles_are_too_few(tmp_path, lobes, too_few):
    settings = Settings(kit="k", vna={"address": "TCPIP::127.0.0.1::INSTR"}, tower={"address": "/dev/null"})
    frequency_hz = np.linspace(3e9, 5e9, 101)
    with Store(tmp_path, create=True) as store:
        store.add_run(ORDER, make_plan(parse_order(ORDER), settings, Capabilities()).model_dump())
        for index, angle_deg in enumerate(range(0, 360, 20)):
            s21 = 0.01 * (2 + np.cos(lobes * np.radians(angle_deg))) * np.exp(-2j * np.pi * frequency_hz * 8e-9)
            store.add_sweep("a", StoredSweep(index, 18, angle_deg, [Sweep(frequency_hz, s21)]))
    assert (corrector.judge_step(tmp_path, Control(), "a") > 1) == too_few


def test_a_pause_or_an_abort_ends_the_wait_and_the_worker(tmp_path, workers):
    (control := Control()).interrupt()
    with pytest.raises(Interrupted):
        corrector.judge_step(tmp_path, control, "a")
    assert workers[0].returncode < 0


def test_the_wait_has_a_deadline(tmp_path, workers, monkeypatch):
    monkeypatch.setattr(corrector, "TIMEOUT_S", 0)
    with pytest.raises(Refusal, match="took over 0 s"):
        corrector.judge_step(tmp_path, Control(), "a")
    assert workers[0].returncode < 0


def test_a_store_that_cannot_be_read_is_waited_for_and_fails_no_run(tmp_path):
    with pytest.raises(StoreError, match="no store here"):
        corrector.judge_step(tmp_path, Control(), "a")
