import json
import subprocess
import sys
import tomllib
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from controller.daemon import Daemon
from controller.settings import load_settings
from controller.settings.files import to_toml
from controller.simulation import simulate
from tests.support.brokers import find_mosquitto
from tests.support.faults.launcher import Forked
from tests.support.observer import Observer

COMMAND = [sys.executable, "-m", "controller"]


def run(command, input=None, **options):
    """A fork saves the imports. A wrapper, or an option that a fork cannot follow, gets a new interpreter."""
    can_fork = sys.platform == "linux" and command[: len(COMMAND)] == COMMAND and options.keys() <= {"cwd", "stdin"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": None if input is None else subprocess.PIPE}
    with (Forked if can_fork else subprocess.Popen)(command, text=True, **pipes | options) as process:
        try:
            stdout, stderr = process.communicate(input, timeout=240)
        finally:
            process.kill()
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def quietzone(*words, code=0, **options):
    done = run([*COMMAND, *map(str, words)], **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def quietzone_json(*words, **options):
    return json.loads(quietzone(*words, "--json", **options).stdout)


@contextmanager
def background(*words, **options):
    with subprocess.Popen([*COMMAND, *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def edit_settings(config, **sections):
    values = tomllib.loads(config.read_text())
    for name, value in sections.items():
        values[name] = values.get(name, {}) | value if isinstance(value, dict) else value
    config.write_text(to_toml(values))


@contextmanager
def running_kit(folder, port, *, settings=None, daemon=True, speed=50, **parts):
    """Simulated instruments, an observer and, unless told otherwise, a daemon in this process."""
    with ExitStack() as stack:
        sim = stack.enter_context(simulate(folder, broker=("127.0.0.1", port), speed=speed, **parts))
        if not find_mosquitto():
            edit_settings(sim.config, mqtt={"protocol": "3.1.1"})
        edit_settings(sim.config, **settings or {})
        kit = SimpleNamespace(mocks=sim.kit, config=sim.config, settings=load_settings(sim.config))
        kit.user = stack.enter_context(Observer(port, kit.settings.kit))
        if daemon:
            kit.daemon = stack.enter_context(Daemon(kit.settings, sim.kit.pin_factory))
            kit.user.state("idle")
        yield kit
