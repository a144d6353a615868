"""The page, in a real browser."""

import csv
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from controller.daemon import Daemon
from controller.web.api import PAGE
from controller.web.events import EventStream
from correction.analysis.summary import BAND_COVERS
from tests.support.brokers import TIMEOUT_S, free_port
from tests.support.browser import MARKUP, PHONE, fits, forgive, press

TOKEN = "a-long-test-token"


def wait_for_growth(page):
    strokes = "(document.querySelector('#polar .corrected')?.getAttribute('d').split('L').length ?? 0)"
    before = page.evaluate(strokes)
    page.wait_for_function(f"before => {strokes} > before + 3", arg=before)


def test_a_scan_is_ordered_watched_read_and_downloaded_by_keyboard(start_page):
    kit, page = start_page(speed=50)

    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("wanted => document.activeElement.matches(wanted)", selector):
                return expect(page.locator(selector)).to_have_css("outline-style", "solid")
        return pytest.fail(f"Tab does not reach {selector}")

    tab_to("#scan-form [name=frequency]")
    page.keyboard.type("90 GHz")
    expect(page.locator("#estimate.error")).to_contain_text("20 GHz")
    page.keyboard.press("Control+A")
    page.keyboard.type("4,5")
    expect(page.locator("#estimate")).to_contain_text(re.compile(r"4\.5 GHz · about \d+ s"))
    assert not kit.mocks.receiver.sweeps
    page.keyboard.press("Enter")
    wait_for_growth(page)
    expect(page.locator("#activity-left")).to_contain_text(re.compile(r"of 72 · \d+ s left"))
    wait_for_growth(page)
    expect(page.locator("#polar .raw")).to_be_attached()

    run = page.locator("#run-title").inner_text()
    (pattern,) = kit.user.result(run)["patterns"]
    assert (pattern["frequency_hz"], pattern["method"]) == (4.5e9, "auto")
    expect(page.locator("#figures")).to_contain_text(f"{pattern['figures']['beamwidth_deg']:.1f}°")
    expect(page.locator("#polar .band")).to_be_attached()

    tab_to("#polar")
    page.keyboard.press("PageUp")
    page.keyboard.press("ArrowRight")
    at = (int(np.argmax(pattern["level_db"])) + 7) % 72
    reading = f"{pattern['angles_deg'][at]:.1f}°, Corrected −{-pattern['level_db'][at]:.1f} dB"
    expect(page.locator("#polar")).to_have_attribute("aria-valuetext", re.compile(f"^{reading}"))
    tab_to("#save summary")
    page.keyboard.press("Enter")
    tab_to("#format")
    page.keyboard.type("CSV")
    tab_to("#save button")
    with page.expect_download() as saved:
        page.keyboard.press("Enter")
    assert saved.value.suggested_filename == f"{run}.csv"
    lines = Path(saved.value.path()).read_text(encoding="utf-8-sig").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    assert [float(row["level_db"]) for row in rows] == pytest.approx(pattern["level_db"], abs=1e-4)


def test_a_phone_joins_a_scan_and_pauses_queues_and_aborts(start_kit, open_page):
    kit = start_kit(speed=10, settings={"web": {"port": 0}})
    kit.user.scan("n" * 64, step_deg=1, note=MARKUP)
    kit.user.until(lambda: kit.user.sweeps("n" * 64))
    page = open_page(kit.daemon.page_url, PHONE)
    wait_for_growth(page)
    expect(page.locator("#run-note")).to_have_text(MARKUP)
    press(page, "Pause")
    kit.user.state("paused")
    press(page, "Scan")
    page.get_by_label("Frequency", exact=True).fill("2450 MHz")
    page.get_by_text("Options").click()
    page.get_by_label("Name").fill("next")
    press(page, "Queue scan")
    press(page, "Remove next")
    assert kit.user.result("next")["state"] == "aborted"
    press(page, "Resume")
    kit.user.state("scanning")
    press(page, "Abort")
    assert kit.user.result("n" * 64)["state"] == "aborted"
    press(page, "Pattern")
    expect(page.locator("#findings")).to_contain_text(f"Aborted. Sweeps kept: {len(kit.user.sweeps('n' * 64))}.")
    page.locator("#save summary").click()
    page.get_by_label("Format").select_option("png")
    press(page, "Save the file")
    expect(page.locator("#download-said.error")).to_contain_text("has no pattern; download it raw")
    forgive(page, "400")
    expect(page.locator("#run-list")).to_contain_text(MARKUP)
    assert page.locator("main img, #run-note *").count() == 0
    for view in ("Scan", "Aim", "Runs", "Kit", "Pattern"):
        press(page, view)
        assert fits(page), view
    press(page, "Resume this run")
    kit.user.state("scanning")


def test_it_says_when_it_is_stale_and_recovers(start_kit, open_page, monkeypatch):
    kit = start_kit(daemon=False, speed=200, settings={"web": {"port": free_port()}})
    with Daemon(kit.settings) as daemon:
        page = open_page(daemon.page_url)
        stale, start = page.locator("#stale"), page.locator("#start")
        expect(start).to_be_enabled()
    expect(stale).to_contain_text(re.compile(r"Stale since \d\d:\d\d:\d\d\. The kit does not answer"))
    expect(start).to_be_disabled()
    with Daemon(kit.settings):
        kit.user.state("idle")
        kit.user.scan("missed")
        expect(stale).to_be_hidden()
        expect(page.locator("#run-list")).to_contain_text("misseddone")
        with monkeypatch.context() as patch:
            patch.setattr(EventStream, "_notify_pages", lambda _: None)  # the link stays open, and nothing comes
            expect(stale).to_contain_text("gone silent")
            expect(start).to_be_disabled()
        expect(start).to_be_enabled()
        page.context.set_offline(True)
        expect(stale).to_be_visible()
        page.context.set_offline(False)
        expect(stale).to_be_hidden()
        forgive(page, "ERR_CONNECTION_(REFUSED|RESET)|ERR_INTERNET_DISCONNECTED")
        page.close()


def test_aiming_transmits_only_while_it_is_on_and_in_sight(start_page):
    kit, page = start_page(PHONE)
    press(page, "Aim")
    press(page, "Home")
    expect(page.locator("#tower-said")).to_have_text("Homed.")
    assert not kit.mocks.receiver.sweeps
    page.get_by_label("Aim at").fill("4")
    (transmit := page.get_by_role("switch", include_hidden=True)).click()
    expect(page.locator("#peak")).to_contain_text("dB")
    for reached in (10, 20, 30):
        press(page, "+10°")
        expect(page.locator("#position")).to_have_text(f"{reached}.0°")
    drop = "['level', 'peak'].map(id => parseFloat(document.getElementById(id).textContent.replace('−', '-')))"
    truth_db = float(kit.mocks.truth_db(4e9, [0, 30])[1])
    page.wait_for_function(f"truth => Math.abs({drop}.reduce((a, b) => a - b) - truth) < 0.5", arg=truth_db)
    expect(page.locator("#below-peak")).to_have_text("at 0.0°")
    for key, reached in [*(("−10°", at) for at in ("20.0", "10.0", "0.0", "−10.0")), ("+10°", "0.0"), ("+1°", "1.0")]:
        press(page, key)
        expect(page.locator("#position")).to_have_text(f"{reached}°")
        assert 0 <= kit.daemon.service.live.instruments["tower"].position_deg <= 360
    expect(page.locator("#tower-said")).to_contain_text("the other way round")
    press(page, "Set zero")
    press(page, "Confirm")
    expect(page.locator("#position")).to_have_text("0.0°")

    hide = """hidden => {
        Object.defineProperty(document, 'hidden', {value: hidden, configurable: true});
        document.dispatchEvent(new Event('visibilitychange'));
    }"""
    orders = []
    page.evaluate(hide, True)
    page.on("request", lambda to: "/api/orders" in to.url and orders.append(to))
    page.wait_for_timeout(600)  # several readings long
    assert not orders
    with page.expect_request("**/api/orders*"):
        page.evaluate(hide, False)
    press(page, "Kit")
    expect(transmit).not_to_be_checked()


def test_stop_halts_a_move_that_another_ordered_and_pauses_a_scan(start_page):
    kit, page = start_page(speed=10)
    kit.user.order("there", "home")
    press(page, "Stop")
    expect(page.locator("#tower-said")).to_have_text("No tower is moving.")
    jog = kit.daemon.service.submit(b'{"id": "far", "action": "jog", "by_deg": 350}')
    press(page, "Stop")
    assert "stopped" in jog.result(TIMEOUT_S)["error"]
    kit.user.scan("long")
    expect(page.locator("#state")).to_have_text("Scanning")
    press(page, "Stop")
    kit.user.state("paused")


def test_each_fault_has_its_own_line_and_the_kit_stays_ready(start_page):
    kit, page = start_page()
    live = kit.daemon.service.live
    live.show_fault("transcript", "the transcript ends early; free some space")
    live.show_fault("preview_text", MARKUP)
    expect(page.locator("#fault p")).to_contain_text(["Transcript fault. The transcript ends early", MARKUP])
    expect(page.locator("#state")).to_have_text("Ready")
    expect(page.locator("#retry")).to_be_hidden()
    live.clear_fault("transcript")
    live.clear_fault("preview_text")
    expect(page.locator("#fault")).to_be_hidden()


def test_a_lost_tower_is_zeroed_and_a_pause_shows_through_the_fault(start_kit, open_page):
    settings = {"web": {"port": 0}, "tower": {"zero_at_first_start": False}}
    kit = start_kit(daemon=False, speed=200, tower="gdansk", settings=settings)
    with Daemon(kit.settings) as daemon:
        kit.user.state("fault")
        page = open_page(daemon.page_url)
        expect(page.locator("#fault")).to_contain_text("under Aim, then press Set zero")
        press(page, "Try again now")
        expect(page.locator("#retry-said")).to_contain_text("Asked at")
        kit.user.scan("waits", step_deg=30)
        press(page, "Pause")
        expect(page.locator("#pause")).to_have_text("Resume")
        expect(page.locator("#retry")).to_be_hidden()
        press(page, "Set zero")
        press(page, "Confirm")
        expect(page.locator("#position")).to_have_text("0.0°")
        press(page, "Resume")
        assert kit.user.result("waits")["state"] == "done"
        page.close()


def test_a_result_is_corrected_again_and_compared(start_page, tmp_path):
    kit, page = start_page()
    mask = [{"start_deg": 150, "stop_deg": 210, "upper": -60}]
    kit.user.scan("horn", frequencies_hz=[4e9, 5e9], mask=mask)
    expect(page.locator("#findings")).to_contain_text("Mask failed.")
    page.locator("#again summary").click()
    page.locator("#again").get_by_label("Method").select_option("gate")
    press(page, "Correct as a new run")
    expect(page.locator("#correct-said.error")).to_contain_text("no calibration")
    page.locator("#again").get_by_label("Gate start").fill("6,5")
    page.locator("#again").get_by_label("Gate stop").fill("9")
    press(page, "Correct as a new run")
    expect(page.locator("#run-about")).to_contain_text("4 GHz · method gate · from horn")
    expect(page.locator("#figures")).to_contain_text("6.50 ns")
    expect(page.locator("#findings")).to_contain_text("Mask failed.")

    page.locator("#compare summary").click()
    press(page, "Add")
    page.get_by_label("Shown at").select_option(label="5 GHz")
    page.get_by_label("Levels").select_option("normalised")
    page.locator("#polar").hover(position={"x": 2, "y": page.locator("#polar").bounding_box()["height"] / 2})
    level_db = kit.user.result("horn")["patterns"][1]["level_db"][9]  # at 270°
    expect(page.locator("#legend")).to_contain_text(f"horn−{-level_db:.1f} dB")

    theta = np.radians(np.mgrid[0:181:10, 0:361:90][0]).ravel()
    fields = np.outer(2 + 2 * np.cos(theta) + 0.01, [1, 0, 0, 0])
    np.savetxt(
        file := tmp_path / "a.ffd", fields, header="0 180 19\n0 360 5\nFrequencies 1\nFrequency 5e9", comments=""
    )
    page.get_by_label("Reference file").set_input_files(file)
    page.locator("#cut").select_option("phi=0")
    expect(page.locator("#legend")).to_contain_text("a.ffd−6.0 dB")
    page.get_by_label("Shown at").select_option(label="4 GHz")
    expect(page.locator("#overlay-said.error")).to_contain_text("no pattern at 4 GHz")
    expect(page.locator("#polar .upload")).to_have_count(0)
    forgive(page, "400")


def test_a_resonant_antennas_match_is_plotted_and_marked_until_the_vna_is_calibrated(start_page):
    kit, page = start_page(PHONE, speed=10_000)
    kit.mocks.make_resonant(2.45e9)
    press(page, "Pattern")
    kit.user.order("raw", "scan", frequencies_hz=[2.45e9], step_deg=15)
    assert not kit.user.result("raw")["patterns"][0]["match"]["calibrated"]
    press(page, "Return loss")
    expect(page.locator("#chart .ytitle")).to_have_text("Return loss, not calibrated, dB")

    kit.mocks.calibrate_vna()
    gain = {"method": "friis", "probe_gain_dbi": 6, "cable_loss_db": 0}
    kit.user.order("patch", "scan", frequencies_hz=[2.45e9], step_deg=15, range_m=2, gain=gain)
    (pattern,) = kit.user.result("patch")["patterns"]
    expect(page.locator("#chart .ytitle")).to_have_text("Return loss, dB")
    expect(page.locator("#plot-about")).to_contain_text(f"{pattern['match']['return_loss_db']:.1f} dB at 2.45 GHz")
    expect(page.locator("#chart .shapelayer path[style*='opacity: 0.14']")).to_be_visible()  # the matched band
    press(page, "Polar")
    gain_dbi = f"{pattern['peak_gain_without_mismatch_dbi']:z.1f} dBi".replace("-", "−")
    expect(page.locator("#figures")).to_contain_text(f"Gain without mismatch{gain_dbi}")
    expect(page.locator("#band-covers")).to_contain_text(BAND_COVERS)
    expect(page.locator("#band-covers")).to_be_visible()
    assert fits(page)

    rows = "async part => (await import('/page/figures.js')).figureRows(part).map((row) => row.textContent)"
    shown = page.evaluate(rows, {"offset_m": [0.1, -0.05], "phase_centre_m": [0, 0, 0.02]})
    assert shown == ["Offset from the axisx 100, y −50 mm", "Phase centrex 0, y 0, z 20 mm"]


def test_a_sphere_and_a_survey_are_shown(start_page):
    kit, page = start_page(speed=10_000, sphere="roll")
    page.get_by_label("Frequency", exact=True).fill("1700")
    page.get_by_text("Options").click()
    page.get_by_label("Shape").select_option("sphere")
    page.get_by_label("Step").fill("30")
    page.get_by_label("Name").fill("ball")
    press(page, "Start scan")
    (sphere,) = kit.user.result("ball")["spheres"]
    expect(page.locator("#figures")).to_contain_text(f"{sphere['figures']['peak_directivity_dbi']:.1f} dBi")
    page.locator("#map").press("ArrowDown")
    expect(page.locator("#marker-at")).to_contain_text(f"θ {sphere['figures']['peak_theta_deg'] + 30:g}°")
    kit.user.order("site", "survey", frequencies_hz=[1.7e9])
    (survey,) = kit.user.result("site")["surveys"]
    expect(page.locator("#figures")).to_contain_text(f"{survey['direct_delay_ns']:.2f} ns")
    expect(page.locator("#plot-tabs button")).to_have_text(["S21", "Echoes"])
    expect(page.locator("#legend")).to_contain_text(f"Direct path{survey['direct_delay_ns']:.2f} ns")


def test_signing_in_and_reading_frequencies(start_kit, open_page):
    kit = start_kit(settings={"web": {"port": 0, "token": TOKEN}})
    page = open_page(kit.daemon.page_url, PHONE)
    expect(page.get_by_role("alert")).to_have_count(0)
    page.get_by_label("Token").fill("wrong")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("not this page’s token")
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Sign in")
    expect(page.locator("#state")).to_have_text("Ready")
    assert TOKEN not in page.url
    forgive(page, "401")

    same = ["2.45GHz", "2450 MHz", "2,45", "2450", "2.45e9", "2,450 MHz", "2 450 mhz", " 2.45g ", "2450000000"]
    typed = {text: [2.45e9] for text in same} | {"433,920 MHz": [433.92e6], "50": [50e6], "4.1": [4.1e9]}
    typed |= {text: [2.4e9, 5.8e9] for text in ("2.4; 5.8", "2,4, 5,8 GHz", "2.4GHz 5800MHz")}
    typed |= dict.fromkeys(["", "0", "-4", "4 THz", "2.4 5.8", "1.2.3", "GHz"])
    read = """async texts => {
        const {parseFrequencies} = await import('/page/units.js');
        return texts.map(text => { try { return parseFrequencies(text, [5e3, 2e10]); } catch { return null; } });
    }"""
    assert dict(zip(typed, page.evaluate(read, list(typed)), strict=True)) == typed


def test_the_wheel_holds_the_page(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    wanted = {f"controller/web/page/{file.name}" for file in PAGE.iterdir()} | {"controller/web/sign-in.html"}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
