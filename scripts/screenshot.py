"""Retake docs/images/dashboard.png on a throwaway stack: python -m scripts.screenshot

The marketplace in the picture is generated here. The page uses the Inter font if it is installed.
"""

import random
import sys
import tempfile
from pathlib import Path

import httpx

from tests.support.browser import MISSING, find_chromium, running_chromium, settle, sign_in
from tests.support.stack import Up

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "dashboard.png"
GRAPH = "/v1/graphs/marketplace"

Rating = tuple[str, str, float]


def marketplace() -> list[Rating]:
    """Buyers and sellers rate one another, and one seller has made itself fourteen admirers."""
    draw = random.Random(3)
    buyers = [f"buyer-{number:03}" for number in range(1, 121)]
    sellers = [f"seller-{number:03}" for number in range(1, 31)]
    ratings: list[Rating] = []
    for buyer in buyers:
        for seller in draw.sample(sellers, 3):
            ratings += [(buyer, seller, draw.randint(1, 5)), (seller, buyer, draw.randint(1, 3))]
    for fake in (f"buyer-{number}" for number in draw.sample(range(200, 999), 14)):
        ratings += [(fake, "seller-031", 5), ("seller-031", fake, 5)]
        ratings.append((fake, draw.choice(sellers), 3))
    return ratings + [(buyer, "seller-031", 4) for buyer in draw.sample(buyers, 2)]


def fill(api: httpx.Client) -> None:
    """Record the ratings, and wait until they are searched for rings."""
    api.put(GRAPH, json={}).raise_for_status()
    rows = [{"source": s, "target": t, "weight": w} for s, t, w in marketplace()]
    api.post(f"{GRAPH}/interactions", json={"interactions": rows}).raise_for_status()
    api.get(f"{GRAPH}/rings", params={"min_revision": 1, "wait": 120}).raise_for_status()


def photograph(url: str, key: str) -> None:
    with running_chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 900}, device_scale_factor=1.5)
        page.goto(f"{url}/#/graphs/marketplace/ring?agent=seller-031")
        sign_in(page, key)
        settle(page)
        tables = page.locator(".columns").evaluate("node => node.getBoundingClientRect().top")
        page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 1200, "height": tables - 1})


def main() -> None:
    if not find_chromium():
        sys.exit(MISSING)
    with tempfile.TemporaryDirectory() as home, Up(Path(home)) as stack:
        with stack.start().api() as api:
            fill(api)
        photograph(stack.url, stack.variables["TRUSTWALK_ADMIN_KEY"])
    print(f"wrote {PICTURE} ({PICTURE.stat().st_size:,} bytes)")


if __name__ == "__main__":
    main()
