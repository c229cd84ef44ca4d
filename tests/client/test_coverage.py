"""The client against the API's own description, and its answers against the library's."""

import dataclasses
import inspect
import io
import re
import typing

import pytest

from tests.support.service import PAPER_EDGES
from trustwalk import TrustGraph
from trustwalk.client import Client, GraphClient
from trustwalk.errors import NotFoundError
from trustwalk.files import ReadOptions

COOKIE_ROUTES = {"sign_in", "sign_out"}
LONG_LIST = ["2"] * 1000
#: Parameters that the client fills in, or takes under another name.
IMPLIED = {"graph", "seed_set", "limit", "cursor", "job_id"}


def every_call(job_id, key_id, revision):
    """A use of each method, in an order in which all succeed."""
    return [
        ("suspects",),
        ("rings",),
        ("dismiss", "suspect", "crook"),
        ("reopen", "suspect", "crook"),
        ("ratings", "crook"),
        ("subgraph", ["1", "2"]),
        ("preview_flags", ["1", "3"]),
        ("flag_batch", ["1", "3"]),
        ("unflag_batch", revision + 1),
        ("update", {"top_k": 3}),
        ("info", {"min_revision": 1}),
        ("wait", 1),
        ("record", [("1", "6")]),
        ("set_edges", [("6", "7")]),
        ("remove_edge", "6", "7"),
        ("edges",),
        ("agents",),
        ("agent", "1"),
        ("erase_agent", "7"),
        ("flag", "2"),
        ("flags",),
        ("unflag", "2"),
        ("events", {"wait": 0}),
        ("event_cursor",),
        ("set_seeds", "staff", ["1"]),
        ("seeds", "staff"),
        ("seed_sets",),
        ("seeded", "staff"),
        ("seeded_trust", "staff", "4"),
        ("seeded_by", {"1": 2}, 5),
        ("seeded_many", "staff", ["4"]),
        ("seeded_many", {"1": 2}, ["4"]),
        ("rank", "4", "3"),
        ("delete_seeds", "staff"),
        ("trust", "4", "1"),
        ("assess", "4", ["1"]),
        ("trust_many", "4", ["1"]),
        ("top", "4"),
        ("top", "4", {"avoid": LONG_LIST}),
        ("trusters", "4"),
        ("explain", "4", "1"),
        ("history", "4", "1"),
        ("preview_flag", "2"),
        ("leaderboard",),
        ("pseudoinverse_entry", "1", None),
        ("visits", "4", "1"),
        ("passage_probability", "4", "1"),
        ("hitting_time", "4"),
        ("commute_time", "4", "1"),
        ("import_file", io.BytesIO(b"source,target\n1,8\n")),
        ("import_flags", io.BytesIO(b"agent\n8\n")),
        ("import_seeds", "staff", io.BytesIO(b"agent\n1\n")),
        ("export", "edges", io.BytesIO()),
        ("recompute",),
        ("jobs",),
        ("job", job_id),
        ("wait_for_job", job_id),
        ("graphs",),
        ("keys",),
        ("create_key", "app"),
        ("revoke_key", key_id),
        ("whoami",),
        ("audit",),
        ("status",),
        ("metrics",),
        ("is_alive",),
        ("is_ready",),
        ("delete",),
        ("create",),
    ]


def methods_of(kind):
    members = inspect.getmembers(kind, inspect.isfunction)
    return {name: method for name, method in members if not name.startswith("_")}


def parameters_of(method):
    names = set()
    for name, parameter in inspect.signature(method).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            names |= set(typing.get_type_hints(*typing.get_args(parameter.annotation)))
        elif parameter.annotation == ReadOptions | None:
            names |= {option.name for option in dataclasses.fields(ReadOptions)}
        else:
            names.add(name)
    return names


def operations_of(document):
    """Each operation's id with its method, the pattern of its path, and the names that it takes."""
    operations = {}
    for path, by_method in document["paths"].items():
        for method, operation in by_method.items():
            names = {parameter["name"] for parameter in operation.get("parameters", ())}
            for model in re.findall(r"/schemas/(\w+)", str(operation.get("requestBody"))):
                names |= set(document["components"]["schemas"][model]["properties"])
            pattern = re.sub(r"\{\w+\}", "[^/]+", path)
            operations[operation["operationId"]] = (method.upper(), pattern, names - IMPLIED)
    return operations


def test_every_operation_and_parameter_of_the_api_has_a_method(
    both_clients, client, five, score, relay
):
    operations = operations_of(relay.upstream.get("/openapi.json").json())
    methods = methods_of(Client) | methods_of(GraphClient)
    revision = five.record([("4", "crook", -1)]).revision
    score()
    calls = every_call(next(five.jobs("succeeded")).id, client.create_key("old").id, revision)
    offered = {}
    for name, *arguments in calls:
        options = arguments.pop() if arguments and isinstance(arguments[-1], dict) else {}
        relay.expect()
        result = getattr(five if hasattr(GraphClient, name) else client, name)(
            *arguments, **options
        )
        if inspect.isgenerator(result):
            assert list(result)
        for request in relay.requests:
            for operation, (verb, pattern, _) in operations.items():
                if verb == request.method and re.fullmatch(pattern, request.url.path):
                    offered.setdefault(operation, set()).update(parameters_of(methods[name]))

    assert {name for name, *_ in calls} == set(methods) - {"graph", "close"}
    assert set(offered) == set(operations) - COOKIE_ROUTES
    lacking = {operation: operations[operation][2] - names for operation, names in offered.items()}
    assert not any(lacking.values()), lacking


def test_questions_get_the_answers_of_the_library(five, score):
    five.set_seeds("staff", {"1": 1, "4": 3})
    five.flag("2")
    score()
    library = TrustGraph.from_edges(PAPER_EDGES, flags=["2"])
    chain, close = library.chain(), pytest.approx

    def ranked(rows, agent="target"):
        return [(getattr(row, agent), close(row.score)) for row in rows]

    assert five.trust("4", "3").score == close(0.3872, abs=5e-5)
    assert five.trust("4", "3", variant="base").score == close(0.5332, abs=5e-5)
    many = five.trust_many("4", iter(["5", "nobody"]), avoid={"1"}).scores
    assert [row.score for row in many] == [close(library.trust("4", "5", avoid=["1"])), None]
    assert ranked(five.top("4", 2).scores) == library.top("4", 2)
    assert ranked(five.trusters("4").scores, "source") == library.trusters("4")
    seeded = library.seeded({"1": 1, "4": 3}, measure="pagerank")
    assert ranked(five.seeded("staff", measure="pagerank").scores) == seeded
    assert five.seeded_trust("staff", seeded[0][0], "pagerank").score == close(seeded[0][1])
    assert ranked(five.seeded_by({"1": 1, "4": 3}, measure="pagerank").scores) == seeded
    assert five.seeded_many("staff", [seeded[0][0]], "pagerank").scores[0].score == close(
        seeded[0][1]
    )
    assert five.rank("4", "3").rank == library.rank("4", "3").rank
    paths = five.explain("4", "3", 1).explanation.paths
    assert [path.agents for path in paths] == [("4", "5", "3")]
    assert five.preview_flag("5", 1).preview.falls[0].agent == "3"
    history = [past.score for past in five.history("4", "3").scores]
    assert history == close([0.5332, 0.3872], abs=5e-5)
    assert five.pseudoinverse_entry("1", None).value == close(chain.pseudoinverse_entry("1", None))
    assert five.visits("4", "1", "3").value == close(chain.visits("4", "1", "3"))
    assert five.passage_probability("4", "1").value == close(library.with_flags([]).trust("4", "1"))
    assert five.hitting_time("4", avoid=["2"]).value == close(chain.hitting_time("4", avoid=["2"]))
    assert five.commute_time("4", "1").value == close(chain.commute_time("4", "1"))


def test_a_list_to_avoid_that_no_url_could_hold_travels_in_the_body(five, score, relay):
    crowd = [f"{number:0100}" for number in range(999)]
    five.record([(agent, "1") for agent in crowd[:700]])
    avoid = [*crowd[:700], "2"]
    assert five.trust("4", "3", avoid=avoid, fresh=True).score == pytest.approx(0.3872, abs=5e-5)
    assert [row.target for row in five.top("4", avoid=avoid, fresh=True).scores] == ["1", "5", "3"]
    assert [request.method for request in relay.requests[-2:]] == ["POST", "POST"]


@pytest.mark.parametrize("agent", ["a&b=c #?/+%20", " ünï\u2028😀 ", '"\\', "007", "None"])
def test_any_id_arrives_as_it_was_written(shop, agent):
    shop.record([("rater", agent)])
    assert shop.trust("rater", agent, fresh=True).score == pytest.approx(0.85)
    assert [edge.target for edge in shop.edges(target=agent)] == [agent]


def test_creating_a_graph_again_keeps_its_other_settings(client):
    graph = client.graph("shop")
    with pytest.raises(NotFoundError):
        graph.update(top_k=5)
    graph.create(evaporation=0.3, half_life_days=7)
    settings = graph.create(top_k=None).settings
    assert (settings.evaporation, settings.half_life_days, settings.top_k) == (0.3, 7, None)
    assert graph.update(half_life_days=None).settings.half_life_days is None
