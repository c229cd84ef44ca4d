"""Finishing the OpenAPI document that FastAPI makes, so that generated clients fit the API."""

import json
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from fastapi import FastAPI

from trustwalk.api import problems
from trustwalk.schemas import Problem

_SCHEMAS = "#/components/schemas/"


class DescribedApp(FastAPI):
    """An application whose document describes the key, the errors and optional fields truly."""

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is not None:
            return self.openapi_schema
        document = super().openapi()
        components = document["components"]
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        operations = [each for path in document["paths"].values() for each in path.values()]
        _describe_errors(operations, components["schemas"])
        _keep_inputs_optional(operations, components["schemas"])
        for operation in operations:
            content = operation.get("requestBody", {}).get("content", {})
            if "application/octet-stream" in content:
                # Generators type a binary string as text, but a file may be any bytes.
                content["*/*"] = {}
        return document


def _describe_errors(operations: list[dict[str, Any]], schemas: dict[str, Any]) -> None:
    schemas["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}}
    for operation in operations:
        operation["responses"].pop("422", None)
        operation["responses"]["4XX"] = {"description": "Refused", "content": content}
        operation["responses"]["503"] = {"description": "Try again", "content": content}


def _keep_inputs_optional(operations: list[dict[str, Any]], schemas: dict[str, Any]) -> None:
    """Move the defaults of request bodies' fields into their descriptions and examples.

    Generators take a field with a ``default`` to be always present. That holds only in replies, so
    a schema that replies use too is first copied for them, as ``NAME-Output``.
    """
    bodies = [operation.get("requestBody") for operation in operations]
    inputs = {_name(reference) for reference in _references(bodies, schemas)}
    replies = [operation["responses"] for operation in operations]
    for reference in _references(replies, schemas):
        if (name := _name(reference)) in inputs:
            schemas.setdefault(f"{name}-Output", deepcopy(schemas[name]))
            reference["$ref"] += "-Output"
    for name in inputs:
        for field in schemas[name].get("properties", {}).values():
            if "default" in field:
                default = field.pop("default")
                said = f"{field.get('description', '')} Default: `{json.dumps(default)}`."
                field |= {"description": said.lstrip(), "examples": [default]}


def _references(start: object, schemas: dict[str, Any]) -> Iterator[dict[str, str]]:
    """Yield every ``$ref`` that can be reached from ``start``, each before it is followed."""
    waiting, followed = [start], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            waiting += node
        elif isinstance(node, dict) and "$ref" not in node:
            waiting += node.values()
        elif isinstance(node, dict):
            yield node
            if _name(node) not in followed:
                followed.add(_name(node))
                waiting.append(schemas[_name(node)])


def _name(reference: dict[str, str]) -> str:
    return reference["$ref"].removeprefix(_SCHEMAS)
