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
SOURCE, TARGET = "buyer-007", "seller-014"

Rating = tuple[str, str, float]


def marketplace() -> list[Rating]:
    """Buyers rate sellers and one another, sellers rate back, and a few deals go badly."""
    draw = random.Random(3)
    buyers = [f"buyer-{number:03}" for number in range(1, 61)]
    sellers = [f"seller-{number:03}" for number in range(1, 21)]
    ratings: list[Rating] = []
    for buyer in buyers:
        for seller in draw.sample(sellers, 2):
            if (buyer, seller) != (SOURCE, TARGET):
                ratings.append((buyer, seller, draw.randint(1, 5)))
            if draw.random() < 0.5:
                ratings.append((seller, buyer, draw.randint(1, 3)))
        ratings += [(buyer, friend, draw.randint(1, 5)) for friend in draw.sample(buyers, 2)]
    ratings += [(buyer, TARGET, -draw.randint(6, 9)) for buyer in draw.sample(buyers, 2)]
    draw.shuffle(ratings)
    return ratings


def fill(api: httpx.Client) -> None:
    """Record the ratings in several rounds, each scored, so that a pair has a history."""
    api.put(GRAPH, json={}).raise_for_status()
    rows = [{"source": s, "target": t, "weight": w} for s, t, w in marketplace()]
    first = len(rows) // 2
    for batch in [rows[:first], *(rows[first + start :: 4] for start in range(4))]:
        written = api.post(f"{GRAPH}/interactions", json={"interactions": batch})
        scored = {"min_revision": written.raise_for_status().json()["revision"], "wait": 120}
        api.get(f"{GRAPH}/leaderboards/global_trust", params=scored).raise_for_status()


def photograph(url: str, key: str) -> None:
    with running_chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 900}, device_scale_factor=1.5)
        page.goto(f"{url}/#/graphs/marketplace/score?source={SOURCE}&target={TARGET}")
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
