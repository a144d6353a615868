import gc
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.faults.launcher import fork_workers

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    config.addinivalue_line("markers", "long: starts first, so that no core waits for it at the end")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through every library and test


@pytest.fixture(autouse=True)
def forked_workers():
    """A daemon in this process forks its workers, to save their imports. `background` daemons start them afresh."""
    if sys.platform == "linux":
        fork_workers()


def missing(reason):
    """Skip on a developer's machine, but never in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of measured data that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        missing("needs the data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def program():
    """Look up a system program by name."""

    def find(name):
        return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or missing(f"needs the program {name}")

    return find
