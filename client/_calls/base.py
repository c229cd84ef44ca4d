"""What all the calls about one graph share."""

from trustwalk._limits import check_name
from trustwalk.client._api import Api


class AboutGraph:
    """A graph's name and its place in the API."""

    def __init__(self, api: Api, name: str) -> None:
        self._api = api
        self._name = check_name(name)
        self._path = f"/v1/graphs/{name}"

    @property
    def name(self) -> str:
        """The graph's name."""
        return self._name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._name!r}, url={self._api.url!r})"


def seeds_route(seed_set: str) -> str:
    """Return a seed set's place within its graph."""
    return f"/seeds/{check_name(seed_set)}"
