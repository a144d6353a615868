"""The command line. Commands import what they need when they run, so that each starts quickly."""

import io
import os
import sys
from collections.abc import Callable

# Our matrices are small: more threads only fight over a Pi's cores. It must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer

from controller import __version__
from controller.cli.commands import (
    band,
    budget,
    compare,
    control,
    correct,
    demo,
    export,
    fleet,
    gain,
    inspect,
    install,
    kit,
    measure,
    setup,
    site,
    spheres,
    start,
    turning,
)
from controller.cli.help_panels import PanelledCommand
from controller.cli.output import emit_json
from controller.errors import Failure, Refusal
from correction import InputError

OUT_OF_MEMORY = (
    "there is not enough memory for this; use fewer angles or frequency points, close other programs, "
    "or use a computer with more memory"
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try it": (start.start, demo.demo, demo.simulate),
    "Recorded scans": (
        inspect.inspect,
        correct.correct,
        band.correct_band,
        correct.calibrate,
        budget.budget,
        gain.gain,
    ),
    "Recorded spheres": (spheres.far_field, spheres.correct_sphere),
    "Results": (compare.compare, export.export),
    "Set up a kit": (setup.init, setup.doctor),
    "On the kit": (install.install, kit.serve, kit.report, kit.backup, kit.salvage, kit.schema),
    "Prepare a site": (site.align, site.survey, gain.through),
    "Order from a kit": (
        measure.scan,
        measure.sphere,
        measure.cuts,
        measure.recorrect,
        measure.result,
        control.status,
        control.runs,
    ),
    "Keep its runs": (control.label, control.delete),
    "Steer a kit": (control.abort, control.pause, control.resume, control.home, control.jog, control.zero),
    "Turn by hand": (turning.confirm, turning.redo, turning.protractor),
    "Many kits": (fleet.fleet, fleet.collect),
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(cls=PanelledCommand, rich_help_panel=panel)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"quietzone {__version__}")
        raise typer.Exit


@app.callback()
def _root(_: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """Measure an antenna's pattern in an ordinary room, and remove the room in software."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a locale may lack θ or °
    try:
        app(prog_name="quietzone")
    except (Refusal, InputError) as error:
        _fail(str(error), 2)
    except (FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        _fail(f"{error.filename}: {error.strerror}; check the path", 2)
    except (Failure, OSError) as error:
        _fail(str(error), 1)
    except MemoryError as error:
        error.__traceback__ = None  # its frames hold the arrays, and printing needs a little room
        _fail(OUT_OF_MEMORY, 1)
    except ImportError as error:
        if "failed to map segment" not in str(error):  # how a library that finds no room fails to load
            raise
        _fail(OUT_OF_MEMORY, 1)


def _fail(message: str, code: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        emit_json({"ok": False, "error": message})
    sys.exit(code)
