"""Instruments' addresses, as people type them."""

import os
import re

from controller.errors import Refusal, shorten

# These families have no VXI-11 server, only a socket.
SOCKET_PORTS = {"copper-mountain": 5025, "librevna": 19542}
SERIAL_PORT = re.compile(r"/dev/(tty[A-Z]\w*|serial\d+|rfcomm\d+|pts/\d+|cu\.[\w.-]+|serial/by-(id|path)/[^/]+)")


def split_port(text: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(\[[^\]]+\]|[^:]+)(?::([0-9]{1,5}))?", text)
    return (match[1].strip("[]"), match[2]) if match else (text, None)


def visa_address(text: str, driver: str) -> str:
    """HOST or HOST:PORT as VISA spells it. A VISA address or a serial port stays as it is."""
    host, port = split_port(text)
    if not re.fullmatch(r"\w[\w.-]*", host):
        if re.match(r"/|(TCPIP|USB|GPIB|ASRL|VICP).*::", text, re.IGNORECASE):
            return text
        raise Refusal(f"vna.address: {shorten(text)} is not HOST, HOST:PORT, a VISA address or a serial port's path")
    socket_port = int(port) if port else SOCKET_PORTS.get(driver)
    if socket_port is None:
        return f"TCPIP::{host}::INSTR"
    if not 0 < socket_port < 2**16:
        raise Refusal(f"vna.address: there is no port {socket_port}; use 1 to 65535")
    return f"TCPIP::{host}::{socket_port}::SOCKET"


def is_serial_port(path: str) -> bool:
    """Whether a path names a serial port, or a link to one. The port need not be plugged in."""
    return path.startswith("/") and bool(SERIAL_PORT.fullmatch(os.path.realpath(path)))
