"""What the page may ask of the process that runs the daemon."""

from pathlib import Path
from typing import Protocol, runtime_checkable

from controller.web.models import SimulationChoice


class Restarter(Protocol):
    @property
    def config_path(self) -> Path:
        """The user's own settings file, even while a simulated kit runs."""

    def restart(self) -> None:
        """Returns at once. The daemon reads `config_path` again, and comes back on the same port.

        The port stays open meanwhile, so requests wait. `instance` in the status differs once the daemon is back.
        """


@runtime_checkable
class Simulator(Protocol):
    """A restarter that can put a simulated kit in the place of the user's own."""

    def simulate(self, choice: SimulationChoice | None) -> None:
        """Returns at once, like `restart`. None goes back to the user's own kit."""
