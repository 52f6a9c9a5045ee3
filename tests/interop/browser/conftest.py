"""One browser serves all the tests of a module, so they and their fixtures share one event loop."""

import re
import shutil

import pytest_asyncio
from playwright.async_api import async_playwright, expect

from support.browser import OUTSIDE
from support.servers import Servers

expect.set_options(timeout=30_000)

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert path, "These tests need Chromium on the PATH."
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest_asyncio.fixture(loop_scope="module")
async def servers():
    servers = Servers()
    async with servers.stack:
        yield servers


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Blocks the network. Fails the test if a script throws, or if a policy or a hash blocks anything."""
    problems = []

    def note(message):
        if re.search("Content Security Policy|integrity", message.text):
            problems.append(message.text)

    async with await browser.new_context(viewport={"width": 1400, "height": 800}) as context:
        context.on("console", note)
        context.on("weberror", lambda error: problems.append(error.error))
        await context.route(OUTSIDE, lambda route: route.abort())
        yield await context.new_page()
    assert problems == []
