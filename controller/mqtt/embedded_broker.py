"""A broker inside this process, so that the demo needs no root."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from controller.errors import Failure

LOOPBACK = "127.0.0.1"
TIMEOUT_S = 20.0
ATTEMPTS = 3


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return int(server.getsockname()[1])


async def _start(port: int) -> Any:
    from controller.mqtt.version_check import VersionCheckingBroker  # amqtt is slow to import

    broker = VersionCheckingBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    return broker


async def _stop(broker: Any) -> None:
    with suppress(TimeoutError):  # what is left is cancelled below
        await asyncio.wait_for(broker.shutdown(), 1)
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    if others:
        await asyncio.wait(others, timeout=1)


@contextmanager
def embedded_broker() -> Iterator[int]:
    """Yields the loopback port that it listens on."""
    from amqtt.errors import BrokerError

    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # it complains of every client that leaves
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="broker", daemon=True)
    thread.start()
    try:
        for _ in range(ATTEMPTS):  # another process may take the port first
            with suppress(BrokerError):  # raised below, after the last attempt
                broker = asyncio.run_coroutine_threadsafe(_start(port := free_port()), loop).result(TIMEOUT_S)
                break
        else:
            raise Failure("the embedded broker cannot listen on loopback; give one with --broker")
        try:
            yield port
        finally:
            asyncio.run_coroutine_threadsafe(_stop(broker), loop).result(TIMEOUT_S)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join(TIMEOUT_S)
        loop.close()
