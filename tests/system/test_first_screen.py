"""From an empty folder to a result on the page alone, with a real `quietzone start` process."""

from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect
from pypdf import PdfReader

from hw_mocks.room import Room
from tests.support.browser import PHONE, fits, forgive, press, serious_findings
from tests.support.starts import peak_memory_mb, started
from tests.support.web import ask

MAX_DAEMON_MB = 150


def write_sweeps(folder):
    """A cardioid, with one echo."""
    folder.mkdir()
    hz = np.linspace(3e9, 5e9, 101)
    for angle_deg in range(0, 360, 15):
        direct = (0.55 + 0.45 * np.cos(np.radians(angle_deg))) * np.exp(-2j * np.pi * hz * 10e-9)
        s21 = 0.01 * direct + 0.002 * np.exp(-2j * np.pi * hz * 18e-9)
        rows = np.c_[hz, np.zeros((len(hz), 2)), s21.real, s21.imag, np.zeros((len(hz), 4))]
        np.savetxt(folder / f"az_{angle_deg}.s2p", rows, header="Hz S RI R 50")


def test_a_folder_of_touchstone_files_gives_a_pdf_in_three_clicks(tmp_path, open_page):
    write_sweeps(tmp_path / "my horn")
    with started(tmp_path / "empty") as process:
        page = open_page(process.url)
        expect(page.get_by_label("Simulated VNA")).to_have_value("nanovna")
        assert serious_findings(page) == []
        with page.expect_file_chooser() as chooser:
            press(page, "Choose a folder")
        chooser.value.set_files(tmp_path / "my horn")
        press(page, "Correct this scan")
        with page.expect_download() as download:
            press(page, "PDF report")
        pages = PdfReader(download.value.path()).pages
        assert len(pages) > 1
        assert "my horn" in pages[0].extract_text()
        assert peak_memory_mb(process) < MAX_DAEMON_MB

        press(page, "Start here")
        expect(page.get_by_role("link", name="Set up my kit")).to_be_visible()
        press(page, "Back to the runs")
        expect(page.locator("#run-title")).to_contain_text("my horn")
        page.goto("about:blank")


def measure(page, angles_deg):
    for angle_deg in angles_deg:
        expect(page.locator("#turn-angles b")).to_have_text(f"{angle_deg}°")
        expect(page.locator("#turn-confirm")).to_have_attribute("aria-disabled", "false")
        page.locator("#turn-confirm").press("Enter")


def test_a_simulated_scan_by_hand_outlives_a_reload_and_a_kill(tmp_path, open_page):
    with started(tmp_path) as first:
        page = open_page(first.url, PHONE)
        page.get_by_label("Simulated tower").select_option("manual")
        assert fits(page)
        page.get_by_role("button", name="Try a simulated kit").press("Enter")
        expect(page.locator("#leave-simulation")).to_be_visible()
        form = page.locator("#scan-form")
        expect(form.locator("[name=frequency]")).to_have_attribute("placeholder", "868 MHz")  # it ends at 1.5 GHz
        form.get_by_text("Options").click()
        form.locator("[name=step]").fill("60")
        form.locator("[name=frequency]").fill("1 GHz")
        press(page, "Start scan")
        measure(page, (0, 60))
        expect(page.locator("#turn-angles b")).to_have_text("120°")
        page.reload()
        measure(page, (120,))
        expect(page.locator("#turn-angles b")).to_have_text("180°")
        first.kill()
        expect(page.locator("#state")).to_have_text("No connection")
    with started(tmp_path, urlsplit(first.url).port) as second:
        measure(page, (180, 240, 300, 0))  # the first again, to see any drift
        expect(page.locator("#pdf-report")).to_be_visible()
        (run,) = ask(second.url, "/api/runs").json["runs"]
        (pattern,) = ask(second.url, f"/api/runs/{run['id']}").json["patterns"]
        assert pattern["angles_deg"] == list(range(0, 360, 60))
        error = 10 ** (np.array(pattern["level_db"]) / 20) - 10 ** (Room().truth_db(1e9, pattern["angles_deg"]) / 20)
        assert np.abs(error).max() < 0.1  # so the hand did turn the table, after the kill too
        assert peak_memory_mb(second) < MAX_DAEMON_MB

        press(page, "Leave it")
        expect(page.locator("#welcome")).to_be_visible()
        expect(page.locator("#simulated")).to_be_hidden()
        page.goto("about:blank")
    forgive(page, "ERR_CONNECTION_REFUSED|ERR_INCOMPLETE_CHUNKED_ENCODING")
