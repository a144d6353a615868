"""The shipped Mosquitto configuration and access list, on a real broker."""

import gc
import os
import queue
import shutil
import subprocess
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.errors import Refusal
from controller.mqtt.embedded_broker import free_port
from controller.mqtt.security import load_credentials
from controller.mqtt.session import BrokerError, Listener, connect
from controller.settings import load_settings
from controller.settings.models import MqttSettings
from controller.simulation import simulate
from tests.support.brokers import TIMEOUT_S, Mosquitto, eventually, listens
from tests.support.certificates import issue, make_ca, openssl
from tests.support.kits import background, edit_settings, quietzone

SHIPPED = Path(__file__).parents[2] / "systemd/mosquitto"
SECRET = "sésame-0pen-71"
KIT = 'kit = "a"\nvna.address = "TCPIP::127.0.0.1::INSTR"\ntower.address = "none"\n[mqtt]\n'


@pytest.fixture(scope="module")
def site(tmp_path_factory, program):
    program("openssl"), program("mosquitto")
    folder = tmp_path_factory.mktemp("site")
    make_ca(folder, "ca"), make_ca(folder, "other")
    issue(folder, "broker"), issue(folder, "a"), issue(folder, "stranger", ca="other"), issue(folder, "old", days=-1)
    openssl(folder, "pkey -in a.key -aes128 -passout pass:phrase -out locked.key")
    (folder / "password").write_text(SECRET + "\r\n", encoding="utf-8")
    (folder / "passwords").write_text("".join(f"{user}:{SECRET}\n" for user in ("a", "b", "sim", "operator")), "utf-8")
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    shutil.copy(SHIPPED / "quietzone.acl", folder)
    ports = SimpleNamespace(password=free_port(), certificate=free_port(), expired=free_port())
    config = (SHIPPED / "quietzone.conf").read_text().replace("/etc/mosquitto/quietzone", str(folder))
    config = config.replace("listener 8883\n", f"listener {ports.password} 127.0.0.1\n")
    config = config.replace("listener 8884\n", f"listener {ports.certificate} 127.0.0.1\n")
    config += f"listener {ports.expired} 127.0.0.1\ncertfile {folder}/old.crt\nkeyfile {folder}/old.key\n"
    with Mosquitto(folder, config) as broker:
        eventually(lambda: listens(ports.expired))
        ports.plain = broker.port

        def settings(port="password", **keys):
            keys = {"host": "127.0.0.1", "port": getattr(ports, port), "ca_file": "ca.crt"} | keys
            return MqttSettings(**{k: folder / v if v and k.endswith("_file") else v for k, v in keys.items()})

        yield SimpleNamespace(folder=folder, ports=ports, settings=settings)


def login(user):
    return {"username": user, "password_file": "password"}


def certificate(name):
    return {"port": "certificate", "cert_file": f"{name}.crt", "key_file": f"{name}.key"}


@contextmanager
def user(settings, *topics, client_id=""):
    inbox = queue.Queue()
    with closing(connect(settings, Listener(topics, inbox.put, threading.Event(), client_id))) as session:

        def may_publish(topic, payload=b"{}"):
            session.publish(topic, payload)
            eventually(lambda: session.confirmed)
            return not session.confirmed.popleft()[1].is_failure

        yield SimpleNamespace(session=session, may_publish=may_publish, next=lambda: inbox.get(timeout=TIMEOUT_S))


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ca_file": "other.crt"}, "not trusted.*mqtt.ca_file"),
        ({"ca_file": None, "tls": True}, "not trusted.*mqtt.ca_file"),
        ({"host": "localhost"}, "another name.*mqtt.host"),
        ({"port": "expired"}, "expired.*clock says"),
        ({"port": "certificate"}, "wants a.*mqtt.cert_file"),
        (certificate("stranger"), "trusts mqtt.cert_file"),
        (certificate("old"), "mqtt.cert_file"),
        ({"username": "a", "password": SECRET + "x"}, "refused us.*password"),
        ({}, "refused us.*mqtt.username"),
        ({"ca_file": None}, "needs TLS"),
        ({"port": "plain"}, "speaks TLS"),
    ],
)
def test_each_refusal_names_its_fix(site, keys, message, protocol):
    with pytest.raises(BrokerError, match=message) as caught, user(site.settings(**keys, protocol=protocol)):
        pass
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ca_file": "absent"}, "ca_file: cannot read"),
        ({"ca_file": "password"}, "ca_file: .*no certificate"),
        ({"cert_file": "a.key"}, "cert_file: .*no certificate"),
        ({"cert_file": "a.crt", "key_file": "absent"}, "key_file: cannot read"),
        ({"cert_file": "a.crt", "key_file": "broker.key"}, "key_file: .*not a usable key"),
        ({"cert_file": "a.crt", "key_file": "locked.key"}, "key_file: .*pass phrase"),
        ({"username": "a", "password_file": "."}, "password_file: .*not a file"),
        ({"username": "a", "password_file": "a.key"}, "password_file: .*one line"),
    ],
)
def test_a_bad_file_names_its_key(site, keys, message):
    with pytest.raises(Refusal, match=message):
        load_credentials(site.settings(**keys))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('username = "a"\npassword_file = "absent"', "mqtt.password_file: cannot read"),
        (f'password = "{SECRET}"', "needs a username"),
        (f'pasword = "{SECRET}"', "did you mean password"),
        (f"password = {SECRET}", "line 5"),
        (f'host = "mqtt://a:{SECRET}@127.0.0.1"', "not a URL"),
        ('tls = false\nca_file = "ca.crt"', "tls is false"),
    ],
)
def test_a_mistake_stops_start_up_and_shows_no_secret(tmp_path, lines, message):
    (tmp_path / "kit.toml").write_text(KIT + lines, "utf-8")
    error = quietzone("serve", "--config", tmp_path / "kit.toml", code=2).stderr
    assert message in error and SECRET not in error


def test_files_lie_beside_the_settings_unless_systemd_has_a_copy(tmp_path, monkeypatch):
    lines = 'username = "a"\npassword_file = "credentials/pw"\nca_file = "ca.crt"\ncert_file = "own"'
    (tmp_path / "kit.toml").write_text(KIT + lines)
    mqtt = load_settings(tmp_path / "kit.toml").mqtt
    assert (mqtt.password_file, mqtt.port) == (tmp_path / "credentials/pw", 8883)
    (copies := tmp_path / "copies").mkdir()
    (copies / "quietzone_pw").touch(), (copies / "own").touch()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(copies))
    mqtt = load_settings(tmp_path / "kit.toml").mqtt
    assert (mqtt.password_file, mqtt.cert_file) == (copies / "quietzone_pw", copies / "own")
    assert mqtt.ca_file == tmp_path / "ca.crt"


@pytest.mark.parametrize("keys", [login("a"), certificate("a")], ids=["password", "certificate"])
def test_a_kit_is_confined_to_its_own_topics(site, keys):
    levels = ("status", "cmd", "reply", "reply/me", "runs/r/result")
    with user(site.settings(**keys), "#") as kit, user(site.settings(**login("b"))) as other:
        assert all(other.may_publish(f"quietzone/b/{level}") for level in levels)
        assert not any(kit.may_publish(f"quietzone/b/{level}") for level in levels)
        assert not kit.may_publish("lights/on")
        assert all(kit.may_publish(f"quietzone/a/{level}") for level in levels)
        assert [kit.next().topic for _ in levels] == [f"quietzone/a/{level}" for level in levels]


def test_an_operator_orders_and_reads_but_cannot_speak_for_a_kit(site):
    with user(site.settings(**login("operator")), "quietzone/a/#") as operator:
        assert not any(operator.may_publish(f"quietzone/a/{level}") for level in ("status", "reply", "runs/r/result"))
        assert operator.may_publish("quietzone/a/cmd")
        assert operator.next().topic == "quietzone/a/cmd"


def test_a_huge_order_never_reaches_the_kit(tmp_path, program):
    program("mosquitto")
    with Mosquitto(tmp_path) as broker:
        settings = MqttSettings(host="127.0.0.1", port=broker.port)
        with user(settings, "cmd", client_id="kit") as kit, user(settings) as sender:
            assert sender.may_publish("cmd", bytes(16_000_001)) and sender.may_publish("cmd", b"small")
            assert len(kit.next().payload) == 5


def test_reconnecting_leaks_no_descriptor_or_thread(site):
    def held():
        return len(os.listdir("/dev/fd")), threading.active_count()  # noqa: PTH208

    gc.collect()
    gc.disable()  # a quiet daemon may not collect for hours
    try:
        before = held()
        for _ in range(15):
            with user(site.settings(**login("a")), "quietzone/a/cmd"):
                pass
            for keys in ({}, {"ca_file": "other.crt"}, {"port": "certificate"}):
                with pytest.raises(BrokerError), user(site.settings(**keys)):
                    pass
        eventually(lambda: all(now <= then for now, then in zip(held(), before, strict=True)), "the release", 5)
    finally:
        gc.enable()


def test_a_scan_over_tls_leaves_the_password_nowhere(site, tmp_path):
    with simulate(tmp_path / "kit", broker=("127.0.0.1", site.ports.password), speed=200) as sim:
        shutil.copy(site.folder / "ca.crt", sim.config.parent)
        edit_settings(sim.config, mqtt={"ca_file": "ca.crt", "username": "sim", "password": SECRET})
        with (
            user(site.settings(**login("operator")), "quietzone/sim/#") as operator,
            (tmp_path / "log").open("w") as log,
            background("serve", "--config", sim.config, stderr=log),
        ):
            heard = [operator.next()]
            scan = ("--freq", "4GHz", "--bandwidth", "1GHz", "--method", "none", "--out", tmp_path / "report")
            done = quietzone("scan", "--config", sim.config, *scan, "--json")
            asking = Properties(PacketTypes.PUBLISH)
            asking.ResponseTopic = "quietzone/sim/reply/me"
            operator.session._client.publish("quietzone/sim/cmd", '{"id":"s","action":"status"}', properties=asking)
            while heard[-1].topic != asking.ResponseTopic:
                heard.append(operator.next())
        texts = [done.stdout.encode(), done.stderr.encode(), repr(load_settings(sim.config)).encode()]
        texts += [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file() and path != sim.config]
    assert (tmp_path / "report/report.html").exists() and "connected" in (tmp_path / "log").read_text()
    assert not any(b"same-0pen-71" in text for text in texts + [message.payload for message in heard])
