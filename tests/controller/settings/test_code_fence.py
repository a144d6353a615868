"""Settings that were copied from a page together with their code fence."""

import pytest

from controller.errors import Refusal
from controller.settings.files import read_toml


def test_a_code_fence_is_ignored_and_lines_keep_their_numbers(tmp_path):
    (path := tmp_path / "kit.toml").write_text("\n```toml\n[mqtt]\nport = 1884\n```\n")
    assert read_toml(path) == {"mqtt": {"port": 1884}}
    path.write_text("```\n[mqtt]\nport = \n```\n")
    with pytest.raises(Refusal, match="line 3"):
        read_toml(path)


def test_a_fence_inside_a_value_is_kept(tmp_path):
    (path := tmp_path / "kit.toml").write_text('note = """\n```\n"""\n')
    assert read_toml(path) == {"note": "```\n"}
