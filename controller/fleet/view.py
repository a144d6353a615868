"""The fleet as a table. Every cell is Text, so that nothing in it is read as markup."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from controller.fleet.kit_status import Kit
from controller.fleet.link import Link
from controller.units import show_duration

# In the order shown, so that a screen too short for all shows those that matter.
STYLES = {"fault": "bold red", "scanning": "cyan", "paused": "yellow", "idle": "green", "offline": "dim"}
STYLES["unreadable"] = "dim"
COLUMNS = ("kit", "state", "run", "progress", "left", "queue", "version", "disk")
REDRAW_S, REFRESH_S = 0.25, 300.0


def cells(name: str, kit: Kit) -> list[str]:
    return [
        name,
        kit.state,
        kit.run or "",
        f"{kit.done}/{kit.count_planned}" if kit.run else "",
        "" if kit.time_left_s is None else show_duration(kit.time_left_s),
        "" if kit.queued is None else str(kit.queued),
        kit.version or "",
        "" if kit.free_disk_bytes is None else f"{kit.free_disk_bytes / 1e9:.1f} GB",
    ]


def picture(kits: Mapping[str, Kit], trouble: str | None = None, height: int | None = None) -> Group:
    if trouble:
        return Group(Text(f"{trouble}; trying again", "bold red"))
    counts, rank = Counter(kit.state for kit in kits.values()), list(STYLES)
    if not counts:
        return Group(Text("No kit has been seen at this broker."))
    summary = ", ".join(f"{counts[state]} {state}" for state in rank if counts[state])
    if unwell := sum(_works_with_fault(kit) for kit in kits.values()):
        summary += f"; {unwell} working with a fault"
    table, faults = Table(box=None, pad_edge=False, padding=(0, 1)), []
    for column in COLUMNS:
        table.add_column(column, no_wrap=column not in ("kit", "run"), overflow="fold")
    lines = 4
    for name, kit in sorted(kits.items(), key=lambda item: (urgency(item[1]), item[0])):
        lines += 1 + len(kit.fault_lines)
        if height and lines > height:
            summary += f" ({len(kits) - table.row_count} not shown; choose with --kit)"
            break
        row = [Text(cell, no_wrap=bool(height), overflow="ellipsis" if height else "fold") for cell in cells(name, kit)]
        row[1].stylize(STYLES[kit.state])
        table.add_row(*row)
        style = "red" if _works_with_fault(kit) else STYLES[kit.state]
        faults += [Text(f"{name}: {line}", style) for line in kit.fault_lines]
    return Group(Text(summary, "bold"), table, *faults)


def _works_with_fault(kit: Kit) -> bool:
    return bool(kit.fault_lines) and kit.online and kit.state != "fault"


def urgency(kit: Kit) -> tuple[bool, bool, int]:
    return kit.state != "fault", not _works_with_fault(kit), list(STYLES).index(kit.state)


def watch(link: Link, shown: Callable[[], dict[str, Kit]]) -> None:
    """Until Ctrl-C. Into a pipe or a file, each change is one line."""
    console, refresh_at = Console(), time.monotonic() + REFRESH_S
    told: dict[str, Kit] = {}
    with Live(console=console, auto_refresh=False) if console.is_terminal else nullcontext() as live:
        while True:
            kits = shown()
            if live:
                live.update(picture(kits, link.trouble, console.height), refresh=True)
            else:
                for name, kit in kits.items():
                    if name not in told or told[name]._replace(unsent=kit.unsent) != kit:  # that is not printed
                        faults = " | ".join(kit.fault_lines)
                        print(time.strftime("%H:%M:%S"), *cells(name, kit), faults, sep="\t", flush=True)
                told = kits
            time.sleep(REDRAW_S)
            link.wait(0)
            if time.monotonic() > refresh_at:
                link.refresh()
                refresh_at = time.monotonic() + REFRESH_S


@contextmanager
def progress_of(link: Link, names: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Yields a call that redraws these kits on standard error. A log gets only their faults."""
    console, due_at = Console(stderr=True), 0.0
    told: dict[str, str | None] = {}

    def redraw() -> None:
        nonlocal due_at
        if time.monotonic() < due_at:
            return
        due_at, kits = time.monotonic() + REDRAW_S, {name: link.kit(name) for name in names}
        if live:
            live.update(picture(kits, link.trouble, console.height), refresh=True)
            return
        for name, kit in kits.items():
            trouble = " | ".join(kit.fault_lines) or (None if kit.state in ("idle", "scanning") else kit.state)
            if trouble and trouble != told.get(name):
                console.print(Text(f"{name}: {trouble}"), soft_wrap=True)
            told[name] = trouble

    with Live(console=console, auto_refresh=False, transient=True) if console.is_terminal else nullcontext() as live:
        yield redraw
