"""The routes. Each parses its request, calls one function of the models, and returns."""

from fastapi import APIRouter

from trustwalk.api.access import GuardedRoute

GRAPH = "/v1/graphs/{graph}"


def guarded_router(tag: str, prefix: str = "") -> APIRouter:
    """Return a router whose every route needs a key."""
    return APIRouter(prefix=prefix, tags=[tag], route_class=GuardedRoute)
