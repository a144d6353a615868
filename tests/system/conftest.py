import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.brokers import any_broker
from tests.support.browser import DESKTOP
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


@pytest.fixture(scope="module")
def browser(program):
    """The headless shell draws the same pages, and builds no window with an address bar for each."""
    chromium = shutil.which("chromium-headless-shell") or program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_page(browser, start_kit):
    """Any console error or warning fails the test, and so does a request to anywhere but the kit."""
    pages = []

    def start(url, viewport=DESKTOP):
        page = browser.new_page(viewport=viewport, locale="en-GB")
        page.problems = []
        page.on("console", lambda line: line.type in ("error", "warning") and page.problems.append(line.text))
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("request", lambda to: to.url.startswith((url, "data:", "blob:")) or page.problems.append(to.url))
        page.goto(url)
        pages.append(page)
        return page

    yield start
    problems = [problem for page in pages for problem in page.problems]
    for page in pages:
        page.context.close()
    assert not problems


@pytest.fixture
def start_page(start_kit, open_page):
    def start(viewport=DESKTOP, speed=200, **parts):
        kit = start_kit(speed=speed, settings={"web": {"port": 0}}, **parts)
        page = open_page(kit.daemon.page_url, viewport)
        expect(page.locator("#state")).to_have_text("Ready")
        return kit, page

    return start
