"""One scan by a real daemon, through a real broker, while a scenario's faults strike."""

import signal
import sqlite3
import time
from contextlib import ExitStack, suppress

import numpy as np

from controller.simulation import simulate
from controller.store import Store, StoredSweep
from firmware_host import Sweep
from tests.support.brokers import TIMEOUT_S, Mosquitto
from tests.support.faults.daemons import InProcess, Supervised
from tests.support.faults.judge import Record
from tests.support.faults.launcher import power_shim
from tests.support.faults.power import PowerSupply
from tests.support.faults.raw_sweeps import committed_sweeps, merged
from tests.support.kits import edit_settings
from tests.support.observer import Observer

RUN = "trial"
SPEED = 100
ANTENNA_SIZE_M = 0.15
POINTS = 101
YEAR_S = 365 * 86_400
PATIENCE_S = 0.5  # the daemon's, with an instrument; a fault's length falls on either side of it
GIVE_UP_S = 3.0
ROW_LIMIT_S = 600  # at real speed, for a row that is measured several times, and in the end in steps
GARBLES = (lambda data: data[: len(data) // 2], lambda data: b"\xff?" + data, lambda data: b"\n")


class Trial:
    """Each kind of fault is a method. One that returns a function has it called when the fault ends."""

    def __init__(self, scenario, folder, stack):
        self.scenario = scenario
        self.order = {"id": RUN, "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9}
        self.order |= {"step_deg": scenario.step_deg, "points": POINTS}
        if scenario.vna.startswith("nanovna"):
            self.order["frequencies_hz"] = [1e9]
        if scenario.sphere:
            self.order |= {"action": "sphere"} | ({} if scenario.whole else {"cuts_phi_deg": [0, 90]})
        if scenario.turns:
            self.order |= {"motion": "continuous", "size_m": ANTENNA_SIZE_M}
        if scenario.repeats:
            self.order |= {"repeat_s": 1, "repeat_count": scenario.repeats}
        keeping = f"allow_anonymous true\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0"
        self.broker = stack.enter_context(Mosquitto(folder, keeping))
        self._folder, self._broker_lines = folder, (folder / "mosquitto.conf").read_text().splitlines()
        parts = {"vna": scenario.vna, "tower": scenario.tower, "sphere": scenario.sphere}
        parts["speed"] = scenario.turning_speed if scenario.turns else SPEED
        sim = stack.enter_context(simulate(folder / "kit", broker=("127.0.0.1", self.broker.port), **parts))
        edit_settings(
            sim.config,
            vna={"timeout_s": PATIENCE_S},
            **{name: {"move_margin_s": PATIENCE_S, "reply_timeout_s": PATIENCE_S} for name in sim.kit.towers},
            mqtt={"max_reconnect_s": 0.2},
            recovery={"give_up_s": GIVE_UP_S} if scenario.expected_error else {},
        )
        self.vna, self.towers, self.data_dir = sim.kit.vna, list(sim.kit.towers.values()), folder / "kit/data"
        self.tower, self._tower_names = sim.kit.tower, list(sim.kit.towers)
        self.user = stack.enter_context(Observer(self.broker.port, client_id="observer", clean_session=False))
        self.daemon = InProcess(sim.config, sim.kit.pin_factory) if sim.kit.pin_factory else Supervised(sim.config)
        stack.callback(self.daemon.stop)
        self._kinds = {fault.kind for fault in scenario.faults}
        if "damaged_page" in self._kinds:
            store_a_damaged_run(self.data_dir)
        # The journal of writes can follow neither a file size limit nor another program's use of the store.
        if "power_cut" in self._kinds and not self._kinds & {"full_disk", "locked_store"} and power_shim():
            self.daemon.power = PowerSupply(self.data_dir, folder, shim=power_shim())
        self.results_since = 0
        self.ends = []  # (when, what to call)
        self._tower_gone = False
        self._visits, self._visited_at = 0, 0.0
        self._may_resume, self._resumed_at = set(), 0.0
        self.committed = {}  # the store's sweeps, as seen before each fault

    @property
    def runs(self):
        """A schedule's runs are named after their slots, and it skips those that it has missed."""
        if not self.scenario.repeats:
            return [RUN]
        topics = [name for name, _ in self.user.messages[:] if name.startswith(f"runs/{RUN}-")]
        runs = list(dict.fromkeys(name.split("/")[1] for name in topics))
        return runs + [f"unheard-{n}" for n in range(self.scenario.repeats - len(runs))]

    def play(self):
        ready = ("idle", "fault") if "damaged_page" in self._kinds else ("idle",)
        if any(fault.kind == "broker_down_at_boot" for fault in self.scenario.faults):
            self.broker.stop()
            self._until(lambda: any("broker" in line.lower() for line in self.daemon.log), "a complaint of the broker")
            self.broker.start()
        self._until(lambda: any(status["state"] in ready for status in self.user.on("status")), "the daemon")
        if "damaged_page" in self._kinds:
            self._until(lambda: any("damaged" in s.get("fault", "") for s in self.user.on("status")), "word of damage")
        self.user.publish(self.order)
        self._until(self.replies, "the reply")
        for fault in self.scenario.faults:
            self._until(lambda at=fault.after_sweeps: len(self.vna.sweeps) >= at or self._results(), fault.kind)
            time.sleep(fault.delay_s)
            self.tower = self.towers[int(1000 * fault.size) % len(self.towers)]
            if self.scenario.turns:
                with suppress(sqlite3.OperationalError):  # an earlier fault may still keep readers out
                    self.committed = merged(self.committed, committed_sweeps(self.data_dir))
            if end := getattr(self, fault.kind)(fault):
                self.ends.append((time.monotonic() + fault.lasts_s, end))
        self._until(lambda: self._results() and not self.ends, "the result")
        orders = 1 + sum(fault.kind == "duplicate_order" for fault in self.scenario.faults)
        self._until(lambda: self._answered(orders), "the reply to the duplicate")
        if "packet_size" in self._kinds:  # a result may have been shortened, and its user asks for it again
            self._until(self._ask_for_results, "the whole result")
            self._until(lambda: self.user.on("status")[-1].get("unsent") == 0, "the sweeps that were held back")

    def _ask_for_results(self):
        if not self.results_since:
            self.results_since, self._asked_at = len(self.user.messages), 0.0
        if time.monotonic() > self._asked_at + 1:
            self._asked_at = time.monotonic()
            for run in self.runs:
                self.user.publish({"id": f"again-{run}-{int(self._asked_at)}", "action": "result", "run": run})
        return self._results()

    def _answered(self, orders):
        """Replies are not durable, so a user whose reply a fault took asks again."""
        if len(self.replies()) < orders:
            self.user.publish(self.order)
            time.sleep(0.2)
        return len(self.replies()) >= orders

    def replies(self):
        return [reply for reply in self.user.on("reply") if reply["id"] == RUN]

    def _home_if_asked(self):
        """A tower that stalls on its way to the switch cannot be told from one whose switch is dead."""
        fault = (self.user.on("status") or [{}])[-1].get("fault") or ""
        is_over = not self.ends or "always_slips" in self._kinds  # which never ends
        if "did not meet its home switch" in fault and is_over and time.monotonic() > self._visited_at + 1:
            self._visits, self._visited_at = self._visits + 1, time.monotonic()
            for name in self._tower_names:
                self.user.publish({"id": f"home{self._visits}-{name}", "action": "home", "tower": name})

    def _aim_if_asked(self):
        """Do as the person whom a tower without a home switch asks for."""
        statuses = self.user.on("status")
        if time.monotonic() < self._visited_at + 1 or not statuses or self.ends:
            return
        if "quietzone zero" in (statuses[-1].get("fault") or "") and self.tower.turntable.is_still(time.monotonic()):
            self._visits, self._visited_at = self._visits + 1, time.monotonic()
            if abs(off_deg := self.tower.turntable.angle_deg(time.monotonic())) > 0.01:
                self.user.publish({"id": f"jog{self._visits}", "action": "jog", "by_deg": -off_deg})
            else:
                self.user.publish({"id": f"zero{self._visits}", "action": "zero"})

    def _resume_if_stopped(self):
        """The order to pause or abort may arrive late, and another fault may take the order to resume."""
        if time.monotonic() < self._resumed_at + 1:
            return
        order = {"id": f"resume-{int(time.monotonic())}", "action": "resume"}
        states = [result["state"] for result in self.user.on(f"runs/{RUN}/result")]
        reopened = any(reply["ok"] and reply["id"].startswith("reopen") for reply in self.user.on("reply"))
        if "abort" in self._may_resume and states[-1:] == ["aborted"] and not reopened:
            order |= {"id": f"reopen-{int(time.monotonic())}", "run": RUN}
        elif "pause" not in self._may_resume or self.user.on("status")[-1]["state"] != "paused":
            return
        self._resumed_at = time.monotonic()
        self.user.publish(order)

    def results(self, run):
        """Without those that only tell of the trial's own abort."""
        results = self.user.on(f"runs/{run}/result", self.results_since)
        return [result for result in results if result["state"] != "aborted" or "abort" not in self._kinds]

    def _results(self):
        return all(self.results(run) for run in self.runs)

    def _until(self, condition, what):
        deadline = (
            time.monotonic()
            + TIMEOUT_S
            + self.scenario.turns * self.scenario.rows * ROW_LIMIT_S / self.scenario.turning_speed
        )
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"timed out waiting for {what}; last status {self.user.on('status')[-1:]}")
            for due in [each for each in self.ends if each[0] <= time.monotonic()]:
                self.ends.remove(due)
                due[1]()
            self.daemon.keep_running()
            if self.scenario.tower == "gdansk":
                self._aim_if_asked()
            if "stall" in self._kinds:
                self._home_if_asked()
            if self._may_resume:
                self._resume_if_stopped()
            time.sleep(0.01)

    def pause(self, _):
        self.user.publish({"id": "pause", "action": "pause"})
        return lambda: self._may_resume.add("pause")

    def abort(self, _):
        self.user.publish({"id": "abort", "action": "abort", "run": RUN})
        return lambda: self._may_resume.add("abort")

    def sigkill(self, _):
        self.daemon.stop()

    def sigterm(self, _):
        self.daemon.stop(signal.SIGTERM)

    def power_cut(self, fault):
        self.daemon.stop()
        if self.daemon.power:
            self.daemon.power.cut("tear" if fault.size < 0.7 else "drop", fault.size)
        for tower in self.towers if self.scenario.can_suffer("reset") else ():
            tower.reset()
        (self.vna_reboot if self.scenario.can_suffer("vna_reboot") else self.vna_drop)(fault)

    def broker_down(self, _):
        self.broker.stop()
        return self._restart_broker

    def _restart_broker(self):
        self.broker.stop()
        (self._folder / "mosquitto.conf").write_text("\n".join(self._broker_lines) + "\n")
        self.broker.start()

    def _configure_broker(self, line):
        def mend():
            self._broker_lines.remove(line)
            self._restart_broker()

        self._broker_lines.append(line)
        self._restart_broker()
        return mend

    def access_list(self, _):
        (rules := self._folder / "acl").write_text(f"topic read #\ntopic write {self.user.prefix}cmd\n")
        return self._configure_broker(f"acl_file {rules}")

    def packet_size(self, _):
        """Too small for a sweep."""
        return self._configure_broker("max_packet_size 3000")

    def broker_down_at_boot(self, _):
        """Done before the order."""

    def duplicate_order(self, _):
        self.user.publish(self.order)

    def retained_order(self, fault):
        """It is refused now, and a restart hears it again."""
        self.user.publish({"id": "stale", "action": "resume", "run": "absent"}, retain=True)
        if fault.size < 0.5:
            self.user.publish(self.order, retain=True)
        return lambda: self.daemon.stop(signal.SIGTERM)

    def damaged_page(self, _):
        """Done before the daemon starts."""

    def locked_store(self, _):
        other = sqlite3.connect(self.data_dir / "quietzone.db", isolation_level=None)
        with suppress(sqlite3.OperationalError):
            other.execute("BEGIN IMMEDIATE")
        return other.close

    def vna_drop(self, fault):
        self.vna.drop_link(*[] if self.scenario.vna.startswith("nanovna") else [fault.lasts_s])

    def vna_reboot(self, fault):
        self.vna.reboot(fault.lasts_s)

    def vna_late(self, fault):
        self.vna.answer_late(fault.lasts_s, "DATA?" if fault.size < 0.6 else "")

    def vna_garble(self, fault):
        query = ["DATA?"] if fault.lasts_s < 0.6 and self.scenario.can_suffer("vna_late") else []
        self.vna.garble(GARBLES[int(fault.size * len(GARBLES))], *query)

    def unplug(self, _):
        if self.scenario.tower == "rotctld":
            return self.tower.drop_links()
        (tower := self.tower).unplug()
        return lambda: self._tower_gone or tower.replug()

    def reset(self, _):
        self.tower.reset()

    def stall(self, _):
        (tower := self.tower).stall()
        return lambda: tower.stall(False)

    def slip(self, fault):
        self.tower.slip(1 + 19 * fault.size**2)

    def full_disk(self, _):
        self.daemon.fill_disk(True)
        return lambda: self.daemon.fill_disk(False)

    def clock_jump(self, fault):
        self.daemon.set_clock((fault.size - 0.5) * 20 * YEAR_S)

    def clock_behind(self, _):
        self.daemon.stop()
        self.daemon.set_clock(-YEAR_S)

    def tower_gone(self, _):
        self._tower_gone = True
        self.tower.unplug()

    def vna_gone(self, _):
        self.vna.silent = True

    def always_slips(self, _):
        def slip_again(last=-10):
            if len(self.vna.sweeps) >= last + 4:
                self.towers[0].slip(4)
                last = len(self.vna.sweeps)
            if not self._results():
                self.ends.append((time.monotonic() + 0.02, lambda: slip_again(last)))

        slip_again()


def store_a_damaged_run(folder):
    """An earlier run's sweep waits at the head of the outbox, and one of its pages is zeroed."""
    folder.mkdir(parents=True, exist_ok=True)
    s21 = np.full(2001, 0.123 + 0.456j)
    with Store(folder, create=True) as store:
        store.add_run({"id": "old", "action": "scan", "frequencies_hz": [4e9]}, None)
        store.add_sweep("old", StoredSweep(0, 1, 0.0, [Sweep(np.linspace(3e9, 5e9, len(s21)), s21)]))
        store.end_run("old", "aborted")
    content = bytearray((path := folder / "quietzone.db").read_bytes())
    page_bytes = int.from_bytes(content[16:18])
    start = content.index(s21[: page_bytes // 16 - 2].tobytes()) // page_bytes * page_bytes
    content[start : start + page_bytes] = bytes(page_bytes)
    path.write_bytes(content)


def run_trial(scenario, folder):
    with ExitStack() as stack:
        trial = Trial(scenario, folder, stack)
        try:
            trial.play()
        except TimeoutError as error:
            trial.daemon.crashes.append(str(error))
    log = "".join(trial.daemon.log)
    with Store(trial.data_dir, create=True) as store:
        first, *later = (
            Record(
                stored={sweep.index: (sweep.angle_deg, sweep.bands[0].s21) for sweep in store.sweeps(run)},
                stored_result=store.result(run),
                heard=trial.user.sweeps(run),
                results=trial.results(run),
                replies=trial.replies(),
                crashes=trial.daemon.crashes + ["the log has a traceback"] * ("Traceback" in log),
                log=log,
                moving_sweeps=store.count_sweeps(run, "moving"),
            )
            for run in trial.runs
        )
        if (
            len(runs := [run for run in store.list_runs(10) if run["id"] != "old"]) > 1 + scenario.repeats
        ):  # a schedule is listed beside its runs
            first.crashes.append(f"runs that nobody ordered: {[run['id'] for run in runs]}")
    first.later = later
    if scenario.turns:
        first.committed, first.kept = trial.committed, committed_sweeps(trial.data_dir)
    return first
