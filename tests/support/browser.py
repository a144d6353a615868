"""What the tests in a real browser share. Their fixtures are in tests/system/conftest.py."""

import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.brokers import TIMEOUT_S

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b> & </p>'
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}

expect.set_options(timeout=1000 * TIMEOUT_S)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def forgive(page, pattern):
    """Chromium itself logs each request that fails."""
    page.problems[:] = [each for each in page.problems if not re.match(f"Failed to load resource: .*({pattern})", each)]


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def serious_findings(page):
    """What axe finds seriously wrong with the page as it stands, as rule and element."""
    violations = Axe().run(page).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    return [(each["id"], node["html"][:200]) for each in serious for node in each["nodes"]]
