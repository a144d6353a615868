"""One short scan whose power fails at a chosen write, and the judgement of what it leaves."""

import sqlite3
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

import numpy as np

from controller.simulation import simulate
from controller.store import Store, StoreError
from hw_mocks.room import Room
from tests.support.brokers import Mosquitto, eventually
from tests.support.faults.power import PowerSupply, read_files
from tests.support.faults.power_disk import DAMAGES
from tests.support.faults.power_fork import WaitingDaemon
from tests.support.observer import Observer

RUN = "trial"
ORDER = {"id": RUN, "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "step_deg": 120, "method": "none"}
ANGLES = 3
SPEED = 1000
MAX_SWEEP_RMS = 10 * Room.noise
MAX_PATTERN_CHANGE = 0.005  # of the peak's field
MAX_MESSAGE_ROUNDING = 1e-5  # relative; far below the noise, so a sweep that was measured again does not pass


@dataclass
class Outcome:
    writes: int = 0  # before the cut, or in all
    was_cut: bool = False
    sweeps: dict = field(default_factory=dict)  # index: (angle_deg, s21)
    result: dict | None = None
    problems: list = field(default_factory=list)


def run_trial(folder, shim, cut_at=0, clean=None, syncs=True):
    """With no `cut_at`, this is the clean scan that the others are compared with."""
    outcome = Outcome()
    with ExitStack() as stack:
        log = stack.enter_context((folder / "daemon.log").open("a"))
        first, second = (stack.enter_context(WaitingDaemon(log)) for _ in range(2))
        port = stack.enter_context(Mosquitto(folder)).port
        sim = stack.enter_context(simulate(folder / "kit", broker=("127.0.0.1", port), speed=SPEED))
        user = stack.enter_context(Observer(port))
        power = PowerSupply(folder / "kit/data", folder, cut_at=cut_at, shim=shim)
        try:
            first.start(sim.config, power.environment(), syncs)
            _scan(first, power, user)
            outcome.writes, outcome.was_cut = len(power.changes()), power.is_off
            if cut_at:
                first.kill_group()
                if user.on("status"):
                    user.state("offline")  # the will follows all that the daemon sent
                for damage in DAMAGES:
                    losses = _losses(power.survivors(damage, cut_at), folder / damage, user)
                    outcome.problems += [f"{damage}: {loss}" for loss in losses]
                if outcome.problems:
                    return outcome
                power.cut(DAMAGES[cut_at % len(DAMAGES)], cut_at)
                sim.kit.tower.reset()
                sim.kit.vna.reboot(0)
                second.start(sim.config, power.environment(), syncs)
                _scan(second, power, user)
            outcome.problems += _unseen_writes(power)
            with Store(power.folder) as store:
                outcome.sweeps, outcome.result = _stored_sweeps(store), store.result(RUN)
            outcome.problems += _faults(outcome, clean or outcome, user)
        except (AssertionError, StoreError) as error:
            outcome.problems.append(str(error))
    if "Traceback" in (folder / "daemon.log").read_text():
        outcome.problems.append("the log has a traceback")
    return outcome


def _scan(daemon, power, user):
    """From boot to shutdown, or until the power fails. An order that was acknowledged is never sent again."""
    since = len(user.messages)

    def reaches(condition, what):
        eventually(lambda: condition() or power.is_off or daemon.poll() is not None, what)
        assert power.is_off or not daemon.poll(), f"the daemon exited with {daemon.returncode}"
        return not power.is_off

    def is_done():
        statuses = user.on("status", since)
        return user.on("reply") and user.on(f"runs/{RUN}/result") and statuses[-1]["state"] == "idle"

    if not reaches(lambda: any(status["state"] != "offline" for status in user.on("status", since)), "the daemon"):
        return
    if not user.on("reply"):
        user.publish(ORDER)
    if reaches(is_done, "the result"):
        daemon.stdin.close()
        reaches(lambda: False, "the shutdown")


def _losses(files, folder, user):
    """What the user was told, and these files do not hold. A restart would hide it by measuring again."""
    folder.mkdir()
    for path, content in files.items():
        (folder / path.name).write_bytes(content)
    try:
        with Store(folder, create=True) as store:
            sweeps, result, run = _stored_sweeps(store), store.result(RUN), store.run(RUN)
        with closing(sqlite3.connect(folder / "quietzone.db")) as database:
            (integrity,) = database.execute("PRAGMA integrity_check").fetchone()
    except (StoreError, sqlite3.DatabaseError) as error:
        return [f"lost the store: {error}"]
    losses = [] if integrity == "ok" else [f"the store is damaged: {integrity}"]
    if user.on("reply") and not run:
        losses.append("lost the acknowledged order")
    losses += [f"lost published sweep {m['index']}" for m in user.sweeps(RUN) if not _is_stored(m, sweeps)]
    if any(each != result for each in user.on(f"runs/{RUN}/result")):
        losses.append("lost the published result")
    return losses


def _unseen_writes(power):
    """The journal must account for every byte, or the cuts would prove nothing."""
    real, journaled = read_files(power.folder), power.survivors("keep")
    paths = [path for path in real | journaled if not path.name.endswith("-shm")]  # SQLite maps it, and rebuilds it
    return [f"the shim missed a write to {path.name}" for path in paths if real.get(path) != journaled.get(path)]


def _faults(outcome, clean, user):
    if not outcome.result or outcome.result["state"] != "done":
        return [f"the run ended as {outcome.result}"]
    faults, replies = [], user.on("reply")
    if not all(reply["ok"] for reply in replies) or sum(not reply.get("duplicate") for reply in replies) > 1:
        faults.append(f"the order was not taken exactly once: {replies}")
    if any(each != outcome.result for each in user.on(f"runs/{RUN}/result")):
        faults.append("a published result is not the stored one")
    heard = {message["index"]: message for message in user.sweeps(RUN)}
    for index in range(ANGLES):
        if index not in heard or not _is_stored(heard[index], outcome.sweeps):
            faults.append(f"lost sweep {index}")
            continue
        (angle_deg, s21), (clean_deg, clean_s21) = outcome.sweeps[index], clean.sweeps[index]
        if abs(angle_deg - clean_deg) > 0.05 or np.sqrt(np.mean(np.abs(s21 - clean_s21) ** 2)) > MAX_SWEEP_RMS:
            faults.append(f"wrong sweep {index}")
    got, wanted = (10 ** (np.array(each.result["patterns"][0]["level_db"]) / 20) for each in (outcome, clean))
    if got.shape != wanted.shape or not np.allclose(got, wanted, rtol=0, atol=MAX_PATTERN_CHANGE):
        faults.append("wrong pattern")
    return faults


def _stored_sweeps(store):
    return {sweep.index: (sweep.angle_deg, sweep.bands[0].s21) for sweep in store.sweeps(RUN)}


def _is_stored(message, sweeps):
    if message["index"] not in sweeps:
        return False
    (angle_deg, s21), band = sweeps[message["index"]], message["bands"][0]
    sent = np.array(band["re"]) + 1j * np.array(band["im"])
    return abs(angle_deg - message["angle_deg"]) < 1e-3 and np.allclose(sent, s21, rtol=MAX_MESSAGE_ROUNDING, atol=0)
