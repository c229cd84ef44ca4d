"""The manual's pages, parsed as Markdown."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

_MARKDOWN = MarkdownIt("commonmark").enable("table")


class Block(NamedTuple):
    """A fenced block. `line` is that of its opening fence."""

    language: str
    line: int
    code: str


def blocks_of(page):
    fences = [token for token in _MARKDOWN.parse(page.read_text()) if token.type == "fence"]
    return [Block(fence.info.strip(), fence.map[0] + 1, fence.content) for fence in fences]


def links_of(page):
    """The targets of a page's links and images, be they Markdown or HTML."""
    return re.findall(r'<[^>]* (?:href|src)="([^"]*)"', _MARKDOWN.render(page.read_text()))


def anchors_of(page):
    """The anchors that GitHub gives a page's headings."""
    tokens, seen, anchors = _MARKDOWN.parse(page.read_text()), Counter(), set()
    for opening, inline in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in inline.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            anchors.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
    return anchors
