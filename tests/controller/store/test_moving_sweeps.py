"""Raw moving sweeps go wherever the rest of their run goes."""

from dataclasses import replace

import numpy as np
import pytest

from controller.messages.published import SweepMessage
from controller.store import STORE_NAME, MovingSweep, Store, StoreDamaged
from controller.store.deletion import delete_run, finish_deleting
from controller.store.salvage import salvage
from firmware_host import Sweep
from tests.support.moving_runs import add_cut, add_pass


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as store:
        with store.transaction():
            add_cut(store)
        yield store


def test_times_come_back_to_a_microsecond_in_less_than_a_byte_a_point(store):
    time_s, sweep = 9e6 + np.linspace(0, 0.777, 201), Sweep(np.linspace(3e9, 4e9, 201), np.full(201, 1j))
    moving = MovingSweep(
        pass_number=store.next_pass("turned"), index=3, band=1, sweep=sweep, time_s=time_s, doubt_s=0.004
    )
    store.add_moving_sweep("turned", moving)
    store.add_motion("turned", 2, [(9e6, 370.5, 0.001)])
    back = store.moving_sweeps("turned")[-1]
    assert (back.pass_number, back.index, back.band, back.doubt_s) == (2, 3, 1, 0.004)
    assert np.abs(back.time_s - time_s).max() < 1e-6
    assert back.readings.tolist() == [[9e6, 370.5, 0.001]]
    assert store.db.execute("SELECT length(timing) FROM sweeps WHERE pass_number = 2")[0][0] < 201
    with pytest.raises(ValueError, match="a finite time for each"):
        store.add_moving_sweep("turned", replace(moving, time_s=time_s[1:]))


def test_only_planned_sweeps_are_published_and_they_keep_their_mark(store):
    sent = [store.sweep(each.sweep) for each in store.outbox(0, 1000)]
    assert [sweep.index for sweep in sent] == list(range(24))
    assert SweepMessage.model_validate_json(SweepMessage.of("turned", sent[0]).fit(10**6)).to_sweep().resampled
    assert b"resampled" not in SweepMessage.of("turned", replace(sent[0], resampled=False)).fit(10**6)


def test_a_slip_withdraws_the_raw_sweeps_that_nothing_vouches_for(store):
    add_pass(store, "turned", 30, 60, 0.0, lambda _: 3, 0)  # after backing up
    store.withdraw_sweeps("turned", 6)
    assert {(each.pass_number, each.index) for each in store.moving_sweeps("turned")} == {(0, n) for n in range(1, 6)}
    assert [each.index for each in store.still_sweeps("turned")] == [0, 5]
    store.withdraw_sweeps("turned")
    assert store.moving_sweeps("turned") == store.still_sweeps("turned") == []
    assert store.next_pass("turned") == 3


def test_nothing_is_added_after_an_abort_and_deletion_leaves_nothing(store):
    store.end_run("turned", "aborted")
    rows = [tuple(row) for row in store.db.execute("SELECT * FROM sweeps")]
    add_pass(store, "turned", 30, 60, 0.0, lambda _: 3, 0)
    store.add_motion("turned", 1, [(99, 99, 0)])
    assert [tuple(row) for row in store.db.execute("SELECT * FROM sweeps")] == rows
    delete_run(store, "turned")
    list(finish_deleting(store))
    assert not store.db.execute("SELECT 1 FROM sweeps")


@pytest.mark.parametrize("column", ["timing", "motion"])
def test_damaged_times_are_noticed_and_salvage_keeps_the_rest(store, tmp_path, column):
    store.end_run("turned", "done")
    store.db.execute(f"UPDATE sweeps SET {column} = zeroblob(length({column})) WHERE number = 20")
    with pytest.raises(StoreDamaged):
        store.moving_sweeps("turned")
    (folder := tmp_path / "saved").mkdir()
    assert salvage(store, folder / STORE_NAME).harmed == {"turned": "1 of its 79 raw sweeps; correct it again"}
    with Store(folder) as saved:
        kept = store.db.execute("SELECT * FROM sweeps WHERE number != 20")
        assert saved.db.execute("SELECT * FROM sweeps") == kept
