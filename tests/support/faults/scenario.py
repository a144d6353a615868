"""What a seed means: which faults strike, when, and for how long."""

import random
from dataclasses import dataclass

PASSING = (
    *("sigkill", "power_cut", "sigterm", "broker_down", "broker_down_at_boot", "duplicate_order"),
    *(
        "vna_drop",
        "vna_reboot",
        "vna_late",
        "vna_garble",
        "unplug",
        "reset",
        "stall",
        "slip",
        "full_disk",
        "clock_jump",
    ),
)
# No software can mend these. The run must fail, with these words in its error.
LASTING = {"tower_gone": "Gave up", "vna_gone": "Gave up", "always_slips": "Free the tower"}
KINDS = (*PASSING, *LASTING)
LASTING_SHARE = 0.08
STEPS_DEG = (15, 20, 30)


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

    @property
    def count(self):
        return 360 // self.step_deg

    @property
    def expected_error(self):
        return next((LASTING[fault.kind] for fault in self.faults if fault.kind in LASTING), None)

    def __str__(self):
        return f"{self.count} angles, " + " ".join(f"{fault.kind}@{fault.after_sweeps}" for fault in self.faults)


def draw(seed):
    rng = random.Random(seed)
    step_deg = rng.choice(STEPS_DEG)
    kinds = rng.sample(PASSING, rng.randint(1, 4))
    last = 360 // step_deg + 1  # the drift check, and the correction after it
    if rng.random() < LASTING_SHARE:
        # A slip is found at the end of a scan, which these never reach.
        kinds = [rng.choice(tuple(LASTING)), *(kind for kind in kinds[1:] if kind != "slip")]
        last //= 2
    faults = [
        Fault(kind, rng.randint(0, last), rng.uniform(0, 0.05), rng.uniform(0.05, 1), rng.random()) for kind in kinds
    ]
    return Scenario(step_deg, tuple(sorted(faults, key=lambda fault: fault.after_sweeps)))
