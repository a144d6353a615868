"""A VISA connection that is either in step or closed."""

import socket
from contextlib import suppress
from typing import Any

from firmware_host.errors import InstrumentError

# pyvisa-py times out on a reply that is an exact multiple of the chunk, so the chunk exceeds any reply.
CHUNK_BYTES = 16 * 2**20


class VisaLink:
    """Any failure closes the link, so a late reply can never answer a later query."""

    def __init__(self, name: str, address: str, timeout_s: float) -> None:
        self.name = f"{name} at {address}"
        self._address = address
        self._timeout_s = timeout_s
        self._resource: Any = None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        import pyvisa

        self.close()
        try:
            pyvisa.rname.parse_resource_name(self._address)
        except ValueError as error:
            raise InstrumentError(
                f"{self.name}: that is not a VISA address. Set vna.address like TCPIP::vna.example.org::INSTR."
            ) from error
        timeout_ms = max(1, round(self._timeout_s * 1000))
        try:
            # The manager is shared by the whole process, so it is never closed.
            self._resource = pyvisa.ResourceManager("@py").open_resource(self._address, open_timeout=timeout_ms)
            self._resource.timeout = timeout_ms
            self._resource.chunk_size = CHUNK_BYTES
            self._resource.clear()  # an earlier client may have left a reply unread
        except Exception as error:  # pyvisa-py raises bare Exception too
            self.abandon()
            raise InstrumentError(
                f"{self.name}: cannot connect ({error}). Check that it is on, its cable, and vna.address."
            ) from error

    def write(self, command: str) -> None:
        self._exchange(command, reply=False)

    def query(self, command: str) -> bytes:
        return self._exchange(command, reply=True)

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def abandon(self) -> None:
        """Close without the goodbye, for which pyvisa-py would spin for 5 s on a dead peer."""
        with suppress(AttributeError, KeyError, OSError):
            client = self._resource.visalib.sessions[self._resource.session].interface
            client.sock.shutdown(socket.SHUT_RDWR)
            client.destroy_link = lambda link: 0
        self.close()

    def _exchange(self, command: str, *, reply: bool) -> bytes:
        if self._resource is None:
            raise InstrumentError(f"{self.name}: cannot send {command}, as the link is closed. Open it again.")
        try:
            self._resource.write_raw(command.encode("ascii") + b"\n")
            return bytes(self._resource.read_raw()) if reply else b""
        except Exception as error:
            self.abandon()
            raise InstrumentError(
                f"{self.name}: no answer to {command} within {self._timeout_s:g} s ({error}). "
                "Check that it is on and its cable; if it is only slow, raise vna.timeout_s."
            ) from error
        except BaseException:
            self.abandon()
            raise
