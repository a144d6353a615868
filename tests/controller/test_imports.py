"""What the controller needs, a notebook needs too, so the controller uses only correction's public names."""

import ast
from pathlib import Path

import controller
import correction


def private_names(source):
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{each.name}" for each in node.names}
        elif isinstance(node, ast.Import):
            used |= {each.name for each in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
    return {name for name in used if name.startswith("correction.")} - {f"correction.{n}" for n in correction.__all__}


def test_each_way_to_reach_a_private_name_is_noticed():
    source = "import correction.model; from correction.model.scan import Scan; correction.formats; correction.Scan"
    assert private_names(source) == {"correction.model", "correction.model.scan.Scan", "correction.formats"}


def test_the_controller_uses_only_public_names():
    paths = Path(controller.__file__).parent.rglob("*.py")
    found = {str(path): private_names(path.read_text(encoding="utf-8")) for path in paths}
    assert {path: names for path, names in found.items() if names} == {}
