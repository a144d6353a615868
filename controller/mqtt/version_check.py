"""amqtt reads an MQTT 5 CONNECT as 3.1.1, and waits for bytes that never come. This refuses it first."""

import asyncio

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

MQTT_5 = b"\x00\x04MQTT\x05"
UNSUPPORTED_VERSION = b"\x20\x03\x00\x84\x00"  # MQTT 5.0, section 3.2.2.2
MAX_HEADER_BYTES = 5
LEAVE_S = 1.0


class _ReplayingReader(StreamReaderAdapter):
    """Gives the bytes that were already read, and then the rest."""

    def __init__(self, start: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._start = start

    async def read(self, n: int = -1) -> bytes:
        count = len(self._start) if n < 0 else n
        start, self._start = self._start[:count], self._start[count:]
        return start + bytes(await super().read(n if n < 0 else n - len(start)))


class VersionCheckingBroker(Broker):
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        try:
            start = await reader.readexactly(2)
            while start[-1] & 0x80 and len(start) < MAX_HEADER_BYTES:  # the length goes on
                start += await reader.readexactly(1)
            start += await reader.readexactly(len(MQTT_5))
            if start.endswith(MQTT_5):
                writer.write(UNSUPPORTED_VERSION)
                writer.write_eof()
                async with asyncio.timeout(LEAVE_S):  # closing on unread bytes could lose the answer
                    while await reader.read(65_536):
                        pass
            else:
                await self.external_connected(
                    _ReplayingReader(start, reader), StreamWriterAdapter(writer), listener_name
                )
        except (asyncio.IncompleteReadError, OSError):  # a client may leave at any time
            self.logger.debug("a client left")
        finally:
            writer.close()
