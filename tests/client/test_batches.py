import datetime
import json

import pytest

from tests.support.relay import LOSE_ANSWER, PASS, Answer
from trustwalk._limits import MAX_BATCH, MAX_JSON_BYTES
from trustwalk.client import ApiError, _batches
from trustwalk.errors import ConflictError, InvalidInputError
from trustwalk.schemas import Interaction, Rating, Recorded

NOON = datetime.datetime(2024, 5, 1, 12, tzinfo=datetime.UTC)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(_batches, "MAX_BATCH", 2)


def weights(graph):
    return {(edge.source, edge.target): edge.weight for edge in graph.edges()}


def test_rows_may_be_tuples_lists_mappings_or_models(shop):
    rows = [
        ("a", "b"),
        ["a", "c", 2, NOON],
        ("a", 7, 3, None, "order-1"),
        {"source": "a", "target": "d", "weight": -4},
        Interaction(source="a", target="e", weight=0, id="order-2"),
        Rating(source="a", target="f", at=NOON),
    ]
    assert shop.record(rows).accepted == 6
    assert {target: weight for (_, target), weight in weights(shop).items()} == {
        "b": 1, "c": 2, "7": 3, "d": -4, "e": 0, "f": 1,
    }  # fmt: skip
    assert {edge.target for edge in shop.edges() if edge.at == NOON} == {"c", "f"}
    assert "id" not in rows[3]


def test_a_second_call_counts_again_unless_ids_or_a_prefix_repeat(shop):
    rows = [("a", "b"), ("a", "b"), ("a", "c", 1, None, "order-1")]
    assert [shop.record(rows).accepted for _ in range(2)] == [3, 2]
    assert [shop.record(rows, id_prefix="may").accepted for _ in range(2)] == [2, 0]
    assert weights(shop) == {("a", "b"): 6, ("a", "c"): 1}
    with pytest.raises(ConflictError, match="'may:0'"):
        shop.record([("a", "z")], id_prefix="may")


def test_each_batch_counts_once_though_its_answer_is_lost(both_clients, shop, relay, small_batches):
    relay.expect(LOSE_ANSWER, PASS, PASS, Answer(503, after=True), LOSE_ANSWER)
    recorded = shop.record(("a", "b") for _ in range(5))
    assert len(relay.requests) == 6
    assert (recorded.revision, recorded.accepted + recorded.duplicates) == (3, 5)
    assert weights(shop) == {("a", "b"): 5}


def test_the_counts_of_batches_add_up(shop, small_batches):
    assert shop.record([("a", "b"), ("a", "a"), ("b", "c"), ("a", "b"), ("c", "c")]) == Recorded(
        revision=3,
        changed=True,
        accepted=5,
        duplicates=0,
        self_ratings=2,
        new_agents=3,
        new_edges=4,
    )


def test_no_rows_change_nothing(five):
    recorded = five.record([])
    assert (recorded.revision, recorded.changed) == (1, False)


def test_batches_keep_within_the_limits_on_rows_and_bytes(shop, relay):
    nothing = Recorded(**dict.fromkeys(Recorded.model_fields, 0)).model_dump_json().encode()
    relay.expect(*[Answer(200, body=nothing)] * 4)
    quotes = '"' * 256  # JSON doubles them.
    shop.record([("a", "b")] * (MAX_BATCH + 1))
    shop.record([(quotes, quotes)] * MAX_BATCH)
    batches = [json.loads(request.content)["interactions"] for request in relay.requests]
    assert [len(batch) for batch in batches[:2]] == [MAX_BATCH, 1]
    assert MAX_JSON_BYTES - 1200 < len(relay.requests[2].content) <= MAX_JSON_BYTES
    assert len({row["id"] for batch in batches for row in batch}) == 2 * MAX_BATCH + 1


def test_a_bad_row_in_a_list_stops_all_of_it(both_clients, shop, small_batches):
    with pytest.raises(InvalidInputError, match=r"interactions\[4\]\.weight: .*finite"):
        shop.record([("a", "b")] * 4 + [("a", "b", float("nan"))])
    assert shop.info().revision == 0


def test_a_stream_that_fails_says_how_far_it_got_and_can_be_sent_again(shop, relay, small_batches):
    relay.expect(PASS, Answer(500, after=True))
    with pytest.raises(ApiError) as caught:
        shop.record(iter([("a", "b")] * 5), id_prefix="load")
    assert caught.value.__notes__ == ["the first 2 interactions were written"]
    assert caught.value.maybe_applied
    shop.record(iter([("a", "b")] * 5), id_prefix="load")
    assert weights(shop) == {("a", "b"): 5}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (Interaction(source="a", target="b"), "put a single one in a list"),
        ({"source": "a", "target": "b"}, "put a single one in a list"),
        (("ab", "cd"), r"interactions\[0\] must be .* not 'ab'"),
        ([("a",)], r"not \('a',\)"),
        ([("a", "b", 1, None, "id", "more")], "must be a mapping or a tuple"),
        ([{"source": "a", "target": "b", "wieght": 2}], r"\[0\]\.wieght: no such field"),
        ([("a", "")], r"\[0\]\.target: agent id is empty"),
    ],
)
def test_what_is_not_a_list_of_rows_is_refused_unsent(client, relay, rows, cause):
    with pytest.raises(InvalidInputError, match=cause):
        client.graph("shop").record(rows)
    assert not relay.requests


def test_setting_edges_twice_leaves_one_weight(shop, relay, small_batches):
    shop.record([("a", "b", 9)])
    relay.expect(LOSE_ANSWER)
    shop.set_edges([("a", "b", 2), ("a", "c"), Rating(source="b", target="c", weight=3)])
    assert weights(shop) == {("a", "b"): 2, ("a", "c"): 1, ("b", "c"): 3}
