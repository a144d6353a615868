"""A stored run's report, as it is downloaded and as the command line writes it. All data is simulated."""

import io
from pathlib import Path

import pytest
from pypdf import PdfReader

from controller.errors import Refusal
from controller.results.exports import export_source
from controller.results.reports import report_run, report_stored, stored_labels
from controller.results.sources import stored_source
from controller.store import Store
from tests.support.browser import MARKUP, PHONE, fits, serious_findings


def text_of(data):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(data)).pages]


def test_a_runs_report_has_its_labels_and_verdict_and_no_keys_or_paths(start_kit, open_page, tmp_path):
    kit = start_kit(speed=200, settings={"web": {"port": 0}})
    mask = [{"figure": "beamwidth_deg", "upper": 170}]
    kit.user.scan("horn", step_deg=20, title=MARKUP, antenna="H" * 100, operator="Ada", mask=mask)
    assert kit.user.result("horn")["state"] == "done"
    page = open_page(kit.daemon.page_url, PHONE)
    reply = page.request.get(f"{kit.daemon.page_url.rstrip('/')}/api/runs/horn/download?format=pdf")
    assert reply.headers["content-type"] == "application/pdf"
    front, *rest = text_of(reply.body())
    assert all(words in front for words in ("<b>bold</b>", "Ada", "PASS.", "Simulated data", "measured 20"))
    whole = " ".join(rest)
    assert "Turntable Grbl" in whole and not any(raw in whole for raw in ("/tmp", "/dev", "_", "127.0.0.1"))

    with Store(kit.settings.data_dir) as store:
        report = report_stored(tmp_path / "out", store, "horn", {"operator": "Grace", "title": None})
        (exported,) = export_source(stored_source(store, "horn"), tmp_path / "horn.pdf").paths
    assert text_of(exported.read_bytes())[0] == front
    page.goto("about:blank")
    page.set_content(report.read_text())
    assert page.locator("h1").inner_text() == MARKUP and "Grace" in page.locator("dl").first.inner_text()
    assert fits(page) and not serious_findings(page)


def test_a_correction_of_an_aborted_run_says_so_and_keeps_its_labels(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add_run({"id": "cut", "action": "scan", "antenna": "H-12", "title": "First"}, None)
        store.end_run("cut", "aborted")
        store.add_run({"id": "again", "action": "correct", "run": "cut", "title": "Second"}, None)
        labels = stored_labels(store, store.run("again"), {"source": "cut"})
    assert (labels["antenna"], labels["title"]) == ("H-12", "Second") and "was aborted" in labels["notice"]


def test_a_run_with_no_pattern_says_why_it_has_no_report():
    with pytest.raises(Refusal, match=r"\(failed\) has no whole pattern.*the tower stalled"):
        report_run(Path("a.pdf"), {"run": "r", "state": "failed", "patterns": [], "error": "the tower stalled"}, [])
