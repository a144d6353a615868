"""The manual's examples run: every Python block, and every command that needs no kit."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from controller.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OFFLINE = (
    "correct",
    "correct-band",
    "calibrate",
    "gain",
    "budget",
    "compare",
    "export",
    "inspect",
    "far-field",
    "correct-sphere",
)


def blocks(language):
    for page in PAGES:
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)):
            yield f"{page.stem}-{number}", code


def commands():
    for name, code in blocks("sh"):
        for number, line in enumerate(code.replace("\\\n", " ").splitlines()):
            words = shlex.split(line, comments=True)
            if words[:1] == ["quietzone"] and words[1] in OFFLINE:
                yield pytest.param(words, id=f"{name}-{number}")


@pytest.mark.parametrize("code", [pytest.param(code, id=name) for name, code in blocks("python")])
def test_a_python_example_runs(code, example_files):
    exec(compile(code, "example", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_runs(words, example_files, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0, capsys.readouterr().err
