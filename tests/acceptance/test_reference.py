"""The interactive reference, in a browser."""

import pytest

from tests.support.browser import MISSING, find_chromium, running_chromium
from tests.support.servers import ADMIN_KEY

pytestmark = pytest.mark.skipif(not find_chromium(), reason=MISSING)


def test_a_reader_gives_a_key_and_tries_a_route_with_nothing_from_other_hosts(api):
    with running_chromium() as browser:
        page, requested, errors = browser.new_page(), [], []
        page.set_default_timeout(90_000)
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(f"{api.url}/docs")

        page.get_by_role("button", name="Authorize").first.click()
        page.locator(".modal-ux input").fill(ADMIN_KEY)
        page.get_by_role("button", name="Apply credentials").click()
        page.locator(".modal-ux").get_by_text("Close").click()
        page.locator("#operations-access-get_session .opblock-summary-control").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        assert '"admin"' in page.locator(".live-responses-table .microlight").first.inner_text()
        page.locator("#operations-graphs-update_graph .opblock-summary-control").click()
        page.wait_for_timeout(2500)

    assert not errors
    assert all(url.startswith((f"{api.url}/", "data:")) for url in requested)
