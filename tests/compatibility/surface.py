"""Print the public surface of whichever Trustwalk is importable, one fact a line.

It needs TRUSTWALK_DATABASE_URL, of an empty database, and TRUSTWALK_BROKER_URL. A line reads
"SUBJECT: FACT". "SUBJECT: requires NAME" is the one kind of fact that may not be added later.
"""

import dataclasses
import importlib
import inspect
import os
import typing

import psycopg2
import pydantic
import typer.main
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from trustwalk.api import app as api
from trustwalk.cli._app import app as command
from trustwalk.migrations import migrate

MODULES = ("", ".client", ".errors", ".files", ".linalg", ".results", ".schemas")
PROTOCOLS = ("contains", "getitem", "iter", "len", "enter", "exit", "aenter", "aexit")
ADMIN_KEY = "an-admin-key-for-tests"


def python_names():
    for suffix in MODULES:
        module = importlib.import_module("trustwalk" + suffix)
        # Release 1 had no __all__ in trustwalk.errors, and returned TrustChain without a name.
        names = getattr(module, "__all__", None) or [n for n in vars(module) if n[0] != "_"]
        for name in names:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    chain = importlib.import_module("trustwalk").TrustGraph.from_edges([("a", "b")]).chain
    yield from describe("trustwalk.TrustChain", typing.get_type_hints(chain)["return"])


def describe(subject, thing):
    yield subject, "exists"
    if typing.get_origin(thing) is typing.Literal:
        yield from ((subject, f"may be {word!r}") for word in typing.get_args(thing))
    elif inspect.isclass(thing):
        yield from describe_class(subject, thing)
    elif inspect.isroutine(thing):
        is_async = inspect.iscoroutinefunction(thing) or inspect.isasyncgenfunction(thing)
        yield subject, "is async" if is_async else "blocks"
        yield from parameters(subject, thing)


def describe_class(subject, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("trustwalk")]
    if issubclass(kind, Exception):
        yield from ((subject, f"is caught as {base.__name__}") for base in kind.__mro__[1:-2])
    if issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield subject, f"has {name}"
            if field.is_required():
                yield subject, f"requires {name}"
            elif isinstance(field.default, str | int | float | tuple | list | None):
                yield subject, f"{name} defaults to {field.default!r}"
        return
    if dataclasses.is_dataclass(kind) or any("__init__" in vars(base) for base in own):
        yield from parameters(subject, kind)
    for name in {n for base in own for n in (*vars(base), *vars(base).get("__annotations__", ()))}:
        if name[0] != "_" or name.strip("_") in PROTOCOLS:
            member = getattr(kind, name, None)
            yield from describe(f"{subject}.{name}", member if inspect.isroutine(member) else None)


def parameters(subject, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            for keywords in typing.get_args(each.annotation):
                yield from ((subject, f"takes {name}") for name in keywords.__annotations__)
            continue
        yield subject, f"takes {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield subject, f"takes {each.name} in place {place}"
        if each.default is each.empty:
            yield subject, f"requires {each.name}"
        elif isinstance(each.default, str | int | float | tuple | None):
            yield subject, f"{each.name} defaults to {each.default!r}"


def routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield route, f"is {operation['operationId']}, for scope {operation.get('x-scope')}"
            for each in operation.get("parameters", ()):
                if each.get("required"):
                    yield route, f"requires {each['name']}"
                yield from values(f"{route} {each['in']} {each['name']}", each["schema"], document)
            bodies = {"body": operation.get("requestBody", {}), **operation["responses"]}
            for part, body in bodies.items():
                yield route, f"has {part}"
                for media, content in body.get("content", {}).items():
                    schema = content.get("schema", {})
                    yield from values(f"{route} {part} {media}", schema, document, part == "body")


def values(subject, schema, document, is_input=True):
    """Yield what a JSON schema allows, field by field."""
    yield subject, "exists"
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    if is_input and "default" in schema and " query " in subject:
        yield subject, f"defaults to {schema['default']!r}"
    if "type" in schema:
        yield subject, f"may be of type {schema['type']}"
    for word in schema.get("enum", ()):
        yield subject, f"may be {word!r}"
    for name in schema.get("required", ()):
        yield subject, f"requires {name}" if is_input else f"always has {name}"
    inner = [(subject, each) for each in schema.get("anyOf", ())]
    inner += [(f"{subject}.{name}", each) for name, each in schema.get("properties", {}).items()]
    inner += [(f"{subject}[]", schema.get(key)) for key in ("items", "additionalProperties")]
    for name, each in inner:
        if isinstance(each, dict):
            yield from values(name, each, document, is_input)


def commands(subject, node):
    yield subject, "exists"
    arguments = [each for each in node.params if each.param_type_name == "argument"]
    for each in node.params:
        names = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        for name in (*names, *each.secondary_opts):
            yield subject, f"takes {name}"
        for word in words_of(each.type_descriptor.annotation):
            yield subject, f"{names[0]} may be {word}"
        if each.required:
            yield subject, f"requires {names[0]}"
        elif isinstance(each.default, str | int | float):
            yield subject, f"{names[0]} defaults to {each.default!r}"
    for name, child in getattr(node, "commands", {}).items():
        yield from commands(f"{subject} {name}", child)


def words_of(annotation):
    """Yield the words of a Literal, which may be inside a list or a union."""
    for inner in typing.get_args(annotation):
        yield from [inner] if isinstance(inner, str) else words_of(inner)


def settings():
    for name, field in api.Settings.model_fields.items():
        yield f"TRUSTWALK_{name.upper()}", f"defaults to {field.default!r}"


def metrics(http):
    http.put("/v1/graphs/g", json={}).raise_for_status()
    for family in text_string_to_metric_families(http.get("/metrics").text):
        yield f"metric {family.name}", f"is a {family.type}"
        for sample in family.samples:
            yield from ((f"metric {sample.name}", f"has label {name}") for name in sample.labels)


def sql_interface(url):
    with psycopg2.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute(
            """
            SELECT 'view ' || table_name,
                   format('column %s is %s %s', ordinal_position, column_name, udt_name)
            FROM information_schema.columns JOIN information_schema.views
                USING (table_schema, table_name)
            WHERE table_schema = 'trustwalk' AND left(table_name, 1) <> '_'
            UNION ALL
            SELECT 'function ' || proname,
                   pg_get_function_arguments(oid) || ' returns ' || pg_get_function_result(oid)
            FROM pg_proc WHERE pronamespace = 'trustwalk'::regnamespace AND left(proname, 1) <> '_'
            """
        )
        return cursor.fetchall()


def celery_task():
    try:
        module = importlib.import_module("trustwalk.worker.app")
    except ModuleNotFoundError:
        module = importlib.import_module("trustwalk.worker.celery.app")
    module.app.finalize()
    yield from describe("task trustwalk.recompute", module.app.tasks["trustwalk.recompute"].run)
    yield from ((f"queue {name}", "exists") for name in module.app.amqp.queues if "." not in name)


def main():
    migrate(api.Settings())
    app = api.create_app(api.Settings(admin_key=ADMIN_KEY))
    with TestClient(app, headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as http:
        facts = {
            *python_names(),
            *routes(app.openapi()),
            *commands("trustwalk", typer.main.get_command(command)),
            *settings(),
            *metrics(http),
            *sql_interface(os.environ["TRUSTWALK_DATABASE_URL"]),
            *celery_task(),
        }
    print("\n".join(f"{subject}: {fact}" for subject, fact in sorted(facts)))


if __name__ == "__main__":
    main()
