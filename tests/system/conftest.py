from contextlib import ExitStack

import pytest

from tests.support.brokers import any_broker
from tests.support.kits import running_kit


@pytest.fixture
def broker_port(tmp_path):
    with any_broker(tmp_path) as port:
        yield port


@pytest.fixture
def start_kit(tmp_path, broker_port):
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(running_kit(tmp_path / "kit", broker_port, **options))


@pytest.fixture
def kit(start_kit):
    return start_kit()


@pytest.fixture
def office(shared):
    return shared / "data/office"
