"""Opens the gateway's pages in a browser, and finds their parts."""

import re
from urllib.parse import urlencode

from plait.gateway.demo.shop import shop

# This matches every address but the test's own servers and files.
OUTSIDE = re.compile(r"^https?://(?!127\.0\.0\.1:)")


async def open_page(page, servers, place=(), subgraphs=None, config=(), name="plan", **options):
    """Serves the shop, or other `subgraphs`. `place` holds the parameters after the `#` of the address."""
    graph = await servers.graph(subgraphs or shop(), {"dev": True, **dict(config)}, **options)
    address = f"{graph.url.removesuffix('graphql')}{name}#{urlencode(place)}"
    # GraphiQL's page may never finish loading.
    await page.goto(address, wait_until="load" if name == "plan" else "commit")
    return graph


def editor(page):
    return page.get_by_label("Operation", exact=True)


def shown(page):
    """The details of the plan's chosen step."""
    return page.locator(".detail:visible")
