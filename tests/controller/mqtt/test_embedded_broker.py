import threading
from contextlib import closing

import pytest

from controller.mqtt.embedded_broker import embedded_broker
from controller.mqtt.session import BrokerError, Listener, connect
from controller.settings.models import MqttSettings


def test_an_mqtt_5_client_is_refused_by_name_and_can_fall_back():
    listener = Listener(["a"], lambda _: None, threading.Event(), client_id="someone")
    with embedded_broker() as port:
        where = {"host": "127.0.0.1", "port": port, "timeout_s": 5}
        with pytest.raises(BrokerError, match="refused this version"):
            connect(MqttSettings(protocol="5", **where), listener)
        with closing(connect(MqttSettings(**where), listener)) as session:
            assert not session.is_v5
