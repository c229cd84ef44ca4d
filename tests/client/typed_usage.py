"""What a type checker must see. Strict mypy reads this file; nothing runs it.

Each ``type: ignore`` marks a mistake that has to be caught, since an unused one is an error.
"""

from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import assert_type

import httpx

from trustwalk import schemas
from trustwalk.client import AsyncClient, Client


def blocking(client: Client) -> None:
    shop = client.graph("shop")
    assert_type(shop.create(evaporation=0.2, variants=["base"]), schemas.Graph)
    assert_type(shop.record([("a", "b"), ("a", "c", 2.5)]), schemas.Recorded)
    assert_type(shop.record([{"source": "a", "target": "b"}]), schemas.Recorded)
    assert_type(shop.record([["a", "b"]]), schemas.Recorded)
    assert_type(shop.top("a", k=None, avoid={"b"}, fresh=True), schemas.Ranking)
    assert_type(shop.edges(source="a"), Iterator[schemas.Edge])
    assert_type(shop.export("scores", Path("scores.csv")), int)
    assert_type(client.keys(), list[schemas.Key])
    with open("orders.csv", "rb") as file:
        assert_type(shop.import_file(file), schemas.Imported)

    Client(transport=httpx.AsyncHTTPTransport())  # type: ignore[arg-type]
    shop.trust("a")  # type: ignore[call-arg]
    shop.trust("a", "b", variant="best")  # type: ignore[arg-type]
    shop.trusters("a", avoid_distrusted=True)  # type: ignore[call-arg]
    shop.create(evaporation="high")  # type: ignore[arg-type]


async def awaiting(client: AsyncClient) -> None:
    shop = client.graph("shop")
    assert_type(await shop.trust("a", "b", min_revision=3, wait=5), schemas.Score)
    assert_type(await client.wait_for_job(await shop.recompute()), schemas.Job)
    assert_type(shop.flags(history=True), AsyncIterator[schemas.Flag])

    shop.flag("a")  # type: ignore[unused-coroutine]
    await shop.flag(reason="fraud")  # type: ignore[call-arg]
