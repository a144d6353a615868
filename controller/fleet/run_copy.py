"""Copies one ended run from a kit, with the rows that its messages do not carry."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.errors import Failure
from controller.fleet.archive import Archive
from controller.fleet.kit_status import Json, plain
from controller.fleet.sync import RunChanged, Sync
from controller.store import Store

KIT = "kit"


@contextmanager
def copied_run(ask: Callable[[Json], Json], run_id: str) -> Iterator[Store]:
    """A temporary store that holds the run. `ask` sends an order to the kit, and returns its reply."""
    with TemporaryDirectory(prefix="quietzone-") as folder, Archive(Path(folder)) as archive:
        exchange = Sync(archive, KIT, lambda *_: None).copy_run(run_id)
        try:
            with suppress(StopIteration):  # it has asked its last question
                question = next(exchange)
                while True:
                    question = exchange.send(ask(question))
        except RunChanged:
            raise Failure(f"the run {run_id} was resumed or deleted before its sweeps came; try again") from None
        except ValueError as error:
            raise Failure(f"the kit's copy of {run_id} cannot be read ({plain(error, 100)}); see its log") from None
        yield archive.open_kit(KIT).store
