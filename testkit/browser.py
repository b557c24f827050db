"""One Chromium for each module. Every page is checked for errors and for requests that leave it."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
"""The lightest first."""


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, BROWSERS))
    with sync_playwright() as playwright:
        path = next(found, playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip(
                "needs Chromium: `apt-get install chromium` or `playwright install chromium`"
            )
        expect.set_options(timeout=PATIENCE_MS)
        # No name resolves, so nothing leaves the machine even if a page tries.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=path, args=[offline, "--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def tab(browser):
    tab = browser.new_page(viewport={"width": 1440, "height": 900})
    tab.set_default_timeout(PATIENCE_MS)
    return tab


@pytest.fixture
def visit(tab):
    """`visit(url)` opens a page, which may ask only for what lies under `home`."""
    homes, strays, errors = [], [], []

    def on_request(request):
        if not request.url.startswith((homes[-1], "data:", "blob:")):
            strays.append(request.url)

    def on_console(message):  # what the content security policy blocks is reported here
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            errors.append(message.text)

    def on_error(error):
        errors.append(error.stack)

    def visit(url, home=None):
        homes.append(home or url)
        tab.goto(url)
        return tab

    listeners = {"request": on_request, "console": on_console, "pageerror": on_error}
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield visit
    tab.goto("about:blank")
    tab.unroute_all()
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (strays, errors) == ([], [])


@pytest.fixture
def phone(tab):
    """Narrows the tab for one test."""
    wide = tab.viewport_size
    tab.set_viewport_size({"width": 360, "height": 740})
    yield
    tab.set_viewport_size(wide)


@pytest.fixture
def screenshot(tab):
    """Saves a picture for a person to look at, if SCREENSHOTS names a folder."""

    def save(name):
        if folder := os.environ.get("SCREENSHOTS"):
            for scheme in ("dark", "light"):
                tab.emulate_media(color_scheme=scheme)
                tab.screenshot(path=Path(folder, f"{name}-{scheme}.png"), full_page=True)

    return save
