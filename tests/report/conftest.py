"""Headless Chromium, to open pages as their readers do."""

import shutil
from pathlib import Path

import pytest

# Playwright's own flags already stop background networking, updates and sync.
_FLAGS = ["--disable-gpu", "--disable-quic"]


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH; on Debian, install the package chromium")
    driver = pytest.importorskip("playwright.sync_api", reason="Playwright is in the dev extra")
    with driver.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """``open_page(path, width=1200)`` is a Playwright page that has loaded that file, offline.

    ``page.errors`` lists console errors, warnings, uncaught exceptions and dialogs, and
    ``page.requests`` every address that the page asked for besides its own. Further keywords, such
    as ``color_scheme``, go to Playwright's ``new_context``.
    """
    contexts = []

    def open_file(path, width=1200, **options):
        size = {"width": width, "height": 900}
        contexts.append(browser.new_context(viewport=size, offline=True, **options))
        page, address = contexts[-1].new_page(), Path(path).resolve().as_uri()
        _record(page, address)
        page.goto(address)
        return page

    yield open_file
    for context in contexts:
        context.close()


def _record(page, own_address):
    page.errors, page.requests = [], []

    def on_console(message):
        if message.type in ("error", "warning"):
            page.errors.append(message.text)

    def on_dialog(dialog):
        page.errors.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def on_request(request):
        if request.url != own_address and not request.url.startswith("data:"):
            page.requests.append(request.url)

    page.on("console", on_console)
    page.on("dialog", on_dialog)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", on_request)
