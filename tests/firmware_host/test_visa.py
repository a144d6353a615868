import time
from contextlib import closing
from unittest.mock import MagicMock

import pytest
import pyvisa

from firmware_host.transport.visa import VisaLink
from firmware_host.waiting import Waiter
from hw_mocks.vna.server import Reply
from hw_mocks.vna.vxi11 import Vxi11Server


@pytest.mark.parametrize("clear_error", [0, 8, None])
def test_a_stale_reply_is_dropped_with_or_without_device_clear(clear_error, request):
    server = Vxi11Server(lambda command: Reply(data=command, ready=time.monotonic()))
    server.clear_error = clear_error
    server.start()
    request.addfinalizer(server.stop)
    with closing(VisaLink("VNA", f"TCPIP::127.0.0.1,{server.port}::INSTR", 5, Waiter())) as link:
        link.open()
        link.write("OLD?")
        link.open()
        assert link.query("NEW?") == b"NEW?\n"


def test_a_usb_instrument_opens_although_pyvisa_py_cannot_clear_it(monkeypatch):
    resource = MagicMock()
    resource.clear.side_effect = pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_nonsupported_operation)
    resource.read_raw.return_value = b"Maker\n"
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: MagicMock(open_resource=lambda *_, **__: resource))
    with closing(VisaLink("VNA", "USB0::0x0957::0x0001::1::INSTR", 5, Waiter())) as link:
        link.open()
        assert link.query("*IDN?") == b"Maker\n"
