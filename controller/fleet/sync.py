"""The sync that brings one kit's archive up to date. It yields each question, and is sent the reply."""

import base64
import logging
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from controller.fleet.archive import Archive
from controller.fleet.kit_archive import KitArchive
from controller.fleet.kit_status import Json, plain
from controller.fleet.manifest import SWEEP_ROWS, Entry, Inventory, Pieces, RunRow, SweepRow
from controller.store import ENDED, StoreDamaged, StoreError
from controller.store.replication import BLOBS, PAGE_SWEEPS, combined, digest, label_marks

log = logging.getLogger(__name__)

T = TypeVar("T")
Exchange = Generator[Json, Json, T]

NAMES_AT_ONCE = 200
MAX_PIECE_BYTES = 200_000_000
MAX_STRAYS = 50  # asked about in one sync
NOTHING = combined(())


class RunChanged(Exception):
    """The run was resumed or deleted while we fetched it."""


class Unanswered(Exception):
    """Thrown into a sync in place of a reply: the kit refused the question, or said nothing."""


@dataclass
class SyncReport:
    under_way: list[int] = field(default_factory=list)  # the numbers of runs that will end by themselves
    runs: int = 0
    missed: int = 0  # deleted on the kit before it could confirm them
    again: bool = False
    error: str | None = None


class Sync:
    def __init__(self, archive: Archive, kit: str, tally: Callable[[str, int], None]) -> None:
        self._archive, self._kit, self._tally = archive, kit, tally
        self._found = SyncReport()
        self._unfinished: set[str] = set()

    @property
    def _kit_archive(self) -> KitArchive:
        return self._archive.open_kit(self._kit)  # it may have been closed while we waited

    def run(self, quiet: bool) -> Exchange[SyncReport]:
        """`quiet` says that no more is on its way from the broker's queue."""
        found = self._found
        # A folder is made only for a kit that has answered.
        cursor = self._kit_archive.store.recall("archive_cursor") if self._archive.has(self._kit) else None
        after, earlier = cursor or (0, NOTHING)
        page = Inventory.model_validate((yield {"action": "inventory", "after": after}))
        recall = self._kit_archive.store.recall
        changed = page.store != recall("archive_store") or page.labels != (recall("archive_labels") or NOTHING)
        if page.earlier != earlier or (after and changed):
            after, earlier = 0, NOTHING
            page = Inventory.model_validate((yield {"action": "inventory"}))
        strays, store_id, labels, listed = self._kit_archive.waiting_runs(), page.store, page.labels, after
        while True:
            for entry in page.runs:
                if entry.number <= listed or page.store != store_id:
                    raise ValueError("its runs are out of order")
                listed = entry.number
                yield from self._take_alone(store_id, entry)
                if not (found.under_way or found.again or found.error):
                    after = entry.number
                    earlier = combined([earlier, entry.mark]) if entry.state in ENDED else earlier
            if not (page.more and page.runs):
                break
            page = Inventory.model_validate((yield {"action": "inventory", "after": listed}))
        with self._kit_archive.store.transaction():
            self._kit_archive.store.remember("archive_cursor", [after, earlier])
            self._kit_archive.store.remember("archive_store", store_id)
            self._kit_archive.store.remember("archive_labels", labels)
        if not (found.again or found.error):
            yield from self._tidy([run for run in strays if run not in self._unfinished], quiet)
            found.missed = max(page.deleted + page.ended - self._kit_archive.count(store_id), 0)
        found.runs = self._kit_archive.count()
        return found

    def copy_run(self, run_id: str) -> Exchange[None]:
        """One run alone. Raises RunChanged if it is gone, or has not ended."""
        after = 0
        while True:
            page = Inventory.model_validate((yield {"action": "inventory", "after": after}))
            for entry in page.runs:
                if entry.id == run_id and entry.state in ENDED:
                    return (yield from self._copy(page.store, entry))
            if not (page.more and page.runs and page.runs[-1].number > after):
                raise RunChanged
            after = page.runs[-1].number

    def _take_alone(self, store_id: str, entry: Entry) -> Exchange[None]:
        """One bad run must not hold up the rest. It is asked for again at the next sync."""
        try:
            yield from self._take(store_id, entry)
        except RunChanged:  # the next sync sees what it has become
            self._found.again = True
        except (Unanswered, StoreDamaged) as error:
            self._found.error = f"the run {entry.id} is not archived: {error}"
        except (StoreError, OSError):  # a full disk would fail the next run too
            raise
        except ValueError as error:
            why = plain(error, 100)
            self._found.error = f"what it sent of the run {entry.id} cannot be read ({why}); see the kit's log"
        except Exception:
            log.exception("%s/%s met a bug", self._kit, entry.id)
            self._found.error = f"the run {entry.id} met a bug; the collector's log has the details"

    def _take(self, store_id: str, entry: Entry) -> Exchange[None]:
        self._kit_archive.make_way(store_id, entry)
        if entry.state not in ENDED:
            self._unfinished.add(entry.id)
            self._found.under_way += [] if entry.state == "scheduled" else [entry.number]
        elif self._kit_archive.mark(entry.id) != entry.mark or self._kit_archive.lacks_columns(entry.id):
            yield from self._copy(store_id, entry)
        elif entry.labels and entry.labels != label_marks(self._kit_archive.store, entry.id).get(entry.id):
            texts: list[bytes] = []
            yield from self._fetch(entry, ["run"], lambda _, data: texts.append(data))
            self._kit_archive.set_facts(entry.id, RunRow.model_validate_json(texts[0]).facts)

    def _copy(self, store_id: str, entry: Entry) -> Exchange[None]:
        texts: list[bytes] = []
        yield from self._fetch(entry, ["run", "sweeps/0"], lambda _, data: texts.append(data))
        run, sweeps = RunRow.model_validate_json(texts[0]), SWEEP_ROWS.validate_json(texts[1])
        pages = [f"sweeps/{number}" for number in range(1, -(-run.sweeps // PAGE_SWEEPS))]
        yield from self._fetch(entry, pages, lambda _, data: sweeps.extend(SWEEP_ROWS.validate_json(data)))
        if len(sweeps) != run.sweeps:
            raise ValueError("sweeps are missing from its list")
        had, held = self._kit_archive.reuse(entry.id), self._kit_archive.held(entry.id)
        names = {name: f"{s.number}/{key}" for s in sweeps for key in BLOBS if (name := getattr(s, key))}
        wanted = {where: name for name, where in (names | {run.result: "result"}).items() if name not in held}

        def keep(where: str, data: bytes) -> None:
            if digest(data) != wanted[where]:
                raise ValueError("a piece does not match its digest")
            self._kit_archive.put(entry.id, data)

        yield from self._fetch(entry, list(wanted), keep)
        self._kit_archive.import_run(store_id, entry, run, sweeps, had)
        planned = [sweep for sweep in sweeps if sweep.kind == "planned"]
        fetched = _count_missing(planned, held)
        self._tally("runs_added", 1)
        self._tally("sweeps_heard", len(planned) - fetched)
        self._tally("sweeps_fetched", fetched)
        log.info("%s/%s: %s, %d sweeps (%d asked for again)", self._kit, entry.id, run.state, len(planned), fetched)

    def _fetch(self, entry: Entry, names: Sequence[str], keep: Callable[[str, bytes], None]) -> Exchange[None]:
        at, begun = 0, bytearray()
        while asked := names[at : at + NAMES_AT_ONCE]:
            reply = yield {
                "action": "pieces",
                "run": entry.id,
                "mark": entry.mark,
                "names": asked,
                "offset": len(begun),
            }
            if reply.get("gone") or reply.get("changed"):
                raise RunChanged
            told = Pieces.model_validate(reply)
            if len(told.pieces) > len(asked) or (told.more and not told.pieces[-1]):
                raise ValueError("it sent other pieces than were asked for")
            with self._kit_archive.store.transaction():
                for number, text in enumerate(told.pieces, 1):
                    begun += base64.b64decode(text, validate=True)
                    if len(begun) > MAX_PIECE_BYTES:
                        raise ValueError("a piece is too large")
                    if number < len(told.pieces) or not told.more:
                        keep(names[at], bytes(begun))
                        at, begun = at + 1, bytearray()

    def _tidy(self, strays: Sequence[str], quiet: bool) -> Exchange[None]:
        """Pieces that belong to no run under way: repeats, forgeries, or all that is left of a deleted run."""
        left = set(self._kit_archive.waiting_runs())
        for run in [run for run in strays if run in left][:MAX_STRAYS]:
            if self._kit_archive.mark(run) is None:
                if not (yield {"action": "pieces", "run": run, "mark": "", "names": []}).get("gone"):
                    continue  # it began after the inventory
                try:
                    if self._kit_archive.salvage(run):
                        self._tally("runs_added", 1)
                        log.warning("%s/%s: deleted on the kit; archived as it was heard", self._kit, run)
                    elif not quiet:
                        continue
                except ValueError:
                    log.warning("%s/%s: the kit has no such run, and what was heard is unreadable", self._kit, run)
            self._kit_archive.drop(run)


def _count_missing(sweeps: Sequence[SweepRow], held: set[str]) -> int:
    return sum(sweep.s21 not in held or (sweep.capture or sweep.s21) not in held for sweep in sweeps)
