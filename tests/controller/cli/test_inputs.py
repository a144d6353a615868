import json

import pytest
from typer.testing import CliRunner

from controller.cli import app, inputs
from controller.errors import Refusal
from controller.settings import load_settings

KIT = 'kit = "a"\n[vna]\ndriver = "anritsu"\naddress = "TCPIP::localhost::INSTR"\n'
KIT += '[tower]\ndriver = "rotctld"\naddress = "localhost:4533"\n'


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    for index in (1, 2, 10):
        (tmp_path / f"trace{index}.csv").write_text(f"x,re,im\n1,{index},0\n2,{index},0\n3,{index},0\n")
    (tmp_path / "[b]notes.txt").write_text("windy")
    return tmp_path


OPTIONS = ("--angles", "-30:30:30", "--variable", "frequency=x", "--frequency-unit", "GHz")


def test_inspect_says_what_was_understood(folder):
    found = json.loads(run("inspect", folder, *OPTIONS, "--json").stdout)
    assert [found[key] for key in ("kind", "angles", "points", "start_hz", "first_s21")] == ["scan", 3, 3, 1e9, [1, 0]]
    text = run("inspect", folder, *OPTIONS).stdout
    assert "trace10.csv at 30°" in text and "[b]notes.txt: not a sweep" in text


def test_progress_and_skipped_files_go_to_standard_error(folder, monkeypatch):
    monkeypatch.setattr(inputs, "BAR_AFTER_S", -1)
    result = run("correct", folder, *OPTIONS, "--freq", "2GHz", "--method", "none", "--json")
    assert json.loads(result.stdout)["patterns"][0]["level_db"] == pytest.approx([-13.979, 0, -20], abs=1e-3)
    assert "100%" in result.stderr and "skipped [b]notes.txt" in result.stderr


@pytest.mark.parametrize("text", ["0:10:3", "0:10:0", "10:0:5", "0:1e9:1", "0:inf:1", "a,b", "1:2", ""])
def test_angles_that_are_no_list_or_range_are_refused(text):
    with pytest.raises(Refusal, match="--angles"):
        inputs.parse_angles_deg(text)


@pytest.mark.parametrize(
    "content",
    [
        ("# Büro\n" + KIT.replace('"a"', '"a"  # “ø”')).encode("cp1252"),
        KIT.encode("utf-16-le"),
        KIT.replace("\n", "\r").encode("utf-8-sig"),
        KIT.replace("[vna]", "[VNA]").replace("driver =", "Driver\xa0=").encode(),
    ],
)
def test_settings_read_the_same_however_saved(tmp_path, content):
    (tmp_path / "plain.toml").write_text(KIT)
    (tmp_path / "kit.toml").write_bytes(content)
    assert load_settings(tmp_path / "kit.toml") == load_settings(tmp_path / "plain.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (('data_dir = "#Büro"\n' + KIT).encode("cp1252"), "line 1 is not UTF-8"),
        (KIT.replace('"a"', "“a”").encode(), "line 1.*straight quotes"),
        (('KIT = "b"\n' + KIT).encode(), "given twice"),
    ],
)
def test_settings_that_are_in_doubt_are_refused(tmp_path, content, message):
    (tmp_path / "kit.toml").write_bytes(content)
    with pytest.raises(Refusal, match=message):
        load_settings(tmp_path / "kit.toml")


def test_inspect_sums_up_many_strays_of_one_kind_in_a_line(folder):
    for count in range(30):
        (folder / f"photo{count}.jpg").write_bytes(b"\xff\xd8\0")
    text = run("inspect", folder, *OPTIONS).stdout
    assert "30 .jpg files" in text and text.count("photo") == 1
