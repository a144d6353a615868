"""What a seed means: which kit measures what, and which faults strike, when, and for how long."""

import random
from dataclasses import dataclass, replace

from hw_mocks.towers import MOTORISED
from hw_mocks.vna import VNAS

PIN_TOWERS = ("gpio", "uln2003")
GRBL_TOWERS = ("grbl", "grblhal", "fluidnc")
OF_THE_PROCESS = ("sigkill", "power_cut", "full_disk", "clock_jump", "clock_behind")
PASSING = (
    *OF_THE_PROCESS,
    *("sigterm", "locked_store", "duplicate_order", "retained_order"),
    *("broker_down", "broker_down_at_boot", "access_list", "packet_size"),
    *("vna_drop", "vna_reboot", "vna_late", "vna_garble"),
    *("unplug", "reset", "stall", "slip"),
)
OF_A_TURN = ("pause", "abort")  # each is followed by `resume`
# No software can mend these. The run must fail, with these words in its error.
LASTING = {"tower_gone": "Gave up", "vna_gone": "Gave up", "always_slips": "Free the tower"}
KINDS = (*PASSING, *LASTING, "damaged_page")
DAMAGE_SHARE = 0.08
LASTING_SHARE = 0.08
SCHEDULE_SHARE = 0.12
SLIP_SHARE = 0.2  # on top of its fair share, since only a slip can give wrong numbers in silence
STEPS_DEG = (20, 30)
MOTIONS = ("step", "continuous")
INTERRUPT_SHARE = 0.3  # on top of their fair share
TURNING_SPEED = 4  # times real speed; a hiccup of 10 ms in the computer is then 0.4°
SWEEPS_A_TURN = 85  # at full speed


@dataclass(frozen=True)
class Fault:
    kind: str
    after_sweeps: int  # counted at the VNA, so that it needs neither broker nor daemon
    delay_s: float  # then this long, which puts it anywhere in a move, a sweep or a read-out
    lasts_s: float
    size: float  # from 0 to 1; each kind has its own use for it


@dataclass(frozen=True)
class Scenario:
    step_deg: int
    faults: tuple[Fault, ...] = ()
    vna: str = "anritsu"
    tower: str = "grbl"
    sphere: str | None = None  # the mount
    repeats: int = 0  # the runs of a schedule
    motion: str = "step"
    turning_speed: float = TURNING_SPEED
    whole: bool = False  # a sphere of rows, in place of two planes

    @property
    def clean(self):
        """A cut is held to a stepped one, and a sphere to a slower one, as a stepped sphere has another order."""
        clean = replace(self, faults=(), repeats=0, turning_speed=self.turning_speed / (1 + self.turns))
        return clean if self.sphere else replace(clean, motion="step")

    @property
    def count(self):
        """A sphere has two planes, each in two polarisations."""
        return 360 // self.step_deg * self.rows

    @property
    def rows(self):
        return 2 * (180 // self.step_deg) if self.whole else 4 if self.sphere else 1

    @property
    def turns(self):
        return self.motion == "continuous"

    @property
    def expected_error(self):
        return next((LASTING[fault.kind] for fault in self.faults if fault.kind in LASTING), None)

    def can_suffer(self, kind):
        if kind in OF_THE_PROCESS:
            return self.tower not in PIN_TOWERS  # mock pins cannot be shared with another process
        if kind in ("vna_reboot", "vna_late"):
            return hasattr(VNAS[self.vna], "reboot")
        if kind in ("slip", "always_slips"):  # only a home switch can find one
            return self.tower in (*GRBL_TOWERS, *PIN_TOWERS)
        if kind == "stall":  # on pins it is a slip
            return self.tower in (*GRBL_TOWERS, "rotctld")
        if kind in ("reset", "unplug", "tower_gone"):
            return self.tower in GRBL_TOWERS or (kind, self.tower) in (("reset", "gdansk"), ("unplug", "rotctld"))
        return True

    def __str__(self):
        what = f"{self.sphere} sphere" if self.sphere else f"{self.count} angles"
        what = "whole " * self.whole + what + ", turning" * self.turns
        faults = " ".join(f"{fault.kind}@{fault.after_sweeps}" for fault in self.faults)
        return f"{self.vna}, {self.tower}, {what}{f' × {self.repeats}' if self.repeats else ''}, {faults}"


# Each kit needs a clean run of its own, so not every pair is here: each VNA meets two towers.
KITS = (
    *(
        Scenario(STEPS_DEG[n % 3 == 0], vna=vna, tower=[*MOTORISED, *GRBL_TOWERS[:2]][n % (len(MOTORISED) + 2)])
        for n, vna in enumerate(2 * list(VNAS))
    ),
    Scenario(45, sphere="roll"),
    Scenario(45, vna="pna", tower="fluidnc", sphere="elevation"),
    Scenario(45, vna="librevna", tower="grblhal", sphere="roll"),
    Scenario(45, vna="ena", tower="rotctld", sphere="roll"),
)
TURNING_TOWERS = (*GRBL_TOWERS, *PIN_TOWERS, "rotctld")
TURNING_KITS = tuple(
    replace(kit, motion="continuous")
    for kit in (
        *(Scenario(10, vna=vna, tower=TURNING_TOWERS[n % len(TURNING_TOWERS)]) for n, vna in enumerate(2 * list(VNAS))),
        Scenario(15, sphere="roll"),
        Scenario(15, vna="pna", tower="fluidnc", sphere="elevation"),
        Scenario(15, vna="ena", tower="rotctld", sphere="roll"),
        Scenario(36, vna="librevna", tower="grblhal", sphere="roll", whole=True),
    )
)


def draw(seed, motion="step", turning_speed=TURNING_SPEED):
    rng = random.Random(seed)
    kit = replace(rng.choice(KITS if motion == "step" else TURNING_KITS), turning_speed=turning_speed)
    if kit.whole:  # its phases are judged too, in many directions
        kit = replace(kit, turning_speed=turning_speed / 2)
    kinds = rng.sample([kind for kind in PASSING + OF_A_TURN * kit.turns if kit.can_suffer(kind)], rng.randint(1, 4))
    if rng.random() < SLIP_SHARE and kit.can_suffer("slip") and "slip" not in kinds:
        kinds.append("slip")
    if kit.turns and rng.random() < INTERRUPT_SHARE and (kind := rng.choice(OF_A_TURN)) not in kinds:
        kinds.append(kind)
    last = SWEEPS_A_TURN * kit.rows if kit.turns else kit.count + 1  # the drift check, and the correction after it
    if rng.random() < LASTING_SHARE:
        # A slip is found at the end of a scan, which these never reach.
        lasting = rng.choice([kind for kind in LASTING if kit.can_suffer(kind)])
        kinds = [lasting, *(kind for kind in kinds[1:] if kind != "slip")]
        last //= 2
    elif not kit.sphere and "abort" not in kinds and rng.random() < SCHEDULE_SHARE:
        kit, last = replace(kit, repeats=2), 2 * last
    faults = [
        Fault(kind, rng.randint(0, last), rng.uniform(0, 0.05), rng.uniform(0.05, 1), rng.random()) for kind in kinds
    ]
    if rng.random() < DAMAGE_SHARE and "packet_size" not in kinds:  # which waits for an empty outbox
        faults.append(Fault("damaged_page", 0, 0, 0, 0))
    return replace(kit, faults=tuple(sorted(faults, key=lambda fault: fault.after_sweeps)))
