import resource
import subprocess

from controller.fleet.archive import kits_in
from tests.support.brokers import eventually
from tests.support.fleets import ended_runs
from tests.support.kits import background

QUICK = {"method": "none", "points": 51}


def write_config(tmp_path, broker, timeout_s=5):
    path = tmp_path / "fleet.toml"
    lines = f"port = {broker.port}\ntimeout_s = {timeout_s}\nreconnect_s = 0.05\nmax_reconnect_s = 0.1\n"
    path.write_text(f'[mqtt]\nhost = "127.0.0.1"\n{lines}')
    return path


def test_an_archive_of_earlier_runs_serves_export_compare_and_report(start_kit, broker, command, tmp_path):
    kits, archive = {name: start_kit(name) for name in "abc"}, tmp_path / "archive"
    for kit in kits.values():
        kit.user.scan("horn", **QUICK)
    kits["a"].user.result("horn")
    kits["c"].stop()
    for name in ("..", "x y", "ghost"):
        kits["a"].user.client.publish(f"quietzone/{name}/status", '{"state": "idle"}', 1, retain=True)
    collect = ("collect", "--dir", archive, "--config", write_config(tmp_path, broker, 0.4), "--until-complete")
    summary = command(*collect, "--json", code=1)
    states = {kit["kit"]: kit["state"] for kit in summary["kits"]}
    assert states == {"a": "archived", "b": "archived", "c": "offline", "ghost": "incomplete"}
    assert sorted(path.name for path in archive.iterdir()) == ["a", "b", "collector.lock"]
    assert all(ended_runs(archive / name) == ended_runs(kits[name].folder) != {} for name in "ab")

    (compared,) = command("compare", "a/horn", "b/horn", "--store", archive, "--json")["comparisons"]
    assert compared["other"] == "b/horn" and compared["error_db"] < -20
    command("export", "horn", "--store", archive / "a", "--raw", "--out", tmp_path / "a.npz")
    assert command("inspect", tmp_path / "a.npz", "--json")["angles"] == 12
    command("report", "b/horn", "--store", archive, "--out", tmp_path / "report")
    assert list((tmp_path / "report").glob("*.html"))
    for word in ("horn", "../a/horn", "z/horn"):
        assert "names no kit" in command("export", word, "--store", archive, "--out", tmp_path / "x.csv", code=2)


def test_it_outlives_a_kill_the_brokers_drops_an_outage_and_a_full_disk(start_kit, broker, tmp_path):
    kit, archive, log = start_kit("a"), tmp_path / "archive", tmp_path / "log"
    collect = ("collect", "--dir", archive, "--config", write_config(tmp_path, broker))

    def scan(run, **fields):
        kit.user.scan(run, **QUICK, **fields)
        eventually(lambda: kit.service.store.result(run) and not kit.service.store.unsent())

    def caught_up():
        eventually(lambda: ended_runs(archive / "a") == ended_runs(kit.folder), "the archive")

    with background(*collect, stderr=subprocess.DEVNULL) as collector:
        eventually(lambda: kits_in(archive))
        collector.kill()
    scan("dropped", step_deg=8)
    assert "being dropped for client collector" in log.with_name("mosquitto.log").read_text()
    with background(*collect, stderr=subprocess.PIPE, text=True) as collector:
        caught_up()
        limits = resource.prlimit(collector.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(collector.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        scan("no-room")
        assert any("free space" in line for line in collector.stderr)
        resource.prlimit(collector.pid, resource.RLIMIT_FSIZE, limits)
        caught_up()
        broker.stop()
        kit.service.submit(b'{"id": "outage", "action": "correct", "run": "no-room", "method": "none"}')
        eventually(lambda: kit.service.store.result("outage"))
        broker.start()
        caught_up()
    assert collector.returncode == 0 and set(ended_runs(archive / "a")) == {"dropped", "no-room", "outage"}
