"""Make an uncertainty budget from a run and the stored repeats that its order names."""

from collections.abc import Callable
from typing import Any

from controller.errors import Refusal
from controller.messages.orders.fields import BudgetGroup
from controller.planning.budget_validation import repeated_runs
from controller.store import Run, Store
from correction import InputError, Pattern, uncertainty_budget


def budgets(
    store: Store,
    groups: list[BudgetGroup],
    source: Run,
    own: list[Pattern],
    correct_run: Callable[[Run], list[Pattern]],
) -> list[dict[str, Any]]:
    """One for each of the run's own patterns. That run is the first of every group."""
    patterns = {source.id: own}
    for name, run in repeated_runs(store, groups, source.id, ("correcting", "done")).items():
        try:
            patterns[name] = correct_run(run)
        except InputError as error:
            raise Refusal(f"{name}: {error}") from None
    members = {group.name: list(dict.fromkeys([source.id, *group.runs])) for group in groups}
    rectangular = [group.name for group in groups if group.distribution == "rectangular"]
    found = []
    for index in range(len(own)):
        repeats = {group: [patterns[name][index] for name in names] for group, names in members.items()}
        budget = uncertainty_budget(repeats, rectangular=rectangular).to_json()
        budget["components"] = [each | {"run_ids": members[each["name"]]} for each in budget["components"]]
        found.append(budget)
    return found
