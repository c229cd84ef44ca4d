from urllib.parse import unquote, urlsplit

import pytest

from tests.support.pages import PAGES, ROOT, anchors_of, links_of


def broken_links(page):
    broken = []
    for link in links_of(page):
        parts = urlsplit(link)
        if parts.scheme or parts.netloc:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        has_anchor = parts.fragment and target.suffix == ".md"
        if not target.exists() or (
            has_anchor and unquote(parts.fragment) not in anchors_of(target)
        ):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_image_and_anchor_exists(page):
    assert broken_links(page) == []


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    linked = {ROOT / urlsplit(link).path for link in links_of(readme)}
    assert [page.name for page in pages if page not in linked] == []


def test_a_broken_link_is_found_wherever_it_stands(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `trust()` function\n\n"
        "[good](page.md#the-trust-function) [a](#gone) ![b](gone.png) `[code](not-a-link)`\n\n"
        '<img alt="c" src="gone.svg">\n\n'
        "| cell |\n| --- |\n| [d](gone.md) |\n"
    )
    assert broken_links(page) == ["#gone", "gone.png", "gone.svg", "gone.md"]
