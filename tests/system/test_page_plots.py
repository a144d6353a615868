"""The page's plots, in a real browser, and the routes behind them."""

import gzip
import io
import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, MARKUP, PHONE, fits, forgive, press, serious_findings
from tests.support.web import ask

FRIIS = {"method": "friis", "probe_gain_dbi": 6, "cable_loss_db": 0}
HZ, DEG = np.linspace(3e9, 5e9, 101), np.arange(0, 360, 30.0)
SHAPE = 0.55 + 0.45 * np.cos(np.radians(DEG - 90))
S21 = 0.01 * SHAPE[:, None] * np.exp(-2j * np.pi * HZ * 10e-9) + 0.001 * np.exp(-2j * np.pi * HZ * 18e-9)
TWO_FRAMES = "new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))"
WITHOUT_WEBGL = """
    const real = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind) { return kind === "2d" ? real.call(this, kind) : null; };
"""


def import_scan(kit, name, s21):
    np.savez(file := io.BytesIO(), frequency_hz=HZ, angle_deg=DEG, s21=s21)
    assert ask(kit.daemon.page_url, f"/api/imports?id={name}&frequency_hz=4e9", file.getvalue()).json["ok"]
    return kit.user.result(name)


def open_plot(page, name):
    press(page, name)
    expect(page.locator("#chart")).to_have_attribute("aria-label", re.compile(f"^{name} plot"))
    expect(page.locator("#chart .trace").first).to_be_attached()


def in_sight(page, selector):
    box = page.locator(selector).bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= DESKTOP["height"]


def test_the_library_is_served_compressed_and_is_never_imported(start_kit):
    url = start_kit(settings={"web": {"port": 0}}).daemon.page_url
    packed = ask(url, "/plotly.min.js", Accept_Encoding="gzip")
    assert gzip.decompress(packed.content) == ask(url, "/plotly.min.js").content
    assert ask(url, "/plotly.min.js", If_None_Match=packed.headers["etag"]).status == 304
    policy = dict(each.split(" ", 1) for each in packed.headers["content-security-policy"].split("; "))
    assert policy.get("script-src", policy["default-src"]) == "'self'"
    code = "import sys, controller.web.plot_routes as r; r._plotly_path(); sys.exit('plotly' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_imported_runs_show_their_echoes_and_their_difference_in_level(start_page):
    kit, page = start_page()
    url = kit.daemon.page_url
    import_scan(kit, "strong", 2 * S21)
    import_scan(kit, "weak", S21)
    with page.expect_response("**/weak/response*") as answer:
        expect(page.locator("#run-title")).to_have_text("weak")
        expect(page.locator("#plot-tabs button")).to_have_text(["Polar", "Cartesian", "S21", "Echoes"])
        assert not page.evaluate("window.Plotly")
        open_plot(page, "Echoes")
    response = answer.value.json()
    assert response["angle_deg"] == 90
    assert response["raw"]["level_db"] == pytest.approx(20 * np.log10(abs(S21[3])), abs=0.006)
    assert response["corrected"]["level_db"] == pytest.approx([-40], abs=0.05)
    echoes = response["echoes"]
    assert np.interp([10, 18], echoes["delay_ns"], echoes["level_db"]) == pytest.approx([-40, -60], abs=0.1)
    expect(page.locator("#legend")).to_contain_text(re.compile(r"This sweep−40\.0 dB.*Direct path10\.00 ns"))
    assert "frequency_hz" in ask(url, "/api/runs/weak/response?frequency_hz=nan").json["error"]
    assert "`whole_band`" in ask(url, "/api/runs/weak/gain").json["error"]

    open_plot(page, "Cartesian")
    page.locator("#compare summary").click()
    press(page, "Add")
    expect(page.locator("#legend")).to_contain_text("Corrected0.0 dBstrong6.0 dBDifference+6.0 dB, peak +6.0")
    page.get_by_label("Levels").select_option("normalised")
    expect(page.locator("#legend")).to_contain_text("strong0.0 dBDifference0.0 dB")
    cut = "angle_deg,level_db\n" + "".join(f"{angle},0\n" for angle in DEG)
    page.get_by_label("Reference file").set_input_files({"name": MARKUP, "mimeType": "", "buffer": cut.encode()})
    expect(page.locator("#legend")).to_contain_text("<b>bold</b>")
    assert page.locator("#pattern img").count() == 0
    page.locator("#chart").press("PageUp")
    expect(page.locator("#chart")).to_have_attribute("aria-valuetext", re.compile("^240.0°, Corrected −15.9 dB"))


def test_gain_is_plotted_with_its_uncertainty_and_the_figures_stay_in_sight(start_page):
    kit, page = start_page(speed=10_000)
    mask = [{"figure": "beamwidth_deg", "upper": 5}]
    order = {"frequencies_hz": [3.9e9, 4.1e9], "bandwidth_hz": 1e9, "step_deg": 30, "note": "A line\n" * 20}
    kit.user.order("horn", "scan", **order, range_m=2, gain=FRIIS, mask=mask, whole_band=True)
    patterns = kit.user.result("horn")["patterns"]
    first = patterns[0]
    gain, doubt = f"{first['peak_gain_dbi']:.1f}".replace("-", "−"), f"{first['level_doubt_db']:.2f}"
    expect(page.locator("#figures")).to_contain_text(f"{gain} dBi ± {doubt} dB")
    expect(page.locator("#figures")).to_contain_text(f"{first['figures']['beamwidth_deg']:.1f}° fails")
    page.locator("#findings summary").click()
    for warning in first["warnings"] or pytest.fail("the run should have warnings"):
        expect(page.locator("#findings").get_by_text(warning["message"], exact=True)).to_be_visible()
    page.locator("#findings summary").click()
    assert in_sight(page, "#polar")
    assert in_sight(page, "#legend li:first-child")
    assert in_sight(page, "#figures div:has-text('Front to back')")

    with page.expect_response("**/horn/gain") as answer:
        open_plot(page, "Gain")
    curves = answer.value.json()["bands"]
    hz, gains_dbi = (np.concatenate([each[key] for each in curves]) for key in ("frequency_hz", "gain_dbi"))
    for pattern in patterns:
        assert gains_dbi[abs(hz - pattern["frequency_hz"]).argmin()] == pytest.approx(pattern["peak_gain_dbi"], abs=0.1)
    expect(page.locator("#legend")).to_contain_text(f"Gain{gain} ± {doubt} dBi")
    expect(page.locator("#chart .errorbar")).to_have_count(2)
    assert not serious_findings(page)

    kit.user.order("less", "correct", run="horn", range_m=2, gain=FRIIS | {"probe_gain_dbi": 9})
    expect(page.locator("#run-about")).to_contain_text("from horn")
    press(page, "Polar")
    page.locator("#compare summary").click()
    press(page, "Add")
    expect(page.locator("#legend")).to_contain_text(f"horn{gain} dBiDifference+3.0 dB")

    page.route("**/response*", lambda route: route.abort(), times=1)
    press(page, "S21")
    expect(page.locator("#plot-said.error")).to_contain_text("did not answer")
    forgive(page, "ERR_FAILED")
    page.set_viewport_size(PHONE)
    press(page, "Pattern")
    open_plot(page, "S21")
    assert fits(page)


def test_a_sphere_is_turned_in_3d_or_else_shown_flat(start_page):
    kit, page = start_page(speed=10_000, sphere="roll")
    kit.user.order("ball", "sphere", frequencies_hz=[1.7e9], step_deg=45)
    (sphere,) = kit.user.result("ball")["spheres"]
    press(page, "3D")
    expect(page.locator("#solid canvas")).to_be_visible()
    plot = "document.getElementById('solid-canvas')"
    x, y, z = np.array(page.evaluate(f"[...'xyz'].map(axis => {plot}.data[0][axis])"))[..., :-1]
    assert 40 * (np.sqrt(x**2 + y**2 + z**2) - 1) == pytest.approx(np.maximum(sphere["level_db"], -40), abs=1e-6)

    def azimuth_deg():
        eye = page.evaluate(f"{plot}.layout.scene.camera.eye")
        return np.degrees(np.arctan2(eye["y"], eye["x"]))

    home_deg = azimuth_deg()
    page.locator("#solid").press("ArrowLeft")
    assert azimuth_deg() == pytest.approx(home_deg + 15)
    page.locator("#solid").press("Home")
    assert azimuth_deg() == pytest.approx(home_deg)
    box = page.locator("#solid").bounding_box()
    left, height = box["x"], box["y"] + 180
    page.mouse.move(left + 120, height)
    page.mouse.down()
    for along in (140, 160, 180):
        page.mouse.move(left + along, height)
        page.evaluate(TWO_FRAMES)
    page.mouse.up()
    assert azimuth_deg() != pytest.approx(home_deg)  # it coasts between frames, so how far depends on their rate
    page.locator("#solid").press("Home")
    finger = page.context.new_cdp_session(page)
    for kind, along in (("Start", 200), ("Move", 170), ("Move", 140), ("Move", 110), ("End", None)):
        touches = [{"x": left + along, "y": height}] if along else []
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
        page.evaluate(TWO_FRAMES)
    assert azimuth_deg() != pytest.approx(home_deg)
    # Chromium's hints on speed, about its software renderer and plotly's lettering.
    page.problems[:] = [each for each in page.problems if not re.search("GPU stall|willReadFrequently", each)]

    page.add_init_script(WITHOUT_WEBGL)
    page.reload()
    press(page, "3D")
    expect(page.locator("#plot-about")).to_contain_text("no WebGL")
    expect(page.locator("#map")).to_be_visible()
