"""--record writes a session down, and the session replays with no instrument."""

import re
import subprocess
from contextlib import ExitStack

import pytest

from controller.host.doctor import examine
from controller.host.recording import start_recording, try_recording
from controller.settings import load_settings
from controller.state.live_status import LiveStatus
from tests.support.kits import background, edit_settings, quietzone, quietzone_json
from tests.support.transcripts import read_transcript, replaying


def findings(config):
    """What a thorough doctor says of the instruments, less times and addresses."""
    checks = list(examine(load_settings(config), thorough=True, may_move=lambda _: True))[1:-1]
    return [(check.name, check.ok, re.sub(r" (at|on) (TCPIP|/|127)\S+|took .*", "", check.detail)) for check in checks]


def record(kit, path):
    with ExitStack() as stack:
        start_recording(stack, path, kit.settings, "doctor --thorough")
        return findings(kit.config)


@pytest.mark.parametrize(("vna", "tower"), [("anritsu", "grbl"), ("nanovna", "rotctld"), ("librevna", "gdansk")])
def test_a_recorded_session_replays_with_the_same_findings(start_kit, tmp_path, vna, tower):
    # That driver triggers again by the clock, so it gets its usual patience and not the faster mock's.
    settings = {"vna": {"stale_flag_s": 0.5}} if vna == "librevna" else {}
    kit = start_kit(daemon=False, vna=vna, tower=tower, speed=20, settings=settings)
    recorded = record(kit, path := tmp_path / "wire.jsonl")
    assert all(ok for _, ok, _ in recorded)
    sweeps = len(kit.mocks.vna.sweeps)
    with replaying(path, tmp_path) as tables:
        edit_settings(kit.config, **tables)
        assert findings(kit.config) == recorded
    assert len(kit.mocks.vna.sweeps) == sweeps


def test_a_reported_fault_comes_back_and_a_changed_request_is_noticed(start_kit, tmp_path):
    kit = start_kit(daemon=False, tower="rotctld", settings={"mqtt": {"username": "kit", "password": "s3cret"}})
    kit.mocks.vna.garble(lambda data: data[:-40] + b"\n", "SDAT")
    words, path = ["doctor", "--config", kit.config, "--no-move"], tmp_path / "wire.jsonl"
    checks = quietzone_json(*words, "--record", path, code=1)["checks"]
    assert "where its header says" in checks[1]["detail"]
    assert (checks[-1]["name"], checks[-1]["ok"]) == ("record", True)
    assert "s3cret" not in path.read_text()

    def replay(**changes):
        with replaying(path, tmp_path) as tables:
            edit_settings(kit.config, **tables | changes)
            edit_settings(kit.config, vna={"timeout_s": 0.5} if changes else {})
            return list(examine(load_settings(kit.config), move=False))[1].detail

    assert replay().partition("INSTR")[2] == checks[1]["detail"].partition("INSTR")[2]
    with pytest.raises(AssertionError, match="what the transcript lacks"):
        replay(limits={"allowed_bands": [["2.4GHz", "2.5GHz"]]})


@pytest.mark.parametrize("name", ["wire.jsonl", "/dev/full"])
def test_the_daemon_scans_whether_or_not_it_can_record(start_kit, tmp_path, name):
    kit, path = start_kit(daemon=False), tmp_path / name
    with background("serve", "--config", kit.config, "--record", path, stderr=subprocess.PIPE, text=True) as daemon:
        kit.user.state("idle")
        kit.user.scan("a", step_deg=30, method="none")
        assert kit.user.result("a")["state"] == "done"
        faults = kit.user.order("look", "status")["status"].get("faults", {})
        daemon.terminate()
        log = daemon.communicate(timeout=30)[1]
    assert ("No space left" in faults.get("transcript", "")) == (name != "wire.jsonl")
    assert (str(path) in log) == (name != "wire.jsonl")
    if name == "wire.jsonl":
        entries = read_transcript(path)[1]
        heard = {entry["link"] for entry in entries if entry["event"] == "received"}
        assert heard == {kit.settings.vna.address, kit.settings.tower.address}


def test_a_transcript_that_cannot_begin_is_only_a_warning_to_the_daemon(start_kit, tmp_path, caplog):
    live = LiveStatus()
    with ExitStack() as stack:
        try_recording(stack, tmp_path / "absent/wire.jsonl", start_kit(daemon=False).settings, "serve", live)
    assert "nothing is recorded" in live.faults["transcript"]
    assert "nothing is recorded" in caplog.text


def test_doctor_does_not_record_over_another_file(start_kit):
    config = start_kit(daemon=False).config
    before = config.read_text()
    assert "not a transcript" in quietzone("doctor", "--config", config, "--record", config, code=2).stderr
    assert config.read_text() == before
