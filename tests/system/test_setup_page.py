"""From an empty folder, a simulated NanoVNA and a table turned by hand are set up and used on the page alone."""

import queue
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

from hw_mocks import SimulatedKit
from tests.support.brokers import TIMEOUT_S
from tests.support.browser import DESKTOP, MARKUP, PHONE, fits, forgive, press, serious_findings
from tests.support.starts import started
from tests.support.web import ask


def set_up(page, address):
    page.get_by_role("link", name="Set up my kit").press("Enter")
    expect(page.get_by_label("Turned by")).to_have_value("manual")
    press(page, "Check")
    expect(page.locator("[name='vna.address']")).to_have_attribute("aria-invalid", "true")
    assert serious_findings(page) == []
    page.get_by_label("VNA address").fill(MARKUP)
    press(page, "Save and continue")
    expect(page.locator("#said")).to_contain_text("VNA address: '<img src=x")
    page.get_by_label("VNA address").fill(address)
    page.get_by_label("Turned by").select_option("manual")
    page.get_by_label("VNA address").press("Enter")
    expect(page.locator("#said")).to_have_text("No fault found.")
    expect(page.locator("#checks")).to_contain_text("NanoVNA")
    assert (fits(page), serious_findings(page)) == (True, [])
    press(page, "Save and continue")
    expect(page.get_by_role("link", name="A4")).to_be_visible()  # the protractor

    page.get_by_role("link", name="Next: aim").press("Enter")
    page.get_by_role("textbox", name="Frequency").fill("1 GHz")
    page.get_by_role("switch", name="Show the level").press("Enter")
    expect(page.locator("#peak")).to_contain_text("dB")
    page.get_by_role("link", name="Next: the room").press("Enter")


def test_a_kit_is_set_up_and_its_scan_outlives_a_reload_and_a_restart(tmp_path, open_page):
    shown, turned = {}, queue.SimpleQueue()

    def measure(angles_deg):
        """The simulated hand turns the table to the angle on the page, and then the page is tapped."""
        for angle_deg in angles_deg:
            expect(page.locator("#turn:not(.waiting) #turn-angles b")).to_have_text(f"{angle_deg}°")
            shown["prompt"] = {"id": object(), "waiting": "tap", "angles_deg": {"tower": angle_deg}}
            turned.get(timeout=TIMEOUT_S)
            press(page, "Measure")

    with (
        SimulatedKit(tmp_path, vna="nanovna", tower="manual", speed=50) as mocks,
        mocks.hand(lambda: shown.get("prompt"), turned.put),
    ):
        with started(tmp_path / "empty") as first:
            page = open_page(first.url, PHONE)
            set_up(page, mocks.settings()["vna"]["address"])
            press(page, "Survey")
            expect(page.locator("#turn")).to_be_visible()
            assert (fits(page), serious_findings(page)) == (True, [])
            measure((0, 120, 240, 0))  # the first again, to see any drift
            expect(page.locator("#survey")).to_contain_text("Direct path")
            page.set_viewport_size(DESKTOP)
            page.get_by_role("link", name="Finish").press("Enter")

            expect(page.locator("#state")).to_have_text("Ready")
            form = page.locator("#scan-form")
            form.get_by_text("Options").click()
            form.locator("[name=step]").fill("90")
            form.locator("[name=frequency]").fill("1 GHz")
            press(page, "Start scan")
            measure([0])
            expect(page.locator("#turn-angles b")).to_have_text("90°")
            page.reload()
            measure([90])
            expect(page.locator("#turn-angles b")).to_have_text("180°")
        expect(page.locator("#state")).to_have_text("No connection")
        with started(tmp_path / "empty", urlsplit(first.url).port) as second:
            measure((180, 270, 0))
            expect(page.locator("#pdf-report")).to_be_visible()
            scan, _survey = ask(second.url, "/api/runs").json["runs"]
            (pattern,) = ask(second.url, f"/api/runs/{scan['id']}").json["patterns"]
            page.goto("about:blank")
        assert pattern["angles_deg"] == [0, 90, 180, 270]
        truth_db = mocks.truth_db(1e9, pattern["angles_deg"])
    assert np.abs(10 ** (np.array(pattern["level_db"]) / 20) - 10 ** (truth_db / 20)).max() < 0.1
    forgive(page, "ERR_CONNECTION_REFUSED|ERR_INCOMPLETE_CHUNKED_ENCODING")
