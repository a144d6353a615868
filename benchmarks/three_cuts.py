"""Efficiency from three cuts: whether its stated limits hold on antennas that played no part in setting them."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from benchmarks import Figure
from benchmarks import _random_antennas as antennas
from benchmarks._three_cut_table import FITTED, Trial, trials
from correction import Pattern, ThreeCutEfficiency, efficiency_from_cuts

UNSEEN = (antennas.horn, antennas.helix, antennas.collinear, antennas.device)


def found_from(trial: Trial) -> ThreeCutEfficiency:
    """The antenna has no loss, so the efficiency in dB is its own error."""
    cuts = {}
    for plane, power in zip(("xz", "yz", "xy"), trial.power / 2, strict=True):
        level_db = 10 * np.log10(power / power.max() + 1e-20)
        curves = trial.angles_deg, level_db, np.sqrt(power) + 0j, level_db
        cuts[plane] = [Pattern(1e9, "none", 0.0, *curves, peak_gain_dbi=10 * np.log10(power.max()))] * 2
    return efficiency_from_cuts(cuts)


def main() -> Iterator[Figure]:
    for name, families in (("new antennas", FITTED), ("other families", UNSEEN)):
        tried = list(trials(families, 300, seed=2))
        for way, aligned in (("aligned", True), ("at random", False)):
            chosen = [trial for trial in tried if trial.aligned == aligned]
            found, title = [found_from(trial) for trial in chosen], f"{name}, {way}"
            errors_db = np.abs([each.total_efficiency_db for each in found])
            plain_db = np.abs([10 * np.log10(trial.power.mean()) for trial in chosen])
            yield Figure(f"{title}: 95 % of errors are under", np.quantile(errors_db, 0.95), unit="dB")
            yield Figure(f"{title}: the same for a plain mean", np.quantile(plain_db, 0.95), unit="dB")
            quiet = [not each.warnings for each in found]
            yield Figure(f"{title}: warned of", 100 - 100 * np.mean(quiet), unit="%")
            held = errors_db <= [each.error_db for each in found]
            yield Figure(f"{title}: efficiency within limits", 100 * held.mean(), at_least=90, unit="%")
            yield Figure(
                f"{title}: the same, if not warned", 100 * np.mean(list(compress(held, quiet))), at_least=90, unit="%"
            )
            within = [
                each.directivity_low_dbi <= trial.directivity_dbi <= each.directivity_high_dbi
                for each, trial in zip(found, chosen, strict=True)
            ]
            yield Figure(f"{title}: directivity within limits", 100 * np.mean(within), at_least=90, unit="%")
