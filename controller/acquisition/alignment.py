"""Turn the towers to the strongest direct path."""

import numpy as np
from numpy.typing import NDArray

from controller.acquisition.instruments import Instruments
from controller.acquisition.scanner import Scanner
from controller.errors import Refusal
from controller.messages.orders import AlignOrder
from controller.planning.plan import Plan
from controller.units import show_hz
from correction import Scan, direct_levels
from firmware_host import Sweep

FINE_STEPS = np.linspace(-1, 1, 5)


class Aligner:
    """Searches one tower at a time: over its whole travel, and then finely round the best place."""

    def __init__(self, order: AlignOrder, plan: Plan, instruments: Instruments, scanner: Scanner) -> None:
        self._order, self._plan, self._instruments, self._scanner = order, plan, instruments, scanner
        self._sweeps: list[Sweep] = []
        self._total = 0

    def align(self) -> dict[str, float]:
        """Returns each tower's angle from its old zero, and the direct path's level there."""
        names = [name for name in ("probe_tower", "tower") if name in self._instruments.towers]
        # The first tower is searched twice, since the other may have had a null toward it.
        coarse = names + names[: len(names) - 1]
        self._total = sum(len(self._whole_deg(name)) for name in coarse) + len(names) * len(FINE_STEPS)
        best_deg, level = {}, 0.0
        for name in coarse:
            best_deg[name], level = self._search(name, self._whole_deg(name))
        for name in names:
            best_deg[name], level = self._search(name, self._near_deg(name, best_deg[name]), fit=True)
        found = {
            f"{name}_deg": round((at_deg - self._instruments.zero_deg(name)) % 360, 2) % 360
            for name, at_deg in best_deg.items()
        }
        for name in names:
            if name == "probe_tower" or self._order.set_zero:  # scans keep the probe at its zero
                self._instruments.set_zero(name, keep_travel=True)
        return found | {"direct_db": round(20 * float(np.log10(level)), 2)}

    def _whole_deg(self, name: str) -> NDArray[np.float64]:
        if name == "tower":
            return np.array(self._plan.positions_deg)
        low_deg, high_deg = self._instruments.towers[name].travel_deg
        return np.arange(low_deg, min(high_deg + 1e-6, low_deg + 360), self._plan.step_deg, dtype=float)

    def _near_deg(self, name: str, centre_deg: float) -> NDArray[np.float64]:
        low_deg, high_deg = self._instruments.towers[name].travel_deg
        near_deg = centre_deg + self._plan.step_deg * FINE_STEPS
        return np.asarray([at for at in near_deg if self._reachable(at, low_deg, high_deg) is not None])

    @staticmethod
    def _reachable(at_deg: float, low_deg: float, high_deg: float) -> float | None:
        return next((at for at in (at_deg, at_deg + 360, at_deg - 360) if low_deg <= at <= high_deg), None)

    def _move(self, name: str, at_deg: float) -> float:
        """Returns where the tower went, which the end of its travel may cut short."""
        with self._instruments.tower(name) as tower:
            reachable_deg = self._reachable(at_deg, *tower.travel_deg)
            to_deg = float(np.clip(at_deg, *tower.travel_deg) if reachable_deg is None else reachable_deg)
            tower.start_move(to_deg)
            tower.finish_move()
        return to_deg

    def _search(self, name: str, positions_deg: NDArray[np.float64], fit: bool = False) -> tuple[float, float]:
        for at_deg in positions_deg:
            self._move(name, at_deg)
            self._sweeps += self._scanner.sweeper.take(self._plan, self._plan.bands)[0]
            each_s = self._plan.sweep_s + self._instruments.towers[name].settings.move_time_s(self._plan.step_deg)
            self._scanner.set_progress(len(self._sweeps), self._total, (self._total - len(self._sweeps)) * each_s)
        s21 = np.array([sweep.s21 for sweep in self._sweeps])
        levels = direct_levels(Scan(self._sweeps[0].frequency_hz, np.arange(len(s21), dtype=float), s21))
        if levels is None:
            raise Refusal(f"no direct path shows at {show_hz(self._order.frequencies_hz[0])}; check the cables")
        levels = levels[-len(positions_deg) :]
        best_deg = float(positions_deg[levels.argmax()])
        if fit and len(levels) > 2:
            curve, slope, _ = np.polyfit(positions_deg - best_deg, np.log(levels), 2, w=(levels / levels.max()) ** 2)
            if curve < 0:
                best_deg = float(np.clip(best_deg - slope / (2 * curve), positions_deg[0], positions_deg[-1]))
        if self._instruments.towers[name].settings.is_manual:
            best_deg = round(best_deg)  # so that later scans ask for marks that can be read
        return self._move(name, best_deg), float(levels.max())
