import numpy as np
import pytest
from playwright.sync_api import expect

from controller.daemon import Daemon
from controller.results.exports import export_source
from controller.results.sources import stored_source
from correction import load_scan
from tests.support.browser import PHONE, fits, serious_findings
from tests.support.kits import quietzone

HZ = 2.4e9
QUICK = {"sphere": "roll", "speed": 10_000}


def true_directivity_dbi(kit, efficiency):
    e_theta, e_phi = kit.mocks.far_field(HZ, np.arange(0, 181, 3), np.arange(0, 360, 3))
    return 10 * np.log10((abs(e_theta) ** 2 + abs(e_phi) ** 2).max() / efficiency)


def hand(kit, asked):
    service = kit.daemon.service

    def read_prompt():
        prompt = service.status().model_dump()["prompt"]
        if prompt and prompt["waiting"] == "tap":
            asked[prompt["id"]] = prompt["text"]
        return prompt

    return kit.mocks.hand(read_prompt, lambda prompt: service.live.prompts.answer(prompt, "confirm"))


def test_one_motor_and_a_hand_give_three_cuts_and_the_efficiency(start_kit, tmp_path):
    kit, asked = start_kit(antenna="helix", by_hand=("roll_tower", "polariser_tower"), **QUICK), {}
    directivity_dbi = true_directivity_dbi(kit, 0.7)
    with hand(kit, asked):
        words = "--freq", "2.4GHz", "--step", 15, "--points", 101, "--id", "helix"
        gain = "--by", "friis", "--probe-gain", 1.76, "--cable-loss", 0
        printed = quietzone("cuts", "--config", kit.config, *words, *gain).stdout
    result = kit.user.result("helix")
    (found,) = result["efficiencies"]
    assert found["total_efficiency_percent"] == pytest.approx(70, abs=2)
    assert found["directivity_dbi"] == pytest.approx(directivity_dbi, abs=0.15)
    assert found["warnings"] == []
    assert len({each["label"] for each in result["patterns"]}) == len(asked) == 6
    assert "total efficiency 70 % (-1.5 ± 0.8 dB)" in printed

    kit.user.order("again", "correct", run="helix", method="gate")
    assert kit.user.result("again")["efficiencies"][0]["directivity_dbi"] == pytest.approx(directivity_dbi, abs=0.15)
    export_source(stored_source(kit.daemon.service.store, "helix"), tmp_path / "raw.npz", raw=True)
    strong, weak = (load_scan(tmp_path / f"raw-xy-{probe}.npz") for probe in ("horizontal", "vertical"))
    assert len(list(tmp_path.glob("raw-*.npz"))) == 6
    assert strong.angle_deg == pytest.approx(np.arange(0, 360, 15), abs=0.1)
    assert np.linalg.norm(strong.s21) > np.linalg.norm(weak.s21)


def test_a_kit_with_one_tower_and_nothing_else_gives_three_cuts_on_the_page(start_kit, open_page):
    kit, asked = start_kit(settings={"web": {"port": 0}}, daemon=False, **QUICK), {}
    directivity_dbi = true_directivity_dbi(kit, 1.0)
    with Daemon(kit.settings.model_copy(update={"roll_tower": None, "polariser_tower": None})) as kit.daemon:
        kit.user.state("idle")
        page = open_page(kit.daemon.page_url)
        page.locator("#scan-form").get_by_text("Options", exact=True).click()
        page.get_by_label("Shape").select_option("cuts")
        page.locator("#scan-form [name=frequency]").fill("2.4 GHz")
        page.locator("#scan-form [name=step]").fill("15")
        expect(page.locator("#estimate")).to_contain_text("144 sweeps")
        page.locator("#start").click()
        expect(page.locator("#turn-text")).to_contain_text("Mount the antenna upright")
        with hand(kit, asked):
            expect(page.locator("#figures")).to_contain_text("Directivity")
        assert [text.split(",")[0] for text in asked.values()] == [
            "Mount the antenna upright",
            "Set the probe to horizontal polarisation.",
            "Lay the antenna on its side",
            "Set the probe to vertical polarisation.",
            "Lay the antenna on its back",
            "Set the probe to horizontal polarisation.",
        ]
        shown = page.locator("#figures dd").first.inner_text()
        assert float(shown.split()[0]) == pytest.approx(directivity_dbi, abs=0.2)
        page.locator("#frequency").select_option(index=5)
        expect(page.locator("#run-about")).to_contain_text("xy plane, vertical")
        assert serious_findings(page) == []
        page.set_viewport_size(PHONE)
        assert page.locator("#frequency").is_visible()
        assert fits(page)
        page.close()
