"""The table of warning codes holds exactly the codes that the source raises."""

import ast
from pathlib import Path

import correction

ROOT = Path(correction.__file__).parents[1]


def raised_codes():
    for path in (*ROOT.glob("correction/**/*.py"), *ROOT.glob("controller/**/*.py")):
        if "Caveat(" not in (source := path.read_text()):
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Caveat":
                code = node.args[0] if node.args else {each.arg: each.value for each in node.keywords}.get("code")
                if isinstance(code, ast.Constant):  # any other passes on a code that was raised elsewhere
                    yield code.value


def test_the_table_has_every_code_that_is_raised_and_no_other():
    assert set(raised_codes()) == set(correction.WARNINGS)


def test_each_code_has_a_meaning_and_advice_in_sentences():
    for code, (subject, meaning, advice) in correction.WARNINGS.items():
        assert subject and meaning.endswith(".") and advice.endswith("."), code
