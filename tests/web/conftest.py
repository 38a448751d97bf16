import os
import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from simselect.api.server import in_background
from tests.support.proxy import Proxy

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no browser: install Chromium, or run `playwright install chromium`")
        yield launched
        launched.close()


@pytest.fixture
def serve(tmp_path):
    """Starts a service, behind a proxy that strips the prefix if there is one."""
    with ExitStack() as stack:

        def start(prefix="", **settings):
            database = f"sqlite:///{tmp_path}/web.db"
            url = stack.enter_context(in_background(database, root_path=prefix, **settings))
            return SimpleNamespace(
                url=stack.enter_context(Proxy(url, prefix=prefix)).url if prefix else url, database=database
            )

        yield start


@pytest.fixture
def visit(browser, serve):
    """Opens a page. The test fails on any console error, script dialog, or request outside the service's address."""
    with ExitStack() as stack:
        faults = []

        def open_page(url, fragment="", **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.faults, page.urls = faults, []
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
            page.on("request", lambda request: page.urls.append(request.url))
            page.on(
                "request", lambda request: request.url.startswith((url, "blob:", "data:")) or faults.append(request.url)
            )
            page.goto(url + fragment)
            return page

        yield open_page
        assert faults == []
