"""What the libraries promise to keep. A line of public_names.txt may gain an option, but never lose anything."""

import dataclasses
import inspect
import subprocess
import sys
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

import correction
import firmware_host
import hw_mocks

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (correction, firmware_host, hw_mocks)
    for name in package.__all__
}


def parameters(function):
    """Like `(scan, frequency_hz, *, method=...)`: no types, and no values of defaults."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def promises(name, thing):
    is_built = dataclasses.is_dataclass(thing) or thing is hw_mocks.SimulatedKit
    yield name + (parameters(thing) if is_built or inspect.isfunction(thing) else "")
    if not inspect.isclass(thing):
        return
    if issubclass(thing, BaseModel):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    for member, value in vars(thing).items():
        if member.startswith("_"):
            continue
        if isinstance(value, property | cached_property):
            yield f"{name}.{member}"
        elif inspect.isfunction(value) or isinstance(value, classmethod):
            yield f"{name}.{member}{parameters(getattr(thing, member))}"


def test_the_public_names_and_their_parameters_are_as_promised():
    promised = set(Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8").splitlines())
    offered = {line for name, thing in PUBLIC.items() for line in promises(name, thing)}
    assert not promised - offered, "users rely on these: put them back, or if one only gained an option, edit its line"
    assert not offered - promised, "add these to public_names.txt, if they are to be kept for ever"


def test_every_public_name_has_a_docstring_of_its_own():
    # A dataclass without one is given its signature.
    assert [
        name for name, each in PUBLIC.items() if not each.__doc__ or each.__doc__.startswith(f"{each.__name__}(")
    ] == []


def test_importing_the_libraries_loads_nothing_heavy():
    code = "import sys, correction, firmware_host; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "correction" in loaded
    assert not {"scipy", "matplotlib", "jinja2", "pyvisa", "gpiozero"} & set(loaded)
