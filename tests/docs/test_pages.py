import re
import subprocess
import sys
from pathlib import Path

import pytest

from docs.generate import pages

ROOT = Path(__file__).parents[2]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*(ROOT / folder / "README.md" for folder in (".", "benchmarks", "hw_mocks", "firmware_host/vna")), *MANUAL]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose(page), re.M)
    }


def test_the_references_match_the_code():
    assert [path.name for path, text in pages() if path.read_text() != text] == [], "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_contents_list_every_page():
    contents = ROOT / "docs/index.md"
    names = [page.relative_to(contents.parent).as_posix() for page in MANUAL if page != contents]
    assert [name for name in names if f"({name})" not in contents.read_text()] == []


def test_the_site_builds_strictly_with_a_search_and_loads_nothing_from_outside(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True)
    assert "no_direct_path" in (tmp_path / "search/search_index.json").read_text()
    outside = re.compile(r"""<(?:script|link|img)\b[^>]*(?:src|href)=["'](?:https?:)?//|url\(["']?(?:https?:)?//""")
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    assert len(files) > len(MANUAL)
    assert [file.name for file in files if outside.search(file.read_text())] == []
