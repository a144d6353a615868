"""No code that a background thread can run drops an error unseen, and no thread is started without a guard."""

import ast
import io
import tokenize
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The commands run in the foreground, where a person reads the outcome.
FOREGROUND = (
    "controller/cli/",
    "controller/host/doctor.py",
    "controller/host/initial_settings.py",
    "controller/store/salvage.py",
)
SOURCES = {
    name: path.read_text(encoding="utf-8")
    for package in ("controller", "firmware_host")
    for path in sorted((ROOT / package).rglob("*.py"))
    if not (name := path.relative_to(ROOT).as_posix()).startswith(FOREGROUND)
}
BROAD = {"Exception", "BaseException"}
TELLING = {"warning", "error", "exception", "show_fault"}
# Each of these reports the end of its thread. Start any other thread with `Daemon._start`.
THREAD_STARTERS = {
    "controller/acquisition/background_writer.py",  # its caller gets each job's error
    "controller/daemon.py",
    "controller/fleet/page_server.py",
    "controller/mqtt/embedded_broker.py",
    "firmware_host/towers/gpio.py",
    "firmware_host/towers/recorder.py",
    "firmware_host/transport/transcript_file.py",
}


def called(node):
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else None


def tells(handler):
    """It raises, logs, shows a fault, or hands the error on."""
    return any(
        isinstance(node, ast.Raise) or called(node) in TELLING or getattr(node, "id", "") == handler.name
        for statement in handler.body
        for node in ast.walk(statement)
    )


def silent_lines(source):
    """A named error may be dropped if a comment on its line says why. `Exception` never may."""
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    explained = {token.start[0] for token in tokens if token.type == tokenize.COMMENT}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ExceptHandler) and not tells(node):
            caught = {getattr(each, "id", "") for each in ast.walk(node.type)} if node.type else BROAD
        elif called(node) == "suppress":
            caught = {ast.unparse(each) for each in node.args}
        else:
            continue
        if caught & BROAD or node.lineno not in explained:
            yield node.lineno


def test_every_caught_error_is_told_or_explained():
    silent = [f"{name}:{line}" for name, source in SOURCES.items() for line in silent_lines(source)]
    assert not silent, f"raise it, log it, call show_fault, or say in a comment why nobody need know: {silent}"


def test_threads_start_only_where_their_end_is_reported():
    starts = {"Thread", "Timer", "ThreadPoolExecutor"}
    found = {name for name, source in SOURCES.items() if starts & set(map(called, ast.walk(ast.parse(source))))}
    assert found == THREAD_STARTERS


@pytest.mark.parametrize(
    ("source", "is_silent"),
    [
        ("try: f()\nexcept OSError: pass", True),
        ("try: f()\nexcept OSError as error: log.debug('no')", True),
        ("try: f()\nexcept (OSError, Exception): pass  # a reason", True),
        ("try: f()\nexcept: pass  # a reason", True),
        ("with contextlib.suppress(OSError): f()", True),
        ("with suppress(Exception): f()  # a reason", True),
        ("with suppress(OSError): f()  # a reason", False),
        ("try: f()\nexcept Exception: log.exception('f')", False),
        ("try: f()\nexcept Exception as error: reply(error)", False),
    ],
)
def test_the_check_tells_silent_from_told(source, is_silent):
    assert bool(list(silent_lines(source))) == is_silent
