"""One scan by a real daemon, through a real broker, while a scenario's faults strike."""

import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from controller.simulation import simulate
from controller.store import Store
from tests.support.brokers import TIMEOUT_S, Mosquitto
from tests.support.faults.judge import Record
from tests.support.kits import edit_settings
from tests.support.observer import Observer

ROOT = Path(__file__).resolve().parents[3]
RUN = "trial"
SPEED = 100
PATIENCE_S = 0.5  # the daemon's, with an instrument; a fault's length falls on either side of it
GIVE_UP_S = 3.0
GARBLES = (lambda data: data[: len(data) // 2], lambda data: b"\xff?" + data, lambda data: b"\n")


class Supervised:
    """A daemon that is started again whenever it ends, as systemd would do."""

    def __init__(self, config):
        self.log, self.crashes = [], []
        self._config = config
        self._clock = config.with_name("clock-offset")
        self._process = None
        self._full = False
        self.set_clock(0)

    def set_clock(self, offset_s):
        draft = self._clock.with_suffix(".part")
        draft.write_text(str(offset_s))
        draft.replace(self._clock)

    def keep_running(self):
        if self._process and self._process.poll() is not None:
            if not (self._met_full_disk and self._process.returncode == 1):
                self.crashes.append(f"the daemon exited by itself with {self._process.returncode}")
            self.stop()
        if self._process is None:
            words = ["-m", "tests.support.faults.launcher", self._clock, "serve", "--config", self._config]
            self._process = subprocess.Popen([sys.executable, *words], cwd=ROOT, stderr=subprocess.PIPE, text=True)
            # Through a pipe, since the full disk would stop a log file too.
            self._reader = threading.Thread(target=self.log.extend, args=(self._process.stderr,))
            self._reader.start()
            self._met_full_disk = False
            self.fill_disk(self._full)

    def fill_disk(self, full):
        self._full = full
        if self._process and self._process.returncode is None:
            self._met_full_disk |= full
            hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            with suppress(ProcessLookupError):
                resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (0 if full else hard, hard))

    def stop(self, how=signal.SIGKILL):
        if process := self._process:
            process.send_signal(how)
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                self.crashes.append("the daemon ignored SIGTERM")
                process.kill()
                process.wait()
            self._reader.join()
            process.stderr.close()
            self._process = None


class Trial:
    """Each kind of fault is a method. One that returns a function has it called when the fault ends."""

    def __init__(self, scenario, folder, stack):
        self.scenario = scenario
        self.order = {"id": RUN, "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9}
        self.order["step_deg"] = scenario.step_deg
        keeping = f"allow_anonymous true\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0"
        self.broker = stack.enter_context(Mosquitto(folder, keeping))
        sim = stack.enter_context(simulate(folder / "kit", broker=("127.0.0.1", self.broker.port), speed=SPEED))
        edit_settings(
            sim.config,
            vna={"timeout_s": PATIENCE_S},
            tower={"move_margin_s": PATIENCE_S, "reply_timeout_s": PATIENCE_S},
            mqtt={"max_reconnect_s": 0.2},
            recovery={"give_up_s": GIVE_UP_S} if scenario.expected_error else {},
        )
        self.vna, self.tower, self.data_dir = sim.kit.vna, sim.kit.tower, folder / "kit/data"
        self.user = stack.enter_context(Observer(self.broker.port, client_id="observer", clean_session=False))
        self.daemon = Supervised(sim.config)
        stack.callback(self.daemon.stop)
        self.ends = []  # (when, what to call)
        self._tower_gone = False

    def play(self):
        if any(fault.kind == "broker_down_at_boot" for fault in self.scenario.faults):
            self.broker.stop()
            self._until(lambda: any("broker" in line.lower() for line in self.daemon.log), "a complaint of the broker")
            self.broker.start()
        self._until(lambda: any(status["state"] == "idle" for status in self.user.on("status")), "the daemon")
        self.user.publish(self.order)
        self._until(lambda: self.user.on("reply"), "the reply")
        for fault in self.scenario.faults:
            self._until(lambda at=fault.after_sweeps: len(self.vna.sweeps) >= at or self._results(), fault.kind)
            time.sleep(fault.delay_s)
            if end := getattr(self, fault.kind)(fault):
                self.ends.append((time.monotonic() + fault.lasts_s, end))
        self._until(lambda: self._results() and not self.ends, "the result")
        orders = 1 + sum(fault.kind == "duplicate_order" for fault in self.scenario.faults)
        self._until(lambda: self._answered(orders), "the reply to the duplicate")

    def _answered(self, orders):
        """Replies are not durable, so a user whose reply a fault took asks again."""
        if len(self.user.on("reply")) < orders:
            self.user.publish(self.order)
            time.sleep(0.2)
        return len(self.user.on("reply")) >= orders

    def _results(self):
        return self.user.on(f"runs/{RUN}/result")

    def _until(self, condition, what):
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"timed out waiting for {what}; last status {self.user.on('status')[-1:]}")
            for due in [each for each in self.ends if each[0] <= time.monotonic()]:
                self.ends.remove(due)
                due[1]()
            self.daemon.keep_running()
            time.sleep(0.01)

    def sigkill(self, _):
        self.daemon.stop()

    def sigterm(self, _):
        self.daemon.stop(signal.SIGTERM)

    def power_cut(self, fault):
        self.daemon.stop()
        self.tower.reset()
        self.vna.reboot(fault.lasts_s)

    def broker_down(self, _):
        self.broker.stop()
        return self.broker.start

    def broker_down_at_boot(self, _):
        """Done before the order."""

    def duplicate_order(self, _):
        self.user.publish(self.order)

    def vna_drop(self, fault):
        self.vna.drop_link(fault.lasts_s)

    def vna_reboot(self, fault):
        self.vna.reboot(fault.lasts_s)

    def vna_late(self, fault):
        self.vna.answer_late(fault.lasts_s, "DATA?" if fault.size < 0.6 else "")

    def vna_garble(self, fault):
        self.vna.garble(GARBLES[int(fault.size * len(GARBLES))], "DATA?" if fault.lasts_s < 0.6 else "")

    def unplug(self, _):
        self.tower.unplug()
        return lambda: self._tower_gone or self.tower.replug()

    def reset(self, _):
        self.tower.reset()

    def stall(self, _):
        self.tower.stall()
        return lambda: self.tower.stall(False)

    def slip(self, fault):
        self.tower.slip(2 + 18 * fault.size)

    def full_disk(self, _):
        self.daemon.fill_disk(True)
        return lambda: self.daemon.fill_disk(False)

    def clock_jump(self, fault):
        self.daemon.set_clock((fault.size - 0.5) * 20 * 365 * 86_400)

    def tower_gone(self, _):
        self._tower_gone = True
        self.tower.unplug()

    def vna_gone(self, _):
        self.vna.silent = True

    def always_slips(self, _):
        def slip_again(last=-10):
            if len(self.vna.sweeps) >= last + 4:
                self.tower.slip(4)
                last = len(self.vna.sweeps)
            if not self._results():
                self.ends.append((time.monotonic() + 0.02, lambda: slip_again(last)))

        slip_again()


def run_trial(scenario, folder):
    with ExitStack() as stack:
        trial = Trial(scenario, folder, stack)
        try:
            trial.play()
        except TimeoutError as error:
            trial.daemon.crashes.append(str(error))
    log = "".join(trial.daemon.log)
    with Store(trial.data_dir, create=True) as store:
        return Record(
            stored={sweep.index: (sweep.angle_deg, sweep.bands[0].s21) for sweep in store.sweeps(RUN)},
            stored_result=store.result(RUN),
            heard=trial.user.sweeps(RUN),
            results=trial.user.on(f"runs/{RUN}/result"),
            replies=trial.user.on("reply"),
            crashes=trial.daemon.crashes + ["the log has a traceback"] * ("Traceback" in log),
            log=log,
        )
