"""The page's forms, in a real browser: a whole order, a run's labels, search and deletion."""

from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import MARKUP, PHONE, fits, press, serious_findings


def test_a_run_is_ordered_in_full_labelled_found_and_deleted(start_page, tmp_path):
    kit, page = start_page(speed=10_000)
    form, store = page.locator("#scan-form"), kit.daemon.service.store
    form.get_by_label("Frequency", exact=True).fill("4")
    for summary in form.locator("summary").all():
        summary.click()
    expect(form.get_by_label("Method").locator("option")).to_contain_text(["auto", "gate", "none"])
    expect(form.get_by_label("Method")).not_to_contain_text("deconvolution")
    expect(form.get_by_label("Motion").locator("option")).to_have_text(["Stop and go", "Continuous"])
    expect(form.get_by_label("Largest size")).to_be_hidden()
    form.get_by_label("Motion").select_option("continuous")
    form.get_by_label("Largest size").fill("0")
    expect(page.locator("#estimate.error")).to_contain_text("0.001")
    form.get_by_label("Motion").select_option("step")

    form.get_by_label("Shape").select_option("through")
    form.get_by_label("Name").fill("cables")
    press(page, "Start scan")
    assert kit.user.result("cables")["state"] == "done"

    form.get_by_label("Shape").select_option("scan")
    form.get_by_role("combobox", name="Gain", exact=True).select_option("friis")
    form.get_by_label("Run with the cables joined").select_option("cables")
    form.get_by_label("Range").fill("2,1")
    expect(page.locator("#estimate.error")).to_contain_text("needs the probe's gain")
    press(page, "Add a limit")
    typed = {"Step": "15", "First angle": "−60", "Last angle": "60", "Power": "-10", "The probe's gain, dBi": "6"}
    typed |= {"From, °": "-60", "To, °": "60", "At most": "-3", "Title": MARKUP, "Operator": "Ada", "Name": "horn"}
    for label, text in typed.items():
        form.get_by_label(label).fill(text)
    form.get_by_label("Correct the whole band").check()
    (mask := tmp_path / "mask.csv").write_text("start_deg,stop_deg,upper_db\n30,60,-1\n")
    form.get_by_label("Mask, from").set_input_files(mask)
    expect(form).to_contain_text("Limits read: 1.")
    press(page, "Start scan")
    result = kit.user.result("horn")
    assert result["state"] == "done" and result["bands"] and "peak_gain_dbi" in result["patterns"][0]
    order = store.run("horn").order
    assert [order[name] for name in ("start_deg", "stop_deg", "power_dbm", "range_m")] == [-60, 60, -10, 2.1]
    assert order["gain"] == {"method": "friis", "probe_gain_dbi": 6, "through": "cables"}
    assert [limit["upper"] for limit in order["mask"]] == [-3, -1]
    expect(page.locator("#run-title")).to_have_text(MARKUP)
    expect(page.locator("#run-verdict.bad")).to_contain_text("mask failed")
    expect(page.locator("#run-list li").first.locator(".lamp.bad")).to_have_text("mask failed")
    expect(form.get_by_label("Method")).to_contain_text("deconvolution")
    assert not serious_findings(page)
    with page.expect_download() as saved:
        press(page, "PDF report")
    assert Path(saved.value.path()).read_bytes().startswith(b"%PDF")

    with store.transaction():
        for number in range(50):
            store.add_run({"id": f"newer{number}", "action": "survey"}, None)
            store.end_run(f"newer{number}", "done", surveys=[{"warnings": [{"code": "drift", "message": "Drift."}]}])
    kit.daemon.service.live.announce()
    expect(page.locator("#run-list .lamp.warn")).to_have_text(["1 warning"] * 50)
    expect(page.locator("#run-verdict.warn")).to_have_text("1 warning")

    page.set_viewport_size(PHONE)
    press(page, "Scan")
    assert fits(page)
    press(page, "Runs")
    page.get_by_label("Search the runs").fill("ADA <b>")
    expect(page.locator("#run-list b")).to_have_text([MARKUP])
    page.locator("#run-list button").click()
    expect(page.locator("#run-title")).to_have_text(MARKUP)
    press(page, "Edit")
    page.keyboard.press("Control+A")
    page.keyboard.type("Ada's horn")
    page.keyboard.press("Tab")
    page.keyboard.type("SN 7\n")
    expect(page.locator("#run-title")).to_have_text("Ada's horn")
    expect(page.locator("#run-labels")).to_have_text("horn · SN 7 · by Ada")
    assert fits(page)

    press(page, "Runs")
    page.get_by_label("Search the runs").fill("cables")
    expect(page.locator("#run-list b")).to_have_text(["cables"])
    page.locator("#run-list button").click()
    expect(page.locator("#run-title")).to_have_text("cables")
    press(page, "Delete")
    expect(page.locator("#delete-losses")).to_contain_text("input of horn.")
    page.keyboard.press("Enter")  # the focus starts on Keep it
    expect(page.locator("#delete-dialog")).to_be_hidden()
    assert store.run("cables")
    press(page, "Delete")
    press(page, "Delete for good")
    expect(page.locator("#run-title")).to_have_text("newer49")
    assert store.run("cables") is None
    assert page.request.delete(f"{kit.daemon.page_url}api/runs/horn?force=1").json()["run"] == "horn"
    assert store.run("horn") is None
