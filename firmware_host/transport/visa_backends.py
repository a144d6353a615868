"""The ways to reach a VISA address. Each raises OSError.

pyvisa-py's own sockets spin on a closed peer and cannot be interrupted, so its VXI-11 messages travel on a `Wire`.
"""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import pyvisa
from pyvisa import rname
from pyvisa_py.protocols import rpc, vxi11

from firmware_host.transport.tcp import MAX_REPLY_BYTES, Wire

log = logging.getLogger(__name__)

LAST_FRAGMENT = 0x80000000
DRAIN_MS = 50


class Transport(Protocol):
    def open(self) -> None: ...

    def write(self, message: bytes) -> None: ...

    def read(self) -> bytes: ...

    def close(self, *, in_step: bool) -> None:
        """Say goodbye only if `in_step`: a dead peer would not answer."""


def choose(address: str, wire: Wire) -> Transport:
    """Raises ValueError for a bad address."""
    name = rname.parse_resource_name(address)
    if isinstance(name, rname.TCPIPSocket):
        return RawSocket(wire, name.host_address, _port(name.port))
    if isinstance(name, rname.TCPIPInstr) and not name.lan_device_name.lower().startswith("hislip"):
        host, _, port = name.host_address.partition(",")
        return Vxi11(wire, host, _port(port) if port else None, name.lan_device_name)
    return OtherVisa(wire, address)


def _port(text: str) -> int:
    if not 0 < int(text) < 2**16:
        raise ValueError(f"there is no port {text}")
    return int(text)


class RawSocket:
    """A reply ends at a line feed, except inside a definite-length block."""

    def __init__(self, wire: Wire, host: str, port: int) -> None:
        self._wire, self._host, self._port = wire, host, port

    def open(self) -> None:
        self._wire.connect(self._host, self._port)

    def write(self, message: bytes) -> None:
        self._wire.send(message)

    def read(self) -> bytes:
        wire = self._wire
        reply = wire.read(1)
        if reply == b"#":
            reply += wire.read(1)
            if reply[1:] in b"123456789":
                reply += wire.read(int(reply[1:]))
                if reply[2:].isdigit():
                    return reply + wire.read(int(reply[2:])) + wire.read_line()
        return reply if reply.endswith(b"\n") else reply + wire.read_line()

    def close(self, *, in_step: bool) -> None:
        self._wire.close()


class _Rpc(rpc.Client):
    def __init__(self, wire: Wire, program: int, version: int, packer: Any, unpacker: Any) -> None:
        rpc.Client.__init__(self, "", program, version, 0)
        self._wire, self.packer, self.unpacker = wire, packer, unpacker

    def do_call(self) -> None:
        call = self.packer.get_buf()
        self._wire.send(struct.pack(">I", LAST_FRAGMENT | len(call)) + call)
        record, mark = bytearray(), 0
        while not mark & LAST_FRAGMENT:
            (mark,) = struct.unpack(">I", self._wire.read(4))
            record += self._wire.read(mark & ~LAST_FRAGMENT)
            if len(record) > MAX_REPLY_BYTES:
                raise OSError("its reply has no end")
        self.unpacker.reset(bytes(record))
        if self.unpacker.unpack_replyheader()[0] != self.lastxid:
            raise OSError("it answered another request")


class _Core(_Rpc, vxi11.CoreClient):
    pass


class _Portmapper(_Rpc, rpc.PartialPortMapperClient):
    pass


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (rpc.RPCError, rpc.xdrlib.Error, EOFError) as error:
        raise OSError(f"its reply is not VXI-11: {error!r}") from error


def _check(code: int) -> None:
    if code:
        raise OSError("timed out" if code == vxi11.ErrorCodes.io_timeout else f"VXI-11 error {code}")


class Vxi11:
    def __init__(self, wire: Wire, host: str, port: int | None, device: str) -> None:
        self._wire, self._host, self._port, self._device = wire, host, port, device
        packers = vxi11.Vxi11Packer(), vxi11.Vxi11Unpacker(b"")
        self._core = _Core(wire, vxi11.DEVICE_CORE_PROG, vxi11.DEVICE_CORE_VERS, *packers)

    @property
    def _left_ms(self) -> int:
        return round(self._wire.left_s * 1000)

    def open(self) -> None:
        with _decoding():
            self._wire.connect(self._host, self._port or self._ask_port())
            code, self._link, _, self._piece_bytes = self._core.create_link(0, 0, 0, self._device)
            _check(code)
            self._clear()

    def _clear(self) -> None:
        """An earlier client may have left a reply. A server without `device_clear` has it read out instead."""
        with suppress(rpc.RPCUnpackError):  # it does not know the procedure
            code = self._core.device_clear(self._link, 0, 0, self._left_ms)
            if code != vxi11.ErrorCodes.operation_not_supported:
                return _check(code)
        while True:  # the wire's deadline bounds it
            code, _, data = self._core.device_read(self._link, self._piece_bytes, DRAIN_MS, 0, 0, 0)
            if code or not data:
                return None

    def write(self, message: bytes) -> None:
        with _decoding():
            while message:
                piece = message[: self._piece_bytes]
                flags = vxi11.OP_FLAG_END if piece == message else 0
                code, taken = self._core.device_write(self._link, self._left_ms, 0, flags, piece)
                _check(code)
                if not taken:
                    raise OSError("it takes no commands")
                message = message[taken:]

    def read(self) -> bytes:
        reply, reason = bytearray(), 0
        with _decoding():
            while not reason & (vxi11.RX_END | vxi11.RX_CHR):
                size = min(self._piece_bytes, 2**20)
                code, reason, data = self._core.device_read(self._link, size, self._left_ms, 0, 0, 0)
                _check(code)
                reply += data
                if len(reply) > MAX_REPLY_BYTES:
                    raise OSError("its reply has no end")
        return bytes(reply)

    def close(self, *, in_step: bool) -> None:
        try:
            if in_step:
                with suppress(OSError), _decoding():  # closing the socket ends the link too
                    self._core.destroy_link(self._link)
        finally:
            self._wire.close()

    def _ask_port(self) -> int:
        self._wire.connect(self._host, rpc.PMAP_PORT)
        packers = rpc.PortMapperPacker(), rpc.PortMapperUnpacker(b"")
        mapper = _Portmapper(self._wire, rpc.PMAP_PROG, rpc.PMAP_VERS, *packers)
        port = int(mapper.get_port((vxi11.DEVICE_CORE_PROG, vxi11.DEVICE_CORE_VERS, rpc.IPPROTO_TCP, 0)))
        if not 0 < port < 2**16:
            raise OSError("it offers no VXI-11")
        return port


class OtherVisa:
    """USB, HiSLIP and the rest, as pyvisa-py has them. The wire only keeps the time."""

    def __init__(self, wire: Wire, address: str) -> None:
        self._wire, self._address = wire, address
        self._resource: Any = None

    def open(self) -> None:
        timeout_ms = max(1, round(self._wire.left_s * 1000))
        with self._failing():
            # The manager is shared by the whole process, so it is never closed.
            self._resource = pyvisa.ResourceManager("@py").open_resource(self._address, open_timeout=timeout_ms)
            self._resource.timeout = timeout_ms
            self._resource.chunk_size = MAX_REPLY_BYTES  # a reply that is a multiple of the chunk would time out
            try:
                self._resource.clear()
            except pyvisa.VisaIOError as error:  # not every session of pyvisa-py has it
                if error.error_code != pyvisa.constants.StatusCode.error_nonsupported_operation:
                    raise

    def write(self, message: bytes) -> None:
        with self._failing():
            self._resource.write_raw(message)

    def read(self) -> bytes:
        with self._failing():
            self._resource.timeout = max(1, round(self._wire.left_s * 1000))
            return bytes(self._resource.read_raw())

    def close(self, *, in_step: bool) -> None:
        try:
            self._resource.close()
        except Exception as error:
            log.warning("The VISA session did not close: %s", error)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare Exception too
            raise OSError(str(error)) from error
