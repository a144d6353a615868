import io
import zipfile
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

import correction
from controller.results.imports import STAGED, read_upload
from controller.results.setup_rows import setup_rows
from controller.store import Store, StoreError
from controller.web.import_messages import asked_for, with_field_names, without_options
from tests.support.browser import MARKUP, PHONE, fits, press, serious_findings
from tests.support.fleets import ended_runs
from tests.support.kits import quietzone
from tests.support.web import ask

HZ, DEG = np.linspace(3e9, 5e9, 101), np.arange(-180, 180, 30.0)
SHAPE = 0.55 + 0.45 * np.cos(np.radians(DEG))
S21 = 0.01 * SHAPE[:, None] * np.exp(-2j * np.pi * HZ * 10e-9) + 0.002 * np.exp(-2j * np.pi * HZ * 18e-9)
S11 = 0.9 - 0.85 / (1 + 1j * (HZ - 4.2e9) / 2e8)
LIMITED = {"web": {"port": 0}, "limits": {"allowed_bands": [["1GHz", "2GHz"]], "max_sweeps": 300}}


def touchstone(s21):
    rows = np.c_[HZ, S11.real, S11.imag, s21.real, s21.imag, np.zeros((len(HZ), 4))]
    return "# Hz S RI R 50\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return packed.getvalue()


SWEEPS = {f"my scan/az_{angle:g}.s2p": touchstone(s21) for angle, s21 in zip(DEG, S21, strict=True)}
ZIP = zipped(SWEEPS | {"__MACOSX/my scan/._az_0.s2p": "junk"})


def post(kit, body, **query):
    return ask(kit.daemon.page_url, f"/api/imports?{urlencode(query, doseq=True)}", body)


def test_a_zip_becomes_a_run_like_any_other(start_kit, tmp_path):
    kit, name = start_kit(settings=LIMITED), "../=1+1 <b>天线.zip"
    query = {"id": "horn", "filename": name, "frequency_hz": [4e9, 4.2e9], "operator": "Ada"}
    assert post(kit, ZIP, **query).json["sweeps"] == 12
    result = kit.user.result("horn")
    (tmp_path / "scan.zip").write_bytes(ZIP)
    scan = correction.load_scan(tmp_path / "scan.zip", on_note=lambda _: None)
    assert result["patterns"] == [each.to_json() for each in correction.correct_frequencies(scan, [4e9, 4.2e9])]
    assert result["patterns"][1]["match"]["return_loss_db"] == pytest.approx(26, abs=0.1)
    assert result["measurement"]["imported_from"] == name
    assert len(kit.user.sweeps("horn")) == 12
    assert not kit.mocks.receiver.sweeps

    assert post(kit, ZIP, **query).json["duplicate"]
    assert "different order" in post(kit, zipped(SWEEPS), **query).json["error"]
    assert "different order" in kit.user.ask({"id": "horn", "action": "pause"})["error"]
    kit.user.order("raw", "correct", run="horn", method="none")
    assert kit.user.result("raw")["patterns"][0]["level_db"] == pytest.approx(result["patterns"][0]["raw_db"])
    assert not list((kit.settings.data_dir / "uploads").iterdir())
    quietzone("collect", "--dir", tmp_path / "archive", "--config", kit.config, "--until-complete")
    assert ended_runs(tmp_path / "archive/sim") == ended_runs(kit.settings.data_dir) != {}


def test_a_refused_or_broken_import_leaves_nothing(start_kit, monkeypatch):
    kit = start_kit(settings=LIMITED)
    url = kit.daemon.page_url
    upload = ask(url, "/api/uploads", ZIP).json["upload"]
    assert "outside the sweep" in post(kit, b"", id="a", upload=upload, frequency_hz=9e9).json["error"]
    assert "at the edge" in post(kit, b"", id="a", upload=upload, frequency_hz=[4e9, 5e9]).json["error"]
    too_wide = post(kit, b"", id="a", upload=upload, frequency_hz=3.5e9, bandwidth_hz=2e9)
    assert "at most 1 GHz around 3.5 GHz" in too_wide.json["error"]
    assert "did you mean auto" in post(kit, b"", id="a", upload=upload, method="aut").json["error"]
    assert "choose them again" in post(kit, b"", id="a", upload="gone").json["error"]
    assert ask(url, "/api/imports?id=a", b"", Content_Length="600000000").status == 413
    bomb = post(kit, zipped({"az_0.s2p": "0" * 20_000_000}), id="a")
    assert (bomb.status, bomb.json["error"][:19]) == (400, "it unpacks to 20 MB")

    add_sweep = Store.add_sweep

    def fail_half_way(store, run_id, sweep):
        if sweep.index == 6:
            raise StoreError("the disk is full")
        add_sweep(store, run_id, sweep)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add_sweep", fail_half_way)
        assert post(kit, b"", id="a", upload=upload).status == 503
    assert ask(url, "/api/runs").json["runs"] == []

    # A failed import must never be taken for a scan that the towers can finish.
    assert post(kit, b"", id="a", upload=upload, method="deconvolution", known="x", known_free="y").json["ok"]
    assert kit.user.result("a")["state"] == "failed"
    assert "no angles left" in kit.user.ask({"id": "b", "action": "resume", "run": "a"})["error"]


def test_spheres_and_levels_become_runs(start_kit, tmp_path):
    kit = start_kit(settings=LIMITED)
    theta_deg, phi_deg = np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)
    field = np.sin(np.radians(theta_deg))[:, None, None] * (2 + np.cos(np.radians(phi_deg)))[:, None] * S21[6]
    sphere = correction.Sphere(HZ, theta_deg, phi_deg, field, 0.1j * field, radius_m=3.0)
    correction.save_sphere(sphere, tmp_path / "ball.npz")
    assert post(kit, (tmp_path / "ball.npz").read_bytes(), id="ball").json["frequencies_hz"] == [4e9]
    assert kit.user.result("ball")["spheres"] == [correction.correct_sphere(sphere, 4e9).to_json()]

    assert post(kit, b"Angle (deg),Level (dB)\n0,-30\n90,-36\n180,-50\n270,-36\n", id="levels").json["ok"]
    (pattern,) = kit.user.result("levels")["patterns"]
    assert pattern["level_db"] == pytest.approx([0, -6, -20, -6])
    assert pattern["warnings"][0]["code"] == "not_corrected"
    refused = ask(kit.daemon.page_url, "/api/runs/levels/download?format=npz").json["error"]
    assert refused.startswith("this format needs a frequency") and "--" not in refused


def test_a_report_has_what_was_assumed_and_no_stray_file():
    rows = setup_rows({"measurement": {"reading_notes": "skipped a/Thumbs.db\nit holds several cuts"}})
    assert rows == {"Notes on reading it": "It holds several cuts."}
    assert setup_rows({"measurement": {"reading_notes": "skipped a/Thumbs.db"}}) == {}


def test_what_a_zip_leaves_open_is_asked_with_answers_that_work(tmp_path):
    match = {"my scan/match.s1p": "# Hz S RI R 50\n3e9 0.5 0\n4e9 0.3 0\n5e9 0.1 0\n"}
    older = {name.replace("my", "old"): text for name, text in SWEEPS.items()}
    (tmp_path / "upload").write_bytes(zipped(SWEEPS | older | match))
    with pytest.raises(correction.InputError) as refused:
        read_upload(tmp_path, "upload", {}, [], {})
    message = str(refused.value)
    assert asked_for([message])["files"][1] == "old scan/*"
    assert "--" not in without_options(message) + with_field_names(message)
    choices = {"files": "old scan/*", "antenna_port": 2}
    found = read_upload(tmp_path, "upload", choices, [], {})
    assert (found["sweeps"], found["has_reflection"], found["asks"]) == (12, False, {"reflection": list(match)})
    choices = {"files": "old scan/*", "reflection": "my scan/match.s1p"}
    read_upload(tmp_path, "upload", choices, [], {})
    with Store(tmp_path / STAGED) as staged:
        assert staged.sweeps(STAGED)[0].reflections[0].s11.real.tolist() == [0.5, 0.3, 0.1]


def test_a_folder_is_chosen_settled_and_corrected_on_the_page(start_page, tmp_path):
    kit, page = start_page(PHONE)
    (folder := tmp_path / "sweeps").mkdir()
    for letter, text in zip("abcdefghijkl", SWEEPS.values(), strict=True):
        (folder / f"{letter}.s2p").write_text(text)
    uploads = []
    page.on("request", lambda sent: "/api/uploads?" in sent.url and uploads.append(sent))
    press(page, "Runs")
    panel = page.locator("#import")
    panel.get_by_text("Import a scan").click()
    panel.locator("[webkitdirectory]").set_input_files(folder)
    expect(panel.locator(".finding")).to_contain_text("the names hold no angles")
    assert "--" not in panel.inner_text()
    panel.get_by_label("Angles, in the order").fill("-180:150:30")
    page.keyboard.press("Enter")
    expect(panel).to_contain_text("12, from −180° to 150°, every 30°")
    expect(panel.get_by_label("Pattern at")).to_have_value("4.2 GHz")
    panel.get_by_text("Labels for the report").click()
    panel.get_by_label("Title").fill(MARKUP)
    assert fits(page)
    assert not serious_findings(page)
    press(page, "Correct this scan")
    expect(page.locator("#run-title")).to_have_text(MARKUP)
    (run,) = ask(kit.daemon.page_url, "/api/runs").json["runs"]
    (pattern,) = kit.user.result(run["id"])["patterns"]
    truth_db = 20 * np.log10(SHAPE[np.argsort(DEG % 360)])
    assert pattern["level_db"] == pytest.approx(truth_db, abs=0.5)
    assert len(uploads) == 1
