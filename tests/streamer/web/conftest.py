import pytest
from playwright.sync_api import expect, sync_playwright

from tests.streamer.web.scripted import ScriptedBed
from tests.support.programs import CHROMIUM_FLAGS, installed
from tests.support.waiting import PATIENCE_S


@pytest.fixture(scope="module")
def browser():
    """One for each module: while it is open, Playwright's event loop keeps async tests from running."""
    program = installed("chromium", "chromium-browser")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)


@pytest.fixture
def page(browser):
    """Any error in the page's scripts, or any request to another machine, fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce") as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda sent: "://127.0.0.1:" in sent.url or faults.append(sent.url))
        yield context.new_page()
    assert not faults


@pytest.fixture
def bed():
    with ScriptedBed() as bed:
        bed.bpm = {"mother": 80.2, "A": 139.6, "B": None}
        yield bed
