"""What a release promises to keep. public_names.txt holds release 9d1d7e4's lines, and the names added since."""

import ast
import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import correction
from tests.support.public_names import PUBLIC, offered

PROMISED = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines()
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}


def arguments(line):
    """Return the positional names, all names, and the names that must be given."""
    found = ast.parse(f"def f({line.partition('(')[2]}: pass").body[0].args
    positional = [each.arg for each in found.posonlyargs + found.args]
    required = set(positional[: len(positional) - len(found.defaults)])
    required |= {each.arg for each, default in zip(found.kwonlyargs, found.kw_defaults, strict=True) if not default}
    rest = {"*"} if found.vararg else set()
    return positional, {*positional, *(each.arg for each in found.kwonlyargs)} | rest, required


def keeps(old, new):
    """Whether every call that suited the old line suits the new one."""
    if new is None or "(" not in old:
        return new is not None
    (old_order, old_names, old_required), (new_order, new_names, new_required) = arguments(old), arguments(new)
    return new_order[: len(old_order)] == old_order and old_names <= new_names and new_required <= old_required


@pytest.mark.parametrize(
    ("new", "kept"),
    [("f(a, b=..., c=..., *, d=...)", True), ("f(b, a)", False), ("f(a, b)", False), ("f(a)", False), (None, False)],
)
def test_a_lost_or_changed_parameter_is_noticed(new, kept):
    assert keeps("f(a, b=...)", new) == kept


def test_every_public_name_is_kept_and_listed():
    today = {line.partition("(")[0]: line for line in offered()}
    assert [line for line in PROMISED if not keeps(line, today.get(line.partition("(")[0]))] == []
    unlisted = today.keys() - {line.partition("(")[0] for line in PROMISED}
    assert not [today[name] for name in unlisted], "add these to public_names.txt, if they are to be kept for ever"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_each_parameter_and_has_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    described = {word for line in text.splitlines() if " : " in line for word in line.split(" : ")[0].split(", ")}
    assert inspect.signature(FUNCTIONS[name]).parameters.keys() <= {word.lstrip("*") for word in described}
    assert "Examples\n--------\n" in text


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if callable(each) and ">>>" in each.__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hz, angles_deg = np.linspace(3.5e9, 4.5e9, 101), np.arange(0, 360, 10.0)
    beam = 0.01 * (0.55 + 0.45 * np.cos(np.radians(angles_deg)))[:, None]
    s21 = beam * np.exp(-2j * np.pi * hz * 7e-9) + 0.3 * np.roll(beam, 9) * np.exp(-2j * np.pi * hz * 15e-9)
    names = {"np": np, "correction": correction, "scan": correction.Scan(hz, angles_deg, s21)}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


def test_every_public_name_has_a_docstring_of_its_own():
    # A dataclass without one is given its signature.
    assert [
        name
        for name, each in PUBLIC.items()
        if callable(each) and (not each.__doc__ or each.__doc__.startswith(f"{each.__name__}("))
    ] == []


def test_importing_the_libraries_loads_nothing_heavy():
    code = "import sys, correction, firmware_host; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "correction" in loaded
    assert not {"scipy", "matplotlib", "jinja2", "pyvisa", "gpiozero"} & set(loaded)
