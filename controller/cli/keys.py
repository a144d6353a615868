"""Read single keys from a terminal, or lines from a pipe, while a command does something else."""

import os
import select
import sys
import termios
import threading
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

POLL_S = 0.1
REPEAT_S = 0.3  # a key that follows sooner is held down, or has bounced


@contextmanager
def reading_keys(on_key: Callable[[str], None]) -> Iterator[bool]:
    """Calls `on_key` from a thread. Yields whether there is a terminal. What was typed ahead is dropped."""
    try:
        file = sys.stdin.fileno()
        is_terminal = os.isatty(file)
        usable = not is_terminal or os.tcgetpgrp(file) == os.getpgrp()  # a background job would be stopped
    except (AttributeError, OSError, ValueError):  # there is no standard input, so the page or an order must answer
        usable = False
    if not usable:
        yield False
        return
    stop = threading.Event()

    def read() -> None:
        last_at = 0.0
        while not stop.is_set():
            if select.select([file], [], [], POLL_S)[0]:
                if not (typed := os.read(file, 4096)):
                    return
                if not is_terminal or time.monotonic() - last_at > REPEAT_S:
                    on_key(typed[:1].decode(errors="replace").lower())
                last_at = time.monotonic()

    with ExitStack() as stack:
        if is_terminal:
            stack.callback(termios.tcsetattr, file, termios.TCSAFLUSH, termios.tcgetattr(file))
            tty.setcbreak(file)
        elif select.select([file], [], [], 0)[0]:
            os.read(file, 65536)
        thread = threading.Thread(target=read, name="keys", daemon=True)
        thread.start()
        stack.callback(thread.join, 1.0)
        stack.callback(stop.set)
        yield is_terminal
