"""Types that openapi-typescript makes from the document, and the example that uses them."""

import json
import os
import shutil
import subprocess

import pytest

from tests.support.pages import ROOT
from tests.support.servers import ADMIN_KEY

pytestmark = pytest.mark.skipif(not shutil.which("npm"), reason="no npm")

PREAMBLE = """
import createClient from "openapi-fetch";
import type { components, paths } from "./trustwalk.js";
const api = createClient<paths>();
const params = { path: { graph: "g" } };
api.POST("/v1/graphs/{graph}/imports", { params, body: new Uint8Array(1) });
// A reply has every setting.
const setting = (graph: components["schemas"]["Graph"]): number => graph.settings.evaporation;
// @ts-expect-error: the types still refuse what the server would.
api.PATCH("/v1/graphs/{graph}", { params, body: { evaporation: "fast" } });
// @ts-expect-error
api.POST("/v1/graphs/{graph}/trust/batch", { params, body: { source: "a" } });
"""
SIMPLEST = {"string": "x", "integer": 1, "number": 1, "boolean": True, "null": None}


@pytest.fixture(scope="module")
def run(tmp_path_factory, api):
    """Run a command in an installed copy of the example, and return what it printed."""
    folder = tmp_path_factory.mktemp("typescript")
    left_out = shutil.ignore_patterns("node_modules", "build")
    shutil.copytree(ROOT / "examples/typescript", folder, ignore=left_out, dirs_exist_ok=True)
    environment = {**os.environ, "TRUSTWALK_URL": api.url, "TRUSTWALK_ADMIN_KEY": ADMIN_KEY}

    def run(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run.folder = folder
    run("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts")
    return run


def value_for(schema, schemas, whole):
    """Return a valid value that has every field, or only those that are required."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    if "anyOf" in schema:
        return value_for(schema["anyOf"][0], schemas, whole)
    if "enum" in schema:
        return schema["enum"][0]
    if schema["type"] == "array":
        return [value_for(schema["items"], schemas, whole)]
    if schema["type"] != "object":
        return SIMPLEST[schema["type"]]
    fields = schema.get("properties", {})
    names = fields if whole else schema.get("required", ())
    return {name: value_for(fields[name], schemas, whole) for name in names}


def calls(document, whole):
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            options = {"params": {}}
            for each in operation.get("parameters", ()):
                if whole or each.get("required"):
                    value = value_for(each["schema"], schemas, whole)
                    options["params"].setdefault(each["in"], {})[each["name"]] = value
            body = operation.get("requestBody", {})
            if body and (whole or body.get("required")):
                schema = next(iter(body["content"].values()))["schema"]
                options["body"] = value_for(schema, schemas, whole)
            yield f'api.{method.upper()}("{path}", {json.dumps(options)});'


def test_the_example_compiles_and_runs(run):
    assert run("npm", "start").splitlines()[-4:] == [
        "1. seller-cy 0.48",
        "2. seller-di 0.16",
        "seller-bob is trusted",
        "seller-new is unknown",
    ]


def test_the_types_accept_the_least_and_the_fullest_call_of_every_route(run, api):
    with api.client() as http:
        document = http.get("/openapi.json").json()
    lines = [*calls(document, whole=False), *calls(document, whole=True)]
    assert (
        'api.PATCH("/v1/graphs/{graph}", {"params": {"path": {"graph": "x"}}, "body": {}});'
        in lines
    )
    (run.folder / "calls.ts").write_text(PREAMBLE + "\n".join(lines))
    run("npm", "run", "types")
    run("npx", "--no", "--", "tsc", "--noEmit")
