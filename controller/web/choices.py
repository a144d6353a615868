"""What this kit can be ordered to do, read from the tables and the store so that the page needs no list of its own."""

from controller.planning.capabilities import Capabilities
from controller.planning.motion import motions
from controller.planning.sphere_validation import SCOPE_METHODS
from controller.planning.validation import measured_run
from controller.settings import Settings
from controller.store import Run, Store
from controller.web.models import Choices, EarlierRun
from correction import GAIN_METHODS, METHODS, SPHERE_METHODS, Mask, list_formats

MAX_EARLIER_RUNS = 100  # of each action
EARLIER_ACTIONS = ("scan", "calibrate", "sphere", "through")
SPHERE_GAIN_METHODS = ("substitution", "friis")
SWEEP_OPTIONS = ["bandwidth_hz", "power_dbm", "whole_band"]


def choices(settings: Settings, store: Store, run: Run | None = None) -> Choices:
    """For a new measurement, or for correcting `run` again."""
    source = run and measured_run(store, run)
    has_scope = "scope" in source.facts if source else settings.scope is not None
    earlier = [
        EarlierRun(**each) for action in EARLIER_ACTIONS for each in store.finished_runs(action, MAX_EARLIER_RUNS)
    ]
    earlier = [each for each in earlier if not (source and each.id == source.id and each.action != "calibrate")]
    actions = [each.action for each in earlier]
    scans = actions.count("scan") + actions.count("calibrate")
    has_known_sphere = "sphere" in actions and not (source and source.order["action"] == "cuts")

    def methods(names: list[str], has_known: bool, absent: set[str]) -> dict[str, list[str]]:
        return {
            name: [
                each for group in (*METHODS[name].needs, METHODS[name].takes) for each in group if each not in absent
            ]
            for name in names
            if (name in SCOPE_METHODS or not has_scope) and (name != "deconvolution" or has_known)
        }

    capabilities = Capabilities.of(store.recall("abilities"))
    runs_needed = {"substitution": 1, "three-antenna": 2}
    gain_methods = {
        name: [each for group in needs for each in group if each != "through" or "through" in actions]
        for name, needs in GAIN_METHODS.items()
        if not has_scope and scans >= runs_needed.get(name, 0)
    }
    return Choices(
        methods=methods(list(METHODS), scans > 0, set() if "calibrate" in actions else {"calibration"}),
        sphere_methods=methods(list(SPHERE_METHODS), has_known_sphere, {"calibration"}),
        gain_methods=gain_methods,
        sphere_gain_methods={name: needs for name, needs in gain_methods.items() if name in SPHERE_GAIN_METHODS},
        motions=[name for name, obstacle in motions(settings, capabilities).items() if obstacle is None],
        manual_towers=[name for name, tower in settings.towers.items() if tower.is_manual],
        options=[] if has_scope else SWEEP_OPTIONS,
        mask_figures=list(Mask.FIGURES),
        range_m=source.facts.get("range_m") if source else settings.range_m,
        runs=earlier,
        formats=["html", *list_formats("patterns")],
        sphere_formats=["html", *list_formats("sphere_patterns")],
    )
