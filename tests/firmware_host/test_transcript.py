import json

from firmware_host.transport.transcript import Tap, recording


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


def test_every_byte_is_kept_with_its_time(tmp_path):
    with recording(path := tmp_path / "wire", {}):
        Tap("serial", "/dev/ttyACM0").received(bytes(range(256)))
    opened, received = entries(path)
    assert received["data"].encode("latin-1") == bytes(range(256))
    assert 0 <= opened["time_s"] <= received["time_s"]


def test_a_full_transcript_keeps_its_beginning_and_its_end(tmp_path):
    with recording(path := tmp_path / "wire", {}, max_bytes=10_000):
        tap = Tap("tcp", "rotator")
        for number in range(2000):
            tap.sent(b"%d" % number)
    assert path.stat().st_size <= 10_000
    head, tail = " ".join(entry.get("data", "gap") for entry in entries(path)[1:]).split("gap")
    assert head.split() == [str(number) for number in range(len(head.split()))] != []
    assert tail.split() == [str(number) for number in range(2000 - len(tail.split()), 2000)] != []


def test_passwords_are_masked_even_if_they_come_byte_by_byte(tmp_path):
    with recording(path := tmp_path / "wire", {}):
        tap = Tap("serial", "me:hunter2@host")
        for byte in b"$75=hunter2\r\n$Sta/Password=hunter2\r\n$130=360\r\n":
            tap.received(bytes([byte]))
    assert (
        "".join(entry["data"] for entry in entries(path)[1:]) == "$75=*******\r\n$Sta/Password=*******\r\n$130=360\r\n"
    )
    assert "hunter2" not in path.read_text()


def test_a_restart_keeps_the_transcript_before(tmp_path):
    for link in ("first", "second"):
        with recording(tmp_path / "wire", {}):
            Tap("tcp", link)
    assert [entries(tmp_path / name)[0]["link"] for name in ("wire.1", "wire")] == ["first", "second"]
