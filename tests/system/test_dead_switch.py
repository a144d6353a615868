"""A dead home switch must not wind the cable, however often the kit tries again."""

import time

import pytest

from controller.daemon import Daemon


@pytest.mark.parametrize("tower", ["grbl", "gpio"])
def test_the_kit_searches_once_and_then_waits_for_a_person(start_kit, tower):
    kit = start_kit(daemon=False, tower=tower, settings={"tower": {"max_deg": 40}})

    def switch(*, works):
        if tower == "grbl":
            kit.mocks.tower.firmware.switch_works = works
        else:
            kit.mocks.tower.switch_stuck = None if works else False

    def angle_deg():
        return kit.mocks.turntable.angle_deg(time.monotonic())

    switch(works=False)
    start_deg = angle_deg()
    with Daemon(kit.settings, pin_factory=kit.mocks.pin_factory):
        kit.user.state("idle")
        kit.user.order("a", "scan", frequencies_hz=[4e9], start_deg=0, stop_deg=30, step_deg=10)
        kit.user.until(lambda: [m for m in kit.user.on("status") if "tear the cable" in m.get("fault", "")])
    kit.user.state("offline")
    with Daemon(kit.settings, pin_factory=kit.mocks.pin_factory):
        kit.user.state("fault")
        assert kit.user.order("j", "jog", by_deg=35)["ok"]
        assert angle_deg() == pytest.approx(start_deg - 50 + 35, abs=1.5)
        kit.user.order("k", "jog", by_deg=20)
        switch(works=True)
        assert kit.user.order("h", "home")["ok"]
        assert kit.user.result("a")["state"] == "done"
