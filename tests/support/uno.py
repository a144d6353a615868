"""Real Grbl firmware on an emulated Arduino Uno, seen as the tests see a mock tower."""

import subprocess
import threading
import time

import serial

STEPS_PER_DEG = 20
SPEED_DEG_PER_S = 120
ACCELERATION_DEG_PER_S2 = 1200
RATE = 60 * SPEED_DEG_PER_S
EEPROM = {22: 1, 23: 1, 24: 300, 25: RATE / 2, 26: 25, 27: 1}
EEPROM |= {100: STEPS_PER_DEG, 110: RATE, 120: ACCELERATION_DEG_PER_S2, 130: 365}


class Uno:
    """The angle is the count of pulses on the STEP pin. The home switch trips at -1°."""

    def __init__(self, emulator, firmware, folder, start_deg, play_deg):
        self.link, self.turntable = folder / "uno", self
        self._command = [emulator, firmware, self.link]
        self._start_deg, self._play_deg = start_deg, play_deg
        self.lowest_deg = self.highest_deg = self._antenna_deg = start_deg
        self._lock, self._done = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch)

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.tell(f"set {round(self._start_deg * STEPS_PER_DEG)}")
        self.tell(f"switch {-STEPS_PER_DEG}")
        self._watcher.start()
        return self

    def __exit__(self, *exception):
        self._done.set()
        self._watcher.join()
        self._process.communicate(timeout=10)

    def tell(self, command):
        """Give the emulator a command, and return the shaft's angle."""
        with self._lock:
            print(command, file=self._process.stdin, flush=True)
            steps, enabled, lag_s, _ = next(line for line in self._process.stdout if line.startswith("= ")).split()[1:]
            angle_deg, self.holds, self.lag_s = int(steps) / STEPS_PER_DEG, enabled == "1", float(lag_s)
            self.lowest_deg, self.highest_deg = min(self.lowest_deg, angle_deg), max(self.highest_deg, angle_deg)
            self._antenna_deg = min(max(self._antenna_deg, angle_deg), angle_deg + self._play_deg)
            return angle_deg

    def type_lines(self, lines):
        """Do as a user at a serial terminal, and return the answers."""
        with serial.Serial(str(self.link), timeout=10) as port:
            assert port.read_until(b"for help]\r\n").endswith(b"help]\r\n")
            answers = []
            for line in lines:
                port.write(f"{line}\n".encode())
                answers.append(port.read_until(b"ok\r\n").decode())
                assert answers[-1].endswith("ok\r\n"), (line, answers[-1])
        self.tell("pos")  # by now the emulator has seen the port close
        return answers

    def settings(self):
        return {
            "address": str(self.link),
            "homing": True,
            "speed_deg_per_s": SPEED_DEG_PER_S,
            "acceleration_deg_per_s2": ACCELERATION_DEG_PER_S2,
            "settle_s": 0.02,
            "move_margin_s": 10,  # on a busy host the emulator falls behind
        }

    def shaft_deg(self, _at=None):
        return self.tell("pos")

    def angle_deg(self, _at=None):
        self.tell("pos")
        return self._antenna_deg

    def is_still(self, _at=None):
        before_deg = self.shaft_deg()
        time.sleep(0.05)
        return self.shaft_deg() == before_deg

    def _watch(self):
        while not self._done.wait(0.005):
            self.tell("pos")
