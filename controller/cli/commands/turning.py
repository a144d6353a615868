"""Commands for a tower that is turned by hand."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options as opt
from controller.cli.commands.control import ask

PromptId = Annotated[str, typer.Argument(metavar="PROMPT", help="The prompt's id, as `scan` or `status` shows it.")]


def confirm(config: opt.Config, prompt: PromptId, as_json: opt.AsJson = False) -> None:
    """Say that a tower has been turned by hand as the prompt asks."""
    ask(config, {"action": "confirm", "prompt": prompt}, as_json)
    if not as_json:
        print("Confirmed. Step back and stand still.")


def redo(config: opt.Config, prompt: PromptId, as_json: opt.AsJson = False) -> None:
    """Go back one angle of a tower that is turned by hand."""
    ask(config, {"action": "redo", "prompt": prompt}, as_json)
    if not as_json:
        print("The kit asks for the angle before this one again.")


def protractor(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf or .svg file.")] = Path("protractor.pdf"),
    paper: Annotated[str, typer.Option(metavar="SIZE", help="a4 or letter.")] = "a4",
) -> None:
    """Write a protractor disc to print, for a tower that is turned by hand."""
    from controller.results.protractor import write_protractor

    write_protractor(out, paper.lower())
    print(f"Protractor: {out}. Print it at 100 %.")
